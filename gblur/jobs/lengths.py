"""σ and regions as people write them: in pixels, or as percentages."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from gblur.algorithms import MAX_SIGMA
from gblur.errors import UsageError, check_number

_LARGEST_POSITION = 1e12


class Length(NamedTuple):
    """A number of pixels, or a percentage of some side."""

    value: float
    percent: bool = False

    @classmethod
    def parse(cls, text: str) -> "Length":
        return cls(float(text.strip().removesuffix("%")), text.strip().endswith("%"))

    def of(self, side: int) -> float:
        return self.value * side / 100 if self.percent else self.value


Region = tuple[Length, ...]  # X, Y, W, H


def parse_sigma(given: Any) -> Length:
    """Read σ as a number or a percentage.

    >>> parse_sigma("1.5%")
    Length(value=1.5, percent=True)
    """
    if not isinstance(given, str):
        check_number("sigma", given, 0, MAX_SIGMA)
        return Length(float(given))
    if match := re.fullmatch(r"[\d.]*[xX]([\d.]+)", given):
        raise UsageError(f"sigma is one number, not {given!r}; write -s {match[1]}")
    if match := re.fullmatch(r"(\d+),(\d+%?)", given):
        raise UsageError(
            f"sigma is one number, not {given!r}; write -s {match[1]}.{match[2]}, "
            f"or --sigma-x {match[1]} --sigma-y {match[2]}"
        )
    try:
        length = Length.parse(given)
    except ValueError:
        raise UsageError(f"sigma must be a number or a percentage, not {given!r}") from None
    check_number("sigma", length.value, 0, MAX_SIGMA)
    return length


def parse_region(given: str | Sequence[Any]) -> Region:
    try:
        parts = given.split(",") if isinstance(given, str) else given
        region = tuple(Length.parse(str(part)) for part in parts)
    except ValueError:
        region = ()
    if len(region) != 4 or not all(abs(length.value) < _LARGEST_POSITION for length in region):
        raise UsageError(f"a region is X,Y,W,H in pixels or percentages, not {given!r}")
    if min(region[2].value, region[3].value) <= 0:
        raise UsageError(f"a region's width and height must be above 0, not {given!r}")
    return region
