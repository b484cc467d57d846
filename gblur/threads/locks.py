"""Ways to share things between threads that leave no lock held in a forked child."""

import os
import threading
from collections.abc import Callable
from typing import Any, Generic, TypeVar

Value = TypeVar("Value")


class ProcessLock:
    """A lock between threads, for state that the whole process shares.

    A forked child gets the lock unlocked, since the thread that held it does not exist there.
    """

    def __init__(self) -> None:
        self._make_new_lock()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._make_new_lock)

    def _make_new_lock(self) -> None:
        self._lock = threading.Lock()

    def __enter__(self) -> None:
        self._lock.acquire()

    def __exit__(self, *exception: object) -> None:
        self._lock.release()

    def take_for_good(self, seconds: float = -1) -> None:
        """Acquire the lock and never release it, because the process is about to end.

        If `seconds` is given, return after that long even without the lock.
        """
        self._lock.acquire(timeout=seconds)


class cached_property(Generic[Value]):
    """A property that is computed on first use. Two threads may both compute it.

    In Python 3.11, `functools.cached_property` has one lock for all the objects of a class, and a
    forked child can hang on that lock.
    """

    def __init__(self, compute: Callable[[Any], Value]) -> None:
        self._compute = compute

    def __get__(self, instance: object, owner: type) -> Value:
        if instance is None:
            raise AttributeError(f"{self._compute.__name__} belongs to an object, not to its class")
        value = vars(instance)[self._compute.__name__] = self._compute(instance)
        return value
