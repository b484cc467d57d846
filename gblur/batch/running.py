"""Many files at once, within one budget of threads and one of memory."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from gblur.batch.tasks import Task, is_fresh
from gblur.engine.workers import Workers
from gblur.errors import GblurError, debugging
from gblur.formats import pillow_globals
from gblur.pipeline.job import Run
from gblur.pipeline.process import Advance, Pipeline
from gblur.settings.settings import Settings

_PIXELS_PER_THREAD = 25_000_000  # so that every thread can hold a camera's photo


class Outcome(NamedTuple):
    """What became of a task. With neither runs nor a failure, it was passed over."""

    task: Task
    runs: Sequence[Run] = ()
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


def run(
    tasks: Sequence[Task],
    settings: Settings,
    announce: Callable[[Outcome], None],
    advance: Advance,
) -> None:
    """Do the tasks, and announce each outcome in the tasks' order. A failure stops nothing."""
    fresh = [settings.update and is_fresh(task, settings) for task in tasks]
    at_once = 1 if settings.dry_run else max(1, min(settings.jobs, fresh.count(False)))
    budget = PixelBudget(_PIXELS_PER_THREAD * settings.jobs)
    lock, finished, announced = threading.Lock(), dict[int, Outcome](), 0

    def attempt(task: Task) -> Outcome:
        notices: dict[str, None] = {}  # a set that keeps its order
        try:
            with budget.account() as reserve:
                runs = pipeline.process(task, notices.setdefault, reserve)
        except GblurError as failure:
            # A bare copy: the original's traceback holds the file's pixels.
            return Outcome(task, failure=failure if debugging() else GblurError(*failure.args))
        return Outcome(task, runs, list(notices))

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
        pipeline = Pipeline(settings, settings.jobs // at_once, advance)
        workers.run_all([partial(work, index) for index in range(len(tasks))])
