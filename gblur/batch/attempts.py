"""Doing one task, and turning whatever happens into an outcome."""

import io
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple

from gblur.areas.grey_map import GreyMap
from gblur.engine import backends
from gblur.engine.engine import Engine
from gblur.errors import GblurError, blaming, debugging, ignore
from gblur.files.sources import read_all
from gblur.pipeline.job import Job, Result, Task
from gblur.pipeline.process import process, read
from gblur.settings import Settings
from gblur.threads import ThreadPool

# Opens one file's account with the memory budget, and gives a function that reserves pixels.
Account = Callable[[], AbstractContextManager[Callable[[int], None]]]


class Outcome(NamedTuple):
    """What became of a task. With neither results nor a failure, it was skipped."""

    task: Task
    results: Sequence[Result] = ()  # one, or with --compare one for each algorithm
    notices: Sequence[str] = ()
    failure: GblurError | None = None
    fresh: bool = False


def read_shared_files(settings: Settings) -> dict[str, bytes]:
    """Return the mask and the reference that serve every task, by path. They may be pipes."""
    contents = {}
    mask = None if settings.mask_folder else settings.mask_path
    for path in filter(None, (mask, settings.reference_file)):
        with blaming(path):
            contents[path] = read_all(path)
    return contents


def shared_job(settings: Settings, contents: dict[str, bytes]) -> Job:
    """Decode those files. A fault in one ends the run before anything is written."""
    job = Job(settings, Engine(backends.current(), ThreadPool(1)))
    if (path := settings.mask_path) and path in contents:
        job = _with_mask(job, path, contents[path])
    if path := settings.reference_file:
        with blaming(path):
            job = job._replace(reference=contents[path])
            for frame in read(io.BytesIO(contents[path]), job).frames:
                frame.window().finish()
    return job


def attempt(task: Task, shared: Job, threads: int, account: Account) -> Outcome:
    notices: dict[str, None] = {}  # a set that keeps its order
    try:
        with blaming(task.source), account() as reserve, ThreadPool(threads) as pool:
            engine = shared.engine._replace(pool=pool)
            job = shared._replace(engine=engine, notice=notices.setdefault, reserve=reserve)
            results = _results(task, job)
    except GblurError as failure:
        # A bare copy: the original's traceback holds the file's pixels.
        return Outcome(task, failure=failure if debugging() else GblurError(*failure.args))
    return Outcome(task, results, list(notices))


def _results(task: Task, job: Job) -> list[Result]:
    if task.mask:
        job = _with_mask(job, task.mask)
    if job.settings.compare:
        from gblur.pipeline.comparison import compare  # needs NumPy

        return compare(task, job)
    return [process(task, job)]


def _with_mask(job: Job, path: str, data: bytes | None = None) -> Job:
    with blaming(path):
        file = io.BytesIO(read_all(path) if data is None else data)
        frame = read(file, job._replace(notice=ignore)).frames[0]
        name = "mask" if job.settings.mask else "map"
        return job._replace(grey_map=GreyMap(frame, name, job.settings.focus))
