"""The one pool of threads, which all the files of a run share, to decode, blur and encode.

The thread that asks for a result counts as one of them. It decodes, hands out the other work, and
joins in while it waits. The C core and the codecs release the GIL.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import Self, TypeVar

from gblur.threads.cpus import available_cpus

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

    def __init__(self, size: int | None) -> None:
        self.size = size or available_cpus()
        self._helpers = 0
        self._calls = 0  # in the queue or running, not counting the loops
        self._closed = False
        self._queue = deque[tuple[Call, _Group]]()
        self._waiting_loops = deque[tuple[Call, _Group]]()
        self._loops = _Group(0)
        self._changed = threading.Condition()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._changed:
            self._closed = True
            self._queue.clear()
            self._changed.notify_all()

    @property
    def threads(self) -> int:
        """How many threads one file can count on now. It grows as the other files finish."""
        return math.ceil(self.size / max(1, self._loops.unfinished))

    def run_loops(self, loops: Sequence[Call]) -> None:
        """Run calls that each work through whole files. A thread that is done helps the others."""
        self._loops = _Group(len(loops))
        self._enqueue(self._waiting_loops, loops, self._loops)
        self._wait_for(None, self._loops)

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
        under_way: deque[tuple[Item, _Group]] = deque()
        for item, calls in groups:
            under_way.append((item, self._submit(calls)))
            del item, calls  # or they would be held while the next group is made
            while under_way and (len(under_way) > self.threads or not under_way[0][1].unfinished):
                yield self._wait_for(*under_way.popleft())
        while under_way:
            yield self._wait_for(*under_way.popleft())

    def _submit(self, calls: Sequence[Call]) -> _Group:
        if self.threads == 1:  # no other thread is free, so run them here
            for call in calls:
                call()
            return _Group(0)
        group = _Group(len(calls))
        self._enqueue(self._queue, calls, group)
        return group

    def _enqueue(
        self, queue: deque[tuple[Call, _Group]], calls: Sequence[Call], group: _Group
    ) -> None:
        with self._changed, suppress(RuntimeError):  # if threads run out, manage with fewer
            queue.extend((call, group) for call in calls)
            self._calls += 0 if group is self._loops else len(calls)
            self._changed.notify_all()
            busy = max(0, self._loops.unfinished - 1) + max(1, self._calls)
            while self._helpers < min(self.size, busy) - 1:
                threading.Thread(target=self._help, daemon=True).start()
                self._helpers += 1

    def _wait_for(self, item: Item, group: _Group) -> Item:
        if group.unfinished:
            # A thread in the middle of a file must not begin another.
            is_idle = group is self._loops
            while self._run_next(is_idle, until=lambda: not group.unfinished or group.failure):
                pass
        if group.failure:
            raise group.failure
        return item

    def _help(self) -> None:
        while self._run_next(is_idle=True, until=lambda: self._closed):
            pass

    def _run_next(self, is_idle: bool, until: Callable[[], object]) -> bool:
        """Run the oldest call, waiting for one if need be. Return False once `until` holds."""
        with self._changed:
            self._changed.wait_for(
                lambda: until() or self._queue or (is_idle and self._waiting_loops)
            )
            if until():
                return False
            call, group = ((is_idle and self._waiting_loops) or self._queue).popleft()
        try:
            if not group.failure:
                call()
        except BaseException as failure:
            group.failure = failure
            if not isinstance(failure, Exception):  # Ctrl-C must not wait for its group's turn
                raise
        finally:
            with self._changed:
                group.unfinished -= 1
                self._calls -= 0 if group is self._loops else 1
                self._changed.notify_all()
        return True
