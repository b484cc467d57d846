"""Ways to share things between threads that leave no lock held in a forked child."""

import os
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class ProcessLock:
    """A lock for what a whole process shares.

    A forked child gets it unlocked, since the thread that held it does not exist there.
    """

    def __init__(self) -> None:
        self._renew()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._renew)

    def _renew(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def take_for_good(self, seconds: float = -1) -> None:
        """For a process that is about to end. It waits no longer than `seconds`, if given."""
        self._lock.acquire(timeout=seconds)


class cached_property(Generic[Value]):
    """A property that is computed on first use. Two threads may both compute it.

    Python 3.11's own has one lock for all the objects of a class, on which a forked child can hang.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, instance: object, owner: type) -> Value:
        if instance is None:
            raise AttributeError(f"{self._compute.__name__} belongs to an object, not to its class")
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
