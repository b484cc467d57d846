"""Many files at once, within one budget of threads and one of memory."""

import io
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from gblur.areas.grey_map import GreyMap
from gblur.batch.tasks import is_fresh
from gblur.engine import backends
from gblur.engine.engine import Engine
from gblur.engine.workers import Workers
from gblur.errors import GblurError, blaming, debugging, ignore
from gblur.files.sources import read_all
from gblur.formats import pillow_globals
from gblur.pipeline.job import Job, Result, Task
from gblur.pipeline.process import process, read
from gblur.settings import Settings

_PIXELS_PER_THREAD = 25_000_000  # so that every thread can hold a camera's photo


class Outcome(NamedTuple):
    """What became of a task. With neither results nor a failure, it was skipped."""

    task: Task
    results: Sequence[Result] = ()  # one, or with --compare one for each algorithm
    notices: Sequence[str] = ()
    failure: GblurError | None = None
    fresh: bool = False


class PixelBudget:
    """Makes files wait while too many pixels are in flight. The oldest file never waits."""

    def __init__(self, pixels: int) -> None:
        self._pixels = pixels
        self._held: dict[object, int] = {}  # oldest first
        self._changed = threading.Condition()

    @contextmanager
    def account(self) -> Iterator[Callable[[int], None]]:
        """Give one file a function to reserve pixels with, and free them at the end."""
        key = object()
        with self._changed:
            self._held[key] = 0
        try:
            yield partial(self._reserve, key)
        finally:
            with self._changed:
                del self._held[key]
                self._changed.notify_all()

    def _reserve(self, key: object, pixels: int) -> None:
        def has_room() -> bool:
            oldest = next(iter(self._held))
            return key is oldest or sum(self._held.values()) + pixels <= self._pixels

        with self._changed:
            self._changed.wait_for(has_room)
            self._held[key] += pixels


def run_tasks(
    tasks: Sequence[Task],
    settings: Settings,
    announce: Callable[[Outcome], None],
    advance: Callable[[float], None],
) -> None:
    """Do the tasks, and announce each outcome in the tasks' order. A failure stops nothing."""
    fresh = [settings.update and is_fresh(task, settings) for task in tasks]
    at_once = 1 if settings.dry_run else max(1, min(settings.jobs, fresh.count(False)))
    budget = PixelBudget(_PIXELS_PER_THREAD * settings.jobs)
    lock, finished, announced = threading.Lock(), dict[int, Outcome](), 0

    def attempt(task: Task) -> Outcome:
        notices: dict[str, None] = {}  # a set that keeps its order
        try:
            workers = Workers(settings.jobs // at_once)
            with blaming(task.source), budget.account() as reserve, workers:
                engine = shared.engine._replace(workers=workers)
                job = shared._replace(engine=engine, notice=notices.setdefault, reserve=reserve)
                results = _results(task, job)
        except GblurError as failure:
            # A bare copy: the original's traceback holds the file's pixels.
            return Outcome(task, failure=failure if debugging() else GblurError(*failure.args))
        return Outcome(task, results, list(notices))

    def work(index: int) -> None:
        nonlocal announced
        task = tasks[index]
        if task.failure or fresh[index] or settings.dry_run:
            outcome = Outcome(task, failure=task.failure, fresh=fresh[index])
        else:
            outcome = attempt(task)
        with lock:
            finished[index] = outcome
            while announced in finished:
                announce(finished.pop(announced))
                announced += 1

    with pillow_globals.for_a_run(settings.max_pixels), Workers(at_once) as workers:
        shared = _shared_job(settings)._replace(advance=advance)
        workers.run_all([partial(work, index) for index in range(len(tasks))])


def _shared_job(settings: Settings) -> Job:
    """Read the files that serve every task. A fault in one ends the run before any is written."""
    job = Job(settings, Engine(backends.current(), Workers(1)))
    if settings.mask_path and not settings.mask_folder:
        job = _with_mask(job, settings.mask_path)
    if path := settings.reference_file or "":
        with blaming(path):
            job = job._replace(reference=(data := read_all(path)))
            for frame in read(io.BytesIO(data), job).frames:
                frame.window().finish()
    return job


def _with_mask(job: Job, path: str) -> Job:
    with blaming(path):
        frame = read(io.BytesIO(read_all(path)), job._replace(notice=ignore)).frames[0]
        name = "mask" if job.settings.mask else "map"
        return job._replace(grey_map=GreyMap(frame, name, job.settings.focus))


def _results(task: Task, job: Job) -> list[Result]:
    if task.mask:
        job = _with_mask(job, task.mask)
    if job.settings.compare:
        from gblur.pipeline.comparison import compare  # needs NumPy

        return compare(task, job)
    return [process(task, job)]
