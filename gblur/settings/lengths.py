"""σ and regions as people write them: in pixels, or as percentages."""

import re
from contextlib import suppress
from numbers import Real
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


def parse_feather(given: Any) -> Length:
    if not isinstance(given, str):
        check_number("feather", given, 0, _LARGEST_POSITION)
    with suppress(ValueError):
        if 0 <= (length := Length.parse(str(given))).value <= _LARGEST_POSITION:
            return length
    raise UsageError(f"feather must be 0 or more, in pixels or as a percentage, not {given!r}")


def parse_regions(given: Any, name: str) -> tuple[Region, ...]:
    """Read one X,Y,W,H or several, each as text or as four values."""
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, str):
        return (_parse_region(given, name),)
    given = list(given)
    is_one = any(
        isinstance(each, Real) or (isinstance(each, str) and "," not in each) for each in given
    )
    return tuple(
        _parse_region(each, name) for each in ([given] if is_one and len(given) > 1 else given)
    )


def _parse_region(given: Any, name: str) -> Region:
    try:
        parts = given.split(",") if isinstance(given, str) else given
        region = tuple(Length.parse(str(part)) for part in parts)
    except (ValueError, TypeError):
        region = ()
    if len(region) != 4 or not all(abs(length.value) < _LARGEST_POSITION for length in region):
        raise UsageError(f"{name} is X,Y,W,H in pixels or percentages, not {given!r}")
    if min(region[2].value, region[3].value) <= 0:
        raise UsageError(f"{name}'s width and height must be above 0, not {given!r}")
    return region
