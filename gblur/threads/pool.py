"""The one pool of threads, which all the files of a run share, to decode, blur and encode.

The thread that asks for a result counts as one of the pool's. It decodes, hands out the other work,
and joins in while it waits. The C core and the codecs release the GIL.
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
    """Runs calls on up to `size` threads, or on one for each CPU if `size` is None.

    There are two kinds of work. A loop is a long call that works through whole files. The other
    calls are short pieces of one file, such as tiles.

    Threads start when they are needed, and stop at the end of the pool's `with` block.
    """

    def __init__(self, size: int | None) -> None:
        self.size = size or available_cpus()
        self._workers = 0  # the threads that the pool has started
        self._unfinished_calls = 0  # in the queue or running, not counting the loops
        self._closed = False
        self._queue: deque[tuple[Call, _Group]] = deque()
        self._waiting_loops: deque[tuple[Call, _Group]] = deque()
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
        """How many threads one file can count on now. Its share grows as `run_loops` calls end."""
        return math.ceil(self.size / max(1, self._loops.unfinished))

    def run_loops(self, loops: Sequence[Call]) -> None:
        """Run long calls that each work through whole files, and wait for them all.

        A thread whose long call has ended helps the others with their short calls, such as tiles.
        """
        self._loops = _Group(len(loops))
        self._enqueue(self._waiting_loops, loops, self._loops)
        self._wait_for(None, self._loops)

    def run_all(self, calls: Sequence[Call]) -> None:
        """Run each call on the first thread that is free, and wait for them all."""
        self._wait_for(None, self._submit(calls))

    def map(self, function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
        """Yield function(item) for each item, in order. The threads work a few items ahead."""

        def call(item: Item, result: list[Result]) -> None:
            result.append(function(item))

        def group(item: Item) -> tuple[list[Result], list[Call]]:
            result: list[Result] = []
            return result, [partial(call, item, result)]

        return (result.pop() for result in self.completed(map(group, items)))

    def completed(self, groups: Iterable[tuple[Item, Sequence[Call]]]) -> Iterator[Item]:
        """Run the calls of each (item, calls) pair, and yield the items in order as they finish.

        Only about one pair for each thread is under way at a time, which bounds the memory.
        """
        under_way: deque[tuple[Item, _Group]] = deque()
        for item, calls in groups:
            under_way.append((item, self._submit(calls)))
            del item, calls  # otherwise they would be held while the next group is made
            while under_way and (len(under_way) > self.threads or not under_way[0][1].unfinished):
                yield self._wait_for(*under_way.popleft())
        while under_way:
            yield self._wait_for(*under_way.popleft())

    def _submit(self, calls: Sequence[Call]) -> _Group:
        """Start the calls, and return a `_Group` that `_wait_for` can wait on."""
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
        """Add the calls to a queue, and start as many more threads as the work can keep busy."""
        with self._changed, suppress(RuntimeError):  # if threads run out, manage with fewer
            queue.extend((call, group) for call in calls)
            if group is not self._loops:
                self._unfinished_calls += len(calls)
            self._changed.notify_all()
            other_loops = max(0, self._loops.unfinished - 1)
            useful_threads = other_loops + max(1, self._unfinished_calls)
            while self._workers < min(self.size, useful_threads) - 1:  # this thread counts too
                threading.Thread(target=self._work_until_closed, daemon=True).start()
                self._workers += 1

    def _wait_for(self, item: Item, group: _Group) -> Item:
        """Run queued calls until all of `group` have finished, then return `item` unchanged.

        If one of the group's calls failed, raise its exception.
        """
        if group.unfinished:
            # A thread in the middle of a file must not begin another.
            may_start_loop = group is self._loops
            while self._run_next(
                may_start_loop, until=lambda: not group.unfinished or group.failure
            ):
                pass
        if group.failure:
            raise group.failure
        return item

    def _work_until_closed(self) -> None:
        while self._run_next(may_start_loop=True, until=lambda: self._closed):
            pass

    def _run_next(self, may_start_loop: bool, until: Callable[[], object]) -> bool:
        """Run the oldest queued call, waiting for one if need be, and return True.

        As soon as `until()` is true, run nothing and return False. With `may_start_loop`, a waiting
        long call from `run_loops` is taken before any other.
        """
        with self._changed:
            self._changed.wait_for(
                lambda: until() or self._queue or (may_start_loop and self._waiting_loops)
            )
            if until():
                return False
            if may_start_loop and self._waiting_loops:
                call, group = self._waiting_loops.popleft()
            else:
                call, group = self._queue.popleft()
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
                if group is not self._loops:
                    self._unfinished_calls -= 1
                self._changed.notify_all()
        return True
