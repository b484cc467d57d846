"""Between seconds and the numbers of frames."""

import re
from bisect import bisect_right
from collections.abc import Callable, Sequence
from fractions import Fraction
from itertools import accumulate

from gblur.errors import Refusal
from gblur.image.picture import Frame
from gblur.shapes.annotations import Annotation
from gblur.threads.locks import cached_property

_SECONDS = r"\s*(\d{1,12}(?:[.,]\d{0,20})?(?:e-\d\d?)?|[.,]\d{1,20})\s*s?\s*"


def seconds_in(text: str) -> list[Fraction]:
    """Read one moment, or the two ends of a range.

    >>> [float(each) for each in seconds_in("1.5-4")]
    [1.5, 4.0]
    """
    if match := re.fullmatch(f"{_SECONDS}(?:[-\u2013]{_SECONDS})?", text):
        ends = [Fraction(each.replace(",", ".")) for each in match.groups() if each]
        if ends[0] <= ends[-1]:
            return ends
    rule = "time must be seconds, or a range such as 1.5-4"
    raise Refusal(f"in its boxes, {rule}, not {text[:40]!r}")


class Clock:
    """`find_starts` returns when each frame starts, and the last one ends. It may be slow."""

    def __init__(self, find_starts: Callable[[], Sequence[Fraction]]) -> None:
        self._find_starts = find_starts

    @classmethod
    def of_animation(cls, frames: list[Frame]) -> "Clock":
        """Frames that do not say how long they show, as in a stream, are taken as evenly spaced."""
        is_timed = all(frame.duration for frame in frames)
        durations = [Fraction(frame.duration or 0 if is_timed else 1) for frame in frames]
        return cls(lambda: list(accumulate(durations, initial=Fraction(0))))

    @cached_property
    def _starts(self) -> Sequence[Fraction]:
        return self._find_starts()

    def start_of(self, frame: int) -> Fraction:
        """Beyond the last frame, the clock runs on at the mean rate."""
        count = len(self._starts) - 1
        return self._starts[frame] if frame <= count else self._starts[-1] * frame / count

    def _showing_at(self, time: Fraction) -> int:
        if time < self._starts[-1]:
            return bisect_right(self._starts, time) - 1
        return int(time / self._starts[-1] * (len(self._starts) - 1))

    def _nearest_to(self, time: Fraction) -> int:
        frame, last = self._showing_at(time), len(self._starts) - 2
        if frame in (last, last + 1):  # players round a clip's length up
            return last
        return frame + (self.start_of(frame + 1) - time < time - self.start_of(frame))

    def timed(self, box: Annotation) -> Annotation:
        """Return a box with the frames that its time stands for."""
        if not box.when.time:
            return box
        ends = seconds_in(box.when.time)
        frames = list(map(self._showing_at if len(ends) == 2 else self._nearest_to, ends))
        return box._replace(when=box.when._replace(frames=range(frames[0], frames[-1] + 1)))
