"""Converting between seconds and the numbers of frames."""

import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from contextlib import suppress
from fractions import Fraction
from itertools import accumulate

from gblur.errors import Refusal
from gblur.image.picture import Frame
from gblur.options.times import seconds
from gblur.shapes.annotations import Annotation
from gblur.threads.locks import cached_property

_DASH = re.compile(r"(?<!e)-|\u2013")  # a hyphen after "e" belongs to an exponent


class TimeColumn(str):
    """The name of a column of boxes that a video reads as seconds, and other inputs ignore."""


def seconds_in(text: str) -> list[Fraction]:
    """Parse a cell of a table's time column into seconds: one moment, or the two ends of a range.

    Raise Refusal if the text is neither.

    >>> [float(each) for each in seconds_in("1.5-1:20")]
    [1.5, 80.0]
    """
    with suppress(ValueError):
        ends = [seconds(part) for part in _DASH.split(text, maxsplit=1)]
        if ends[0] <= ends[-1]:
            return ends
    rule = "time must be seconds, or a range such as 1.5-4 or 1:20-1:30"
    raise Refusal(f"in its boxes, {rule}, not {text[:40]!r}")


class Clock:
    """Tells when a clip's frames start, and which frames show at a given time.

    Args:
        find_starts: Returns the time at which each frame starts, followed by the time at which the
            last frame ends. It may be slow, so it is called at most once, and only if needed.
    """

    def __init__(self, find_starts: Callable[[], Sequence[Fraction]]) -> None:
        self._find_starts = find_starts

    @classmethod
    def of_animation(cls, frames: list[Frame]) -> "Clock":
        """Return a clock that goes by the frames' durations, in milliseconds.

        If any frame has no duration, as in a stream, all frames are taken as evenly spaced.
        """
        if all(frame.duration for frame in frames):
            durations = [Fraction(frame.duration or 0) for frame in frames]
        else:
            durations = [Fraction(1)] * len(frames)
        return cls(lambda: list(accumulate(durations, initial=Fraction(0))))

    @cached_property
    def _starts(self) -> Sequence[Fraction]:
        return self._find_starts()

    def start_of(self, frame: int) -> Fraction:
        """Return the time at which a frame starts. Past the end, frames follow at the mean rate."""
        frame_count = len(self._starts) - 1
        if frame <= frame_count:
            return self._starts[frame]
        return self._starts[-1] * frame / frame_count

    def _showing_at(self, time: Fraction) -> int:
        """Return the frame that shows at a time. Past the end, frames follow at the mean rate."""
        end = self._starts[-1]
        if time < end:
            return bisect_right(self._starts, time) - 1
        frame_count = len(self._starts) - 1
        return int(time / end * frame_count)

    def _nearest_to(self, time: Fraction) -> int:
        """Return the frame whose start is nearest to a time."""
        frame = self._showing_at(time)
        last_frame = len(self._starts) - 2
        if frame in (last_frame, last_frame + 1):  # players round a clip's length up
            return last_frame
        is_next_nearer = self.start_of(frame + 1) - time < time - self.start_of(frame)
        return frame + 1 if is_next_nearer else frame

    def timed(self, box: Annotation) -> Annotation:
        """Return a box with its time converted to a range of frames, if it has a time."""
        if not box.when.time:
            return box
        ends = seconds_in(box.when.time)
        if len(ends) == 2:
            first, last = map(self._showing_at, ends)
        else:
            first = last = self._nearest_to(ends[0])
        return box._replace(when=box.when._replace(frames=range(first, last + 1)))
