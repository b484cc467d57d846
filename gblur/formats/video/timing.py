"""Settling when each frame of a video shows, and what its real frame rate is."""

import heapq
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import pairwise
from typing import Generic, NamedTuple, TypeVar

from gblur.errors import Refusal

Item = TypeVar("Item")

_USUAL_RATE = Fraction(25)  # frames a second, if nothing tells
_HIGHEST_LIKELY_RATE = 240
_RATE_TOLERANCE = Fraction(1, 10)  # times in milliseconds blur a rate by up to about this much
_LONGEST_STEP_OF_A_REPAIR = Fraction(1, 60)  # seconds
_ROUNDING_OF_AN_EDIT = Fraction(1, 500)  # seconds: edit lists mostly count in 1/600 or 1/1000


class Stated(NamedTuple, Generic[Item]):
    """A frame and the times that its file gives it, in the ticks of its track."""

    frame: Item
    start: int | None  # None if the file gives none
    duration: int  # 0 if the file gives none


class Shown(NamedTuple, Generic[Item]):
    """A frame and when it shows, in the ticks of its track."""

    frame: Item
    start: int
    duration: int


class Timing(NamedTuple):
    """What is known of a track's times before its frames are decoded."""

    tick: Fraction  # the unit of its times, in seconds
    rate: Fraction  # frames a second
    end: int | None  # where its edit list ends, in ticks, if the container has edit lists
    lookahead: int  # how many later frames may hold the time that belongs to a frame

    def settled(
        self, frames: Iterable[Stated[Item]], on_repair: Callable[[], None]
    ) -> Iterator[Shown[Item]]:
        """Yield the frames in their own order, with times that always rise.

        `on_repair` is called whenever a frame does not get the time that it stated. A frame
        lasts until the next starts, so one frame is always held back.
        """
        usual_duration = max(1, round(1 / self.rate / self.tick))
        # Frames that are late follow each other quickly, until they have caught up.
        short_duration = max(1, min(usual_duration // 2, _LONGEST_STEP_OF_A_REPAIR // self.tick))
        held: Shown[Item] | None = None
        for frame, start, duration in _with_sorted_times(frames, self.lookahead, on_repair):
            if start is None:
                start = held.start + usual_duration if held else 0
            elif held and start <= held.start:
                start = held.start + short_duration
                on_repair()
            if held:
                yield held._replace(duration=start - held.start)
            held = Shown(frame, start, duration or usual_duration)
        if not held:
            raise Refusal("has no frame that can be decoded")
        yield self._ended_by_edit_list(held)

    def _ended_by_edit_list(self, last: Shown[Item]) -> Shown[Item]:
        """Shorten the last frame if an MP4's or MOV's edit list ends the video while it shows."""
        if self.end is None or self.end <= last.start:
            return last
        excess = (last.start + last.duration - self.end) * self.tick
        if excess <= _ROUNDING_OF_AN_EDIT:
            return last
        return last._replace(duration=self.end - last.start)


def _with_sorted_times(
    frames: Iterable[Stated[Item]], lookahead: int, on_repair: Callable[[], None]
) -> Iterator[Stated[Item]]:
    """Keep the frames in order, and give each the earliest time among it and the next few."""
    waiting: deque[Stated[Item]] = deque()
    times: list[int] = []  # a heap

    def oldest() -> Stated[Item]:
        frame = waiting.popleft()
        if frame.start is None:
            return frame
        start = heapq.heappop(times)
        if start != frame.start:
            on_repair()
        return frame._replace(start=start)

    for frame in frames:
        waiting.append(frame)
        if frame.start is not None:
            heapq.heappush(times, frame.start)
        if len(waiting) > lookahead:
            yield oldest()
    while waiting:
        yield oldest()


def real_rate(stated_rates: list[Fraction], starts: list[Fraction]) -> Fraction:
    """Return the first stated frame rate that the frames bear out, or else the frames' own.

    `starts` holds the seconds at which some frames show. An encoder takes its level from the
    rate, and FFmpeg guesses 1000 for a recording that states none.

    >>> starts = [Fraction(number, 30) for number in range(9)]
    >>> print(real_rate([Fraction(1000)], starts), real_rate([Fraction(30000, 1001)], starts))
    30 30000/1001
    """
    gaps = sorted(later - earlier for earlier, later in pairwise(sorted(set(starts))))
    if not gaps:
        return next((rate for rate in stated_rates if rate <= _HIGHEST_LIKELY_RATE), _USUAL_RATE)
    median = gaps[len(gaps) // 2]
    without_pauses = [gap for gap in gaps if gap < 2 * median]
    measured = Fraction(len(without_pauses), sum(without_pauses))
    for rate in stated_rates:
        if abs(rate - measured) <= _RATE_TOLERANCE * measured:
            return rate
    return Fraction(round(measured)) if measured > 1 else measured
