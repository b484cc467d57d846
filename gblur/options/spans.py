"""A span of time in a clip, as --during gives it."""

import math
import re
from fractions import Fraction
from typing import NamedTuple

from gblur.errors import UsageError
from gblur.options.times import seconds


class Span(NamedTuple):
    """A start and an end, in seconds from a clip's first frame. Both belong to the span."""

    text: str  # as the user wrote it
    start: Fraction
    end: Fraction | float

    @classmethod
    def parse(cls, text: str) -> "Span":
        """Read START-END, of which either end may be left out.

        >>> [float(each) for each in Span.parse("1:20-")[1:]]
        [80.0, inf]
        """
        try:
            first, last = (part.strip() for part in re.split("[-\u2013]", text))
            start = seconds(first) if first else Fraction(0)
            end = seconds(last) if last else math.inf
        except ValueError:
            rule = "during must be START-END, such as 2.5-4, 1:20- or -0:10"
            raise UsageError(f"{rule}, not {text!r}") from None
        if end < start:
            raise UsageError(f"during must not end before it starts, as {text!r} does")
        return cls(text, start, end)

    def overlaps(self, frame_start: Fraction, frame_end: Fraction) -> bool:
        """Tell whether a frame shows during any part of the span."""
        return frame_start <= self.end and self.start < frame_end
