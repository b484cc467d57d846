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
_SECONDS_PER_CHUNK = 0.04
_MOST_FILES_PER_CHUNK = 16
PIXELS_PER_JOB = 25_000_000  # so that every job can hold a camera's photo
_DESCRIPTORS_PER_JOB = 6  # a worker process takes three, and a file three
_SPARE_DESCRIPTORS = 10
_SECONDS_TO_END = 0.5


class PixelBudget:
    """Limits memory by making files wait while too many pixels are being worked on.

    The file that started first never waits, so a file larger than the whole budget still runs.
    """

    def __init__(self, pixels: int) -> None:
        self._pixels = pixels
        self._reserved_by_file: dict[object, int] = {}  # oldest first
        self._changed = threading.Condition()

    @contextmanager
    def account(self) -> Iterator[Callable[[int], None]]:
        """Give a function with which one file reserves memory, in pixels. Free it all on exit."""
        key = object()
        with self._changed:
            self._reserved_by_file[key] = 0
        try:
            yield partial(self._reserve, key)
        finally:
            with self._changed:
                del self._reserved_by_file[key]
                self._changed.notify_all()

    def _reserve(self, key: object, pixels: int) -> None:
        """Wait until the memory budget has room for `pixels`, then reserve them.

        `key` identifies the file that they are for.
        """

        def has_room() -> bool:
            oldest = next(iter(self._reserved_by_file))
            reserved = sum(self._reserved_by_file.values())
            return key is oldest or reserved + pixels <= self._pixels

        with self._changed:
            self._changed.wait_for(has_room)
            self._reserved_by_file[key] += pixels


class Batch:
    """Runs the tasks of one command in parallel. If one task fails, the others still run.

    A task's number is its index in `tasks`.
    """

    def __init__(self, tasks: Sequence[Task], options: RunOptions) -> None:
        self._tasks = tasks
        self._options = options
        self._shared_files = read_shared_files(options)
        wanted_jobs = options.jobs or available_cpus()
        self._pool = ThreadPool(min(wanted_jobs, _most_jobs_for_open_file_limit()))
        self._budget = PixelBudget(PIXELS_PER_JOB * self._pool.size)
        self._lock = threading.Lock()
        self._finished: dict[int, Outcome] = {}  # by number, until it is their turn to be announced
        self._next_to_announce = 0
        self._waiting: deque[int] = deque()  # the numbers of the tasks that have not begun
        for number, task in enumerate(tasks):
            fresh = options.update and is_fresh(task)
            if task.failure or fresh or options.dry_run:
                self._finished[number] = Outcome(task, failure=task.failure, fresh=fresh)
            else:
                self._waiting.append(number)
        self._files_at_once = max(1, min(self._pool.size, len(self._waiting)))

    def worker_processes(self) -> AbstractContextManager[Sequence["WorkerProcess"]]:
        """Return a context manager that starts worker processes for `run`, and ends them on exit.

        It gives no workers if there are too few files to pay for starting them, or if an input can
        only be read by this process.
        """
        has_few_files = len(self._waiting) < _FEWEST_FILES_FOR_PROCESSES[_START_METHOD]
        if has_few_files or self._files_at_once == 1:
            return nullcontext(())
        if any(map(_reads_from_a_descriptor, self._tasks)):
            return nullcontext(())
        from gblur.batch import processes  # multiprocessing is slow to import

        count = self._files_at_once
        threads_each = self._pool.size // count
        return processes.started(
            count, _START_METHOD, self._options, self._shared_files, threads_each
        )

    def run(
        self,
        announce: Callable[[Outcome], None],
        advance: Callable[[float], None],
        processes: Sequence["WorkerProcess"] = (),
    ) -> None:
        """Run every task, and pass each outcome to `announce` in the order of the tasks.

        `advance` is called with each fraction of a picture that gets done, for the progress bar.
        `processes` comes from `worker_processes`. Without any, threads do the work.
        """

        def work(process: "WorkerProcess | None") -> None:
            if process:
                self._feed(process, announce)
            # If there is no process, or it has died, this thread does the work itself.
            for number in self._take_waiting(len(self._tasks)):
                report = partial(self._store, number)
                attempt(self._tasks[number], context, self._budget.account, report)
                self._announce_in_order(announce)

        with pillow_limit(self._options.max_pixels), self._pool as pool:
            context = shared_context(self._options, self._shared_files, pool)
            context = context._replace(advance=advance)
            self._announce_in_order(announce)
            loops = [partial(work, process) for process in processes]
            while len(loops) < self._files_at_once:
                loops.append(partial(work, None))
            try:
                pool.run_loops(loops)
            finally:
                self._waiting.clear()

    def _feed(self, process: "WorkerProcess", announce: Callable[[Outcome], None]) -> None:
        """Send chunks of tasks to a worker process, until none are left or the worker dies."""
        process.wait_until_ready()
        chunk_size = 1
        while process.is_alive and (numbers := list(self._take_waiting(chunk_size))):
            start = time.perf_counter()
            unreported = deque(numbers)
            tasks = [self._tasks[number] for number in numbers]
            for outcome in process.attempt_all(tasks, self._budget.account):
                self._store(unreported.popleft(), outcome)
            # If the worker was killed, put back the tasks that it never began.
            self._waiting.extendleft(reversed(unreported))
            self._announce_in_order(announce)
            seconds = time.perf_counter() - start
            files_in_time = int(_SECONDS_PER_CHUNK * len(numbers) / seconds)
            fair_share = len(self._waiting) // (2 * self._files_at_once)
            chunk_size = max(1, min(files_in_time, fair_share, _MOST_FILES_PER_CHUNK))

    def _take_waiting(self, most: int) -> Iterator[int]:
        """Remove up to `most` tasks from the waiting queue, and yield their indices in the batch.

        They are taken one at a time, because other threads take from the same queue.
        """
        with suppress(IndexError):
            for _ in range(most):
                yield self._waiting.popleft()

    def _store(self, number: int, outcome: Outcome) -> None:
        """Keep the outcome of the task at index `number` until its turn comes to be announced."""
        self._finished[number] = outcome

    def _announce_in_order(self, announce: Callable[[Outcome], None]) -> None:
        """Announce the finished tasks in order, stopping at the first that is not finished."""
        with self._lock:
            while self._next_to_announce in self._finished:
                announce(self._finished.pop(self._next_to_announce))
                self._next_to_announce += 1

    def interrupt(self, announce: Callable[[Outcome], None]) -> None:
        """On Ctrl-C, announce the files that are finished, even out of order.

        No further output is renamed into place after this call.
        """
        finish_no_more(_SECONDS_TO_END)
        # If the lock stays held, a thread is stuck printing to a pipe that nobody reads.
        if self._lock.acquire(timeout=_SECONDS_TO_END):
            for number in sorted(self._finished):
                announce(self._finished[number])


def _most_jobs_for_open_file_limit() -> int:
    """Return how many jobs the limit on open files leaves room for."""
    if sys.platform == "win32":
        return sys.maxsize
    import resource

    limit, _hard_limit = resource.getrlimit(resource.RLIMIT_NOFILE)
    in_use = 3  # the standard streams, if the real number cannot be found
    with suppress(OSError):
        in_use = len(os.listdir("/dev/fd"))
    free = sys.maxsize if limit == resource.RLIM_INFINITY else limit - in_use - _SPARE_DESCRIPTORS
    return max(1, free // _DESCRIPTORS_PER_JOB)


def _reads_from_a_descriptor(task: Task) -> bool:
    """Tell whether a task's input is a descriptor of this process, which a worker may lack."""
    return task.source == STREAM or task.source.startswith(("/dev/fd/", "/dev/std", "/proc/"))
