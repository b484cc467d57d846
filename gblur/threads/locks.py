"""A lock for what a whole process shares."""

import os
import threading


class ProcessLock:
    """A forked child gets it unlocked, since the thread that held it does not exist there."""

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
