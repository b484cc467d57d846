"""Running one task, and turning its success or failure into an `Outcome`."""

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

# Opens one file's account with the memory budget. Entering the account gives a function that
# reserves a number of pixels, and leaving the account frees them all.
Account = Callable[[], AbstractContextManager[Callable[[int], None]]]

# Held from just before an output is renamed into place until its outcome has been reported.
_finishing = ProcessLock()


class Outcome(NamedTuple):
    """What happened to a task. If it has neither results nor a failure, the task was skipped."""

    task: Task
    results: Sequence[Result] = ()  # one, or with --compare one for each algorithm
    notices: Sequence[str] = ()
    failure: GblurError | None = None
    fresh: bool = False  # whether --update found that the output was up to date


def read_shared_files(options: RunOptions) -> dict[str, bytes]:
    """Return the bytes of the mask and reference files that all tasks share, by path.

    They are read here, once, because they may be pipes.
    """
    contents = {}
    mask = None if options.blur.mask_folder else options.blur.mask_path
    for path in filter(None, (mask, options.reference_file)):
        with blaming(path):
            contents[path] = read_all(path)
    return contents


def shared_context(options: RunOptions, contents: dict[str, bytes], pool: ThreadPool) -> Context:
    """Return the context that every task starts from, with the shared mask and reference in it.

    `contents` comes from `read_shared_files`. Both files are decoded here, so that a fault in
    either ends the run before anything is written.
    """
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
    """Blur one task's file, and pass the outcome to `report`, whether it succeeded or failed.

    `shared` comes from `shared_context`. `account` reserves memory for the file's pixels.
    """
    notices = Notices(strict=shared.options.strict)
    with ExitStack() as until_reported:
        finishing = partial(until_reported.enter_context, _finishing)
        try:
            with blaming(task.source), account() as reserve:
                context = shared._replace(notices=notices, reserve=reserve, finishing=finishing)
                outcome = Outcome(task, _blur_and_measure(task, context), notices.texts)
        except GblurError as failure:
            # Keep a copy without the traceback, which would keep the file's pixels in memory.
            kept_failure = failure if debugging() else GblurError(*failure.args)
            outcome = Outcome(task, failure=kept_failure)
        report(outcome)


def finish_no_more(seconds: float) -> None:
    """Stop any more outputs from being renamed into place, because the process is ending.

    First wait up to `seconds` for an output that was just renamed to be reported.
    """
    _finishing.take_for_good(seconds)


def _blur_and_measure(task: Task, context: Context) -> list[Result]:
    """Blur a task's file, and measure the error if the options ask for that.

    Return one result, or with --compare one for each algorithm.
    """
    if task.mask:
        context = _with_mask(context, task.mask)
    if not context.options.measures_errors:
        return [process(task, context)]
    from gblur.pipeline.measuring import compare, report  # needs NumPy

    return compare(task, context) if context.options.compare else [report(task, context)]


def _with_mask(context: Context, path: str, data: bytes | None = None) -> Context:
    """Return the context with the mask or sigma map at `path` decoded into it.

    `data` is the content of that file, or None if it has yet to be read.
    """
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
