"""A budget of threads, which decoding, blurring and encoding share.

The thread that iterates counts as one of them. It decodes, hands out the other work, and joins
in while it waits. The C core and the codecs release the GIL.
"""

import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Self, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")
Call = Callable[[], object]


class _Group:
    """Calls that are waited for together."""

    def __init__(self, count: int) -> None:
        self.unfinished = count
        self.failure: BaseException | None = None


class ThreadPool:
    """Use it in a `with` block, whose end lets the threads go."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self._helpers = 0
        self._closed = False
        self._queue: deque[tuple[Call, _Group]] = deque()
        self._changed = threading.Condition()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._changed:
            self._closed = True
            self._queue.clear()
            self._changed.notify_all()

    def run_all(self, calls: Sequence[Call]) -> None:
        """Run the calls, each on the first thread that is free."""
        self._wait_for(None, self._submit(calls))

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield function(item) for each item, in order."""

        def call(item: Item, result: list[Result]) -> None:
            result.append(function(item))

        def group(item: Item) -> tuple[list[Result], list[Call]]:
            result: list[Result] = []
            return result, [partial(call, item, result)]

        return (result.pop() for result in self.completed(map(group, items)))

    def completed(self, groups: Iterable[tuple[Item, Sequence[Call]]]) -> Iterator[Item]:
        """Yield each item, in order, once its calls have run.

        Only about a group per thread is under way at a time, which is what bounds the memory.
        """
        most_ahead = self.threads if self.threads > 1 else 0
        under_way: deque[tuple[Item, _Group]] = deque()
        for item, calls in groups:
            under_way.append((item, self._submit(calls)))
            del item, calls  # or they would be held while the next group is made
            while under_way and (len(under_way) > most_ahead or not under_way[0][1].unfinished):
                yield self._wait_for(*under_way.popleft())
        while under_way:
            yield self._wait_for(*under_way.popleft())

    def _submit(self, calls: Sequence[Call]) -> _Group:
        group = _Group(len(calls))
        with self._changed:
            self._queue.extend((call, group) for call in calls)
            self._changed.notify_all()
            wanted_helpers = min(self.threads, len(self._queue)) - 1
        with suppress(RuntimeError):  # the system has no more threads to give: manage with fewer
            while self._helpers < wanted_helpers:
                threading.Thread(target=self._help, daemon=True).start()
                self._helpers += 1
        return group

    def _wait_for(self, item: Item, group: _Group) -> Item:
        while self._run_next(until=lambda: not group.unfinished or group.failure is not None):
            pass
        if group.failure:
            raise group.failure
        return item

    def _help(self) -> None:
        while self._run_next(until=lambda: self._closed):
            pass

    def _run_next(self, until: Callable[[], bool]) -> bool:
        """Run the oldest call, waiting for one if need be. Return False once `until` holds."""
        with self._changed:
            self._changed.wait_for(lambda: until() or self._queue)
            if until():
                return False
            call, group = self._queue.popleft()
        try:
            call()
        except BaseException as failure:
            group.failure = failure
            if not isinstance(failure, Exception):  # Ctrl-C must not wait for its group's turn
                raise
        finally:
            with self._changed:
                group.unfinished -= 1
                self._changed.notify_all()
        return True
