"""Doing one task, and turning whatever happens into an outcome."""

import io
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from typing import NamedTuple

from gblur.engine import backends
from gblur.engine.engine import Engine
from gblur.errors import GblurError, blaming, debugging
from gblur.files.sources import read_all
from gblur.files.tasks import Task
from gblur.notices import Notices
from gblur.options import RunOptions
from gblur.pipeline.context import Context, Result
from gblur.pipeline.file_run import process
from gblur.pipeline.stills import read
from gblur.threads import ThreadPool
from gblur.threads.locks import ProcessLock

# Opens one file's account with the memory budget, and gives a function that reserves pixels.
Account = Callable[[], AbstractContextManager[Callable[[int], None]]]

_finishing = ProcessLock()  # held from just before an output's rename until it has been reported


class Outcome(NamedTuple):
    """What became of a task. With neither results nor a failure, it was skipped."""

    task: Task
    results: Sequence[Result] = ()  # one, or with --compare one for each algorithm
    notices: Sequence[str] = ()
    failure: GblurError | None = None
    fresh: bool = False


def read_shared_files(options: RunOptions) -> dict[str, bytes]:
    """Return the mask and the reference that serve every task, by path. They may be pipes."""
    contents = {}
    mask = None if options.blur.mask_folder else options.blur.mask_path
    for path in filter(None, (mask, options.reference_file)):
        with blaming(path):
            contents[path] = read_all(path)
    return contents


def shared_context(options: RunOptions, contents: dict[str, bytes], pool: ThreadPool) -> Context:
    """Decode those files. A fault in one ends the run before anything is written."""
    context = Context(options, Engine(backends.current(), pool), Notices())
    if (path := options.blur.mask_path) and path in contents:
        context = _with_mask(context, path, contents[path])
    if path := options.reference_file:
        with blaming(path):
            context = context._replace(reference=contents[path])
            for frame in read(io.BytesIO(contents[path]), context).frames:
                frame.window().finish()
    return context


def attempt(
    task: Task, shared: Context, account: Account, report: Callable[[Outcome], None]
) -> None:
    """Do one task, and pass its outcome to `report`, whether it succeeded or failed."""
    notices = Notices(strict=shared.options.strict)
    with ExitStack() as until_reported:
        finishing = partial(until_reported.enter_context, _finishing)
        try:
            with blaming(task.source), account() as reserve:
                context = shared._replace(notices=notices, reserve=reserve, finishing=finishing)
                outcome = Outcome(task, _results(task, context), notices.texts)
        except GblurError as failure:
            # A bare copy: the original's traceback holds the file's pixels.
            outcome = Outcome(task, failure=failure if debugging() else GblurError(*failure.args))
        report(outcome)


def finish_no_more(seconds: float) -> None:
    """Wait until every output that exists has been reported, and let no other get its name."""
    _finishing.take_for_good(seconds)


def _results(task: Task, context: Context) -> list[Result]:
    if task.mask:
        context = _with_mask(context, task.mask)
    if not context.options.measures_errors:
        return [process(task, context)]
    from gblur.pipeline.measuring import compare, report  # needs NumPy

    return compare(task, context) if context.options.compare else [report(task, context)]


def _with_mask(context: Context, path: str, data: bytes | None = None) -> Context:
    from gblur.shapes.mask_image import MaskImage

    with blaming(path):
        file = io.BytesIO(read_all(path) if data is None else data)
        frames = read(file, context.without_notices()).frames
        options = context.options.blur
        name = "mask" if options.mask else "map"
        mask = MaskImage(frames[0], name, options.focus, options.hides_or_erases)
        if len(frames) > 1:
            mask.doubts.append(f"has {len(frames)} pages, but its first was used for every frame")
        return context._replace(mask=mask)
