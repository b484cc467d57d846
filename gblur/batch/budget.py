"""The memory budget of a batch."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial

PIXELS_PER_JOB = 25_000_000  # so that every job can hold a camera's photo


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
