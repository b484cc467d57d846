"""Sharing work among threads. The C core and the codecs release the GIL."""

import math
import os
import threading
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cpus() -> int:
    """Count the CPUs that this process may use, by its affinity and its container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    with suppress(OSError, ValueError), open("/sys/fs/cgroup/cpu.max") as limit:
        quota, period = map(int, limit.read().split())
        cpus = min(cpus, math.ceil(quota / period))
    return cpus


def spread(work: Callable[[Item], Result], items: Sequence[Item], threads: int) -> list[Result]:
    """Map `work` over `items` on this thread and up to `threads` − 1 others.

    After an exception no further item is begun, and it is raised here.
    """
    queue, lock = enumerate(items), threading.Lock()
    results: dict[int, Result] = {}
    failures: list[BaseException] = []

    def drain() -> None:
        try:
            while not failures:
                with lock:
                    entry = next(queue, None)
                if entry is None:
                    return
                results[entry[0]] = work(entry[1])
        except BaseException as failure:
            failures.append(failure)

    helpers = []
    with suppress(RuntimeError):  # the system has no more threads to give: manage with fewer
        for _ in range(min(threads, len(items)) - 1):
            helper = threading.Thread(target=drain, daemon=True)
            helper.start()
            helpers.append(helper)
    drain()
    for helper in helpers:
        helper.join()
    if failures:
        raise failures[0]
    return [results[index] for index in range(len(items))]


class Tally:
    """A count that one thread raises, and others wait for."""

    def __init__(self, count: int) -> None:
        self._count, self._raised = count, threading.Condition()

    def raise_to(self, count: int) -> None:
        with self._raised:
            self._count = count
            self._raised.notify_all()

    def wait_for(self, count: int) -> None:
        with self._raised:
            self._raised.wait_for(lambda: self._count >= count)
