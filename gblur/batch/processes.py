"""Worker processes. Python runs one thread at a time, so threads alone cannot fill many cores.

A worker only blurs the files that it is sent. The main process hands them out, keeps the memory
budget, prints the messages and hears the signals. A worker ends when its lifeline closes, which
also happens if the main process is killed. The two talk like this:

    main process                      worker
    the options              →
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
    """The main process's side of one worker."""

    def __init__(self, connection: Any, setup: tuple[RunOptions, dict[str, bytes], int]) -> None:
        self._connection, self._setup, self._tag = connection, setup, outputs.new_tag()
        self._listening = threading.Lock()
        self.is_alive = self.is_dismissed = False

    def wait_until_ready(self) -> None:
        with suppress(EOFError, OSError):
            self._connection.send((*self._setup, self._tag))
            self.is_alive = self._connection.recv()
        self._stop_if_dismissed()

    def attempt_all(self, tasks: Sequence[Task], account: Account) -> Iterator[Outcome]:
        """Yield each task's outcome. If the worker is killed, the last is that of its task."""
        with self._listening:
            for task in tasks:
                try:
                    if task is tasks[0]:
                        self._connection.send(tasks)
                    yield Outcome(task, *self._outcome(account))
                except (EOFError, OSError):
                    outputs.remove_leftover(task.target or "", self._tag)
                    self._stop_if_dismissed()
                    self.is_alive = False
                    yield Outcome(task, failure=GblurError(f"{task.source}: {_KILLED}"))
                    return

    def _outcome(self, account: Account) -> Any:
        with ExitStack() as open_account:
            reserve = None
            while isinstance(message := self._connection.recv(), int):
                reserve = reserve or open_account.enter_context(account())
                reserve(message)
                self._connection.send(True)
        return message

    def wait_until_heard(self, deadline: float) -> None:
        """Once the worker has ended, wait until all that it sent has been passed on."""
        self._listening.acquire(timeout=max(0, deadline - time.monotonic()))

    def _stop_if_dismissed(self) -> None:
        """When the whole run is ending, a worker's end is no file's failure."""
        if self.is_dismissed:
            raise SystemExit


@contextmanager
def started(
    count: int, method: str, options: RunOptions, contents: dict[str, bytes], threads: int
) -> Iterator[list[WorkerProcess]]:
    """Start up to `count` workers. To fork safely, call this before any thread has started."""
    os.environ["PYTHONSAFEPATH"] = "1"  # or a new Python would import from the current folder
    context: Any = multiprocessing.get_context(method)
    lifeline, our_end = context.Pipe(duplex=False)
    workers, processes = [], []
    try:
        with suppress(OSError):  # the system has no more to give: manage with fewer
            for _ in range(count):
                ours, theirs = context.Pipe()
                inherited = our_end if method == "fork" else None
                process = context.Process(target=_live, args=(theirs, lifeline, inherited))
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
            worker.wait_until_heard(deadline + _SECONDS_TO_END)


def _live(connection: Any, lifeline: Any, inherited: Any) -> NoReturn:
    """Be a worker. This thread only waits for the end, and then removes any unfinished file."""
    try:
        for number in signal.SIGINT, *ENDING_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        if inherited:
            inherited.close()
        keep_freed_memory()
        threading.Thread(target=_work, args=[connection], daemon=True).start()
        lifeline.recv()
    finally:
        _end()


def _end() -> NoReturn:
    finish_no_more(_SECONDS_TO_END)
    outputs.abandon()
    os._exit(0)


def _work(connection: Any) -> None:
    @contextmanager
    def account() -> Iterator[Callable[[int], None]]:
        total = reserved = 0

        def reserve(pixels: int) -> None:
            nonlocal total, reserved
            total += pixels
            if total - reserved > _FEW_PIXELS:
                connection.send(total - reserved)
                connection.recv()
                reserved = total

        yield reserve

    try:
        options, contents, threads, tag = connection.recv()
        with pillow_limit(options.max_pixels), ThreadPool(threads) as pool:
            shared = shared_context(options, contents, pool)._replace(tag=tag)
            connection.send(True)
            while tasks := connection.recv():
                for task in tasks:
                    attempt(task, shared, account, lambda outcome: connection.send(outcome[1:]))
    finally:
        _end()
