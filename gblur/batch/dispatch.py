"""Many files at once: handing them out to threads or processes, and reporting them in order."""

import os
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from typing import TYPE_CHECKING

from gblur.batch.attempts import Outcome, attempt, finish_no_more, read_shared_files, shared_context
from gblur.batch.tasks import is_fresh
from gblur.files.pipes import STREAM
from gblur.files.tasks import Task
from gblur.formats import pillow_limit
from gblur.options import RunOptions
from gblur.threads import ThreadPool
from gblur.threads.cpus import available_cpus

if TYPE_CHECKING:
    from gblur.batch.processes import WorkerProcess

# Forking is safe only on Linux. Elsewhere each worker starts a new Python, which takes longer.
_START_METHOD = "fork" if sys.platform == "linux" and hasattr(os, "fork") else "spawn"
_FEWEST_FILES_FOR_PROCESSES = {"fork": 16, "spawn": 64}
# Small files go to a worker several at a time, so that the main process has little to do.
_SECONDS_PER_CHUNK, _MOST_FILES_PER_CHUNK = 0.04, 16
PIXELS_PER_JOB = 25_000_000  # so that every job can hold a camera's photo
_DESCRIPTORS_PER_JOB, _SPARE_DESCRIPTORS = 6, 10  # a worker process takes three, and a file three
_SECONDS_TO_END = 0.5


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


class Batch:
    """The tasks of one run. A failure stops nothing."""

    def __init__(self, tasks: Sequence[Task], options: RunOptions) -> None:
        self._tasks, self._options = tasks, options
        self._contents = read_shared_files(options)
        self._pool = ThreadPool(min(options.jobs or available_cpus(), _jobs_with_descriptors()))
        self._budget = PixelBudget(PIXELS_PER_JOB * self._pool.size)
        self._lock = threading.Lock()
        self._finished: dict[int, Outcome] = {}  # by number, until it is their turn to be announced
        self._announced = 0
        self._waiting = deque[int]()
        for number, task in enumerate(tasks):
            fresh = options.update and is_fresh(task)
            if task.failure or fresh or options.dry_run:
                self._finished[number] = Outcome(task, failure=task.failure, fresh=fresh)
            else:
                self._waiting.append(number)
        self._at_once = max(1, min(self._pool.size, len(self._waiting)))

    def worker_processes(self) -> AbstractContextManager[Sequence["WorkerProcess"]]:
        """Start processes for `run`, if there are enough files to pay for that."""
        is_few = len(self._waiting) < _FEWEST_FILES_FOR_PROCESSES[_START_METHOD]
        if is_few or self._at_once == 1 or any(map(_needs_our_descriptors, self._tasks)):
            return nullcontext(())
        from gblur.batch import processes  # multiprocessing is slow to import

        setup = self._options, self._contents, self._pool.size // self._at_once
        return processes.started(self._at_once, _START_METHOD, *setup)

    def run(
        self,
        announce: Callable[[Outcome], None],
        advance: Callable[[float], None],
        processes: Sequence["WorkerProcess"] = (),
    ) -> None:
        """Do the tasks, and announce each outcome in the tasks' order."""

        def work(process: "WorkerProcess | None") -> None:
            if process:
                self._feed(process, announce)
            for number in self._taken(len(self._tasks)):  # without a process, or after its death
                report = partial(self._store, number)
                attempt(self._tasks[number], context, self._budget.account, report)
                self._announce_in_order(announce)

        with pillow_limit(self._options.max_pixels), self._pool as pool:
            context = shared_context(self._options, self._contents, pool)._replace(advance=advance)
            self._announce_in_order(announce)
            without = [None] * (self._at_once - len(processes))
            try:
                pool.run_loops([partial(work, each) for each in (*processes, *without)])
            finally:
                self._waiting.clear()

    def _feed(self, process: "WorkerProcess", announce: Callable[[Outcome], None]) -> None:
        process.wait_until_ready()
        count = 1
        while process.is_alive and (numbers := list(self._taken(count))):
            start = time.perf_counter()
            unreported = deque(numbers)
            tasks = [self._tasks[number] for number in numbers]
            for outcome in process.attempt_all(tasks, self._budget.account):
                self._store(unreported.popleft(), outcome)
            self._waiting.extendleft(reversed(unreported))  # which a killed worker never began
            self._announce_in_order(announce)
            in_time = int(_SECONDS_PER_CHUNK * len(numbers) / (time.perf_counter() - start))
            fair_share = len(self._waiting) // (2 * self._at_once)
            count = max(1, min(in_time, fair_share, _MOST_FILES_PER_CHUNK))

    def _taken(self, most: int) -> Iterator[int]:
        """Take the next tasks' numbers, one by one. Other threads do the same."""
        with suppress(IndexError):
            for _ in range(most):
                yield self._waiting.popleft()

    def _store(self, number: int, outcome: Outcome) -> None:
        self._finished[number] = outcome

    def _announce_in_order(self, announce: Callable[[Outcome], None]) -> None:
        with self._lock:
            while self._announced in self._finished:
                announce(self._finished.pop(self._announced))
                self._announced += 1

    def interrupt(self, announce: Callable[[Outcome], None]) -> None:
        """Announce the files that are done, and wait behind one that never will be."""
        finish_no_more(_SECONDS_TO_END)
        if self._lock.acquire(timeout=_SECONDS_TO_END):  # or else no one reads what is printed
            for number in sorted(self._finished):
                announce(self._finished[number])


def _jobs_with_descriptors() -> int:
    """Return how many jobs the limit on open files leaves room for."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limit, in_use = resource.getrlimit(resource.RLIMIT_NOFILE)[0], 3
    with suppress(OSError):
        in_use = len(os.listdir("/dev/fd"))
    free = sys.maxsize if limit == resource.RLIM_INFINITY else limit - in_use - _SPARE_DESCRIPTORS
    return max(1, free // _DESCRIPTORS_PER_JOB)


def _needs_our_descriptors(task: Task) -> bool:
    return task.source == STREAM or task.source.startswith(("/dev/fd/", "/dev/std", "/proc/"))
