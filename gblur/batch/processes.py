"""Worker processes. Python runs one thread at a time, so threads alone cannot fill many cores.

A worker only blurs the files that it is sent. The main process hands them out, keeps the memory
budget, prints the messages and hears the signals. A worker ends when the main process closes a pipe
called the lifeline, which also happens if the main process is killed. The two talk like this:

    main process                      worker
    the options               →
                              ←       True, when it is ready
    a list of tasks           →
                              ←       a number of pixels, for a large file
    True, when there is room  →
                              ←       each file's outcome, without its task
"""

import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NoReturn

from gblur.batch.attempts import Account, Outcome, attempt, finish_no_more, shared_context
from gblur.engine.backends import keep_freed_memory
from gblur.errors import ENDING_SIGNALS, GblurError
from gblur.files import outputs
from gblur.files.tasks import Task
from gblur.formats import pillow_limit
from gblur.options import RunOptions
from gblur.threads import ThreadPool

_FEW_PIXELS = 1_000_000  # a file with fewer does not wait for the memory budget
_SECONDS_TO_END = 0.5
_KILLED = "may not have been written: the process at work on it was killed, perhaps for its memory"


class WorkerProcess:
    """The main process's handle on one worker: sends it tasks, and receives their outcomes.

    `setup` holds the options, the bytes of the shared files by path, and the number of threads that
    the worker may use.
    """

    def __init__(self, connection: Any, setup: tuple[RunOptions, dict[str, bytes], int]) -> None:
        self._connection = connection
        self._setup = setup
        self._tag = outputs.new_tag()  # marks the names of this worker's temporary files
        self._listening = threading.Lock()
        self.is_alive = False
        self.is_dismissed = False  # whether the main process has told the worker to end

    def wait_until_ready(self) -> None:
        """Send the worker the run's settings, and wait for its answer.

        Afterwards, `is_alive` tells whether an answer came.
        """
        with suppress(EOFError, OSError):
            self._connection.send((*self._setup, self._tag))
            self.is_alive = self._connection.recv()
        self._stop_if_dismissed()

    def attempt_all(self, tasks: Sequence[Task], account: Account) -> Iterator[Outcome]:
        """Send tasks to the worker, and yield the outcome of each.

        If the worker is killed, yield a failure for the task that it was working on, and stop.
        """
        with self._listening:
            for task in tasks:
                try:
                    if task is tasks[0]:
                        self._connection.send(tasks)
                    yield Outcome(task, *self._receive_outcome(account))
                except (EOFError, OSError):
                    outputs.remove_leftover(task.target or "", self._tag)
                    self._stop_if_dismissed()
                    self.is_alive = False
                    yield Outcome(task, failure=GblurError(f"{task.source}: {_KILLED}"))
                    return

    def _receive_outcome(self, account: Account) -> Any:
        """Grant the worker's requests for memory until it sends an outcome, and return that.

        The outcome comes as a tuple of every field of `Outcome` but the task.
        """
        with ExitStack() as open_account:
            reserve = None
            while isinstance(message := self._connection.recv(), int):
                reserve = reserve or open_account.enter_context(account())
                reserve(message)
                self._connection.send(True)
        return message

    def wait_for_last_outcomes(self, deadline: float) -> None:
        """Wait until `attempt_all` has yielded all that the worker sent before it ended.

        Give up at `deadline`, which is a value of `time.monotonic`.
        """
        self._listening.acquire(timeout=max(0, deadline - time.monotonic()))

    def _stop_if_dismissed(self) -> None:
        """Raise SystemExit if the run is ending, so that no file is blamed for the worker's end."""
        if self.is_dismissed:
            raise SystemExit


@contextmanager
def started(
    count: int, method: str, options: RunOptions, contents: dict[str, bytes], threads: int
) -> Iterator[list[WorkerProcess]]:
    """Start up to `count` worker processes, and end them on exit.

    To fork safely, call this before any thread has started.

    Args:
        count: How many workers are wanted.
        method: The start method of `multiprocessing`, "fork" or "spawn".
        options: The options of the run.
        contents: The bytes of the shared mask and reference, by path.
        threads: How many threads each worker may use.
    """
    os.environ["PYTHONSAFEPATH"] = "1"  # or a new Python would import from the current folder
    context: Any = multiprocessing.get_context(method)
    lifeline, our_end = context.Pipe(duplex=False)
    workers: list[WorkerProcess] = []
    processes: list[Any] = []
    try:
        with suppress(OSError):  # the system has no more to give: manage with fewer
            for _ in range(count):
                ours, theirs = context.Pipe()
                inherited = our_end if method == "fork" else None
                process = context.Process(target=_worker_main, args=(theirs, lifeline, inherited))
                process.start()
                theirs.close()
                processes.append(process)
                workers.append(WorkerProcess(ours, (options, contents, threads)))
        yield workers
    finally:
        for worker in workers:
            worker.is_dismissed = True
        our_end.close()
        deadline = time.monotonic() + _SECONDS_TO_END
        for process in processes:
            process.join(max(0, deadline - time.monotonic()))
            process.kill()
        for worker in workers:
            worker.wait_for_last_outcomes(deadline + _SECONDS_TO_END)


def _worker_main(connection: Any, lifeline: Any, inherited: Any) -> NoReturn:
    """Run a worker process: serve tasks on a second thread until the pipe `lifeline` closes.

    The main process holds that pipe open for as long as it wants its workers. This thread only
    waits for it to close, and then removes any unfinished file. `inherited` is a forked worker's
    copy of the main process's end, or None. While that copy is open, the pipe cannot close.
    """
    try:
        for number in signal.SIGINT, *ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        if inherited:
            inherited.close()
        keep_freed_memory()
        threading.Thread(target=_serve_tasks, args=[connection], daemon=True).start()
        lifeline.recv()
    finally:
        _exit_worker()


def _exit_worker() -> NoReturn:
    """Let a finished output be reported, remove the unfinished ones, and end this process."""
    finish_no_more(_SECONDS_TO_END)
    outputs.abandon()
    os._exit(0)


def _serve_tasks(connection: Any) -> None:
    """In a worker, receive the setup, then run each task that arrives and send its outcome."""

    @contextmanager
    def account() -> Iterator[Callable[[int], None]]:
        """Give a function that reserves memory, in pixels, from the main process's budget.

        Small requests are added up until they are worth a message between the processes.
        """
        total = 0
        reserved = 0

        def reserve(pixels: int) -> None:
            nonlocal total, reserved
            total += pixels
            if total - reserved > _FEW_PIXELS:
                connection.send(total - reserved)
                connection.recv()
                reserved = total

        yield reserve

    def send_without_task(outcome: Outcome) -> None:
        connection.send(outcome[1:])

    try:
        options, contents, threads, tag = connection.recv()
        with pillow_limit(options.max_pixels), ThreadPool(threads) as pool:
            shared = shared_context(options, contents, pool)._replace(tag=tag)
            connection.send(True)
            while tasks := connection.recv():
                for task in tasks:
                    attempt(task, shared, account, send_without_task)
    finally:
        _exit_worker()
