"""σ and shapes as people write them: in pixels, or as percentages."""

import re
from contextlib import suppress
from numbers import Real
from typing import Any, NamedTuple

from gblur.algorithms import MAX_SIGMA
from gblur.errors import UsageError, check_number

LARGEST_POSITION = 1e12


class Length(NamedTuple):
    """A number of pixels, or a percentage of some side."""

    value: float
    percent: bool = False

    @classmethod
    def parse(cls, text: str) -> "Length":
        text = text.strip().lower()
        return (
            cls(float(text[:-1]), True)
            if text.endswith("%")
            else cls(float(text.removesuffix("px")))
        )

    def of(self, side: float) -> float:
        return self.value * side / 100 if self.percent else self.value


class Shape(NamedTuple):
    """A box on the picture as displayed, or the ellipse that fits it."""

    x: Length
    y: Length
    width: Length
    height: Length
    is_ellipse: bool = False

    def __str__(self) -> str:
        numbers = ",".join(f"{length.value:g}{'%' * length.percent}" for length in self[:4])
        return f"the {'ellipse' if self.is_ellipse else 'region'} {numbers}"


def parse_sigma(given: Any) -> Length:
    """Read σ as a number or a percentage.

    >>> parse_sigma("1.5%")
    Length(value=1.5, percent=True)
    """
    if isinstance(given, Length):
        return given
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


def parse_distance(given: Any, name: str) -> Length:
    if isinstance(given, Length):
        return given
    if not isinstance(given, str):
        check_number(name, given, 0, LARGEST_POSITION)
    with suppress(ValueError):
        if 0 <= (length := Length.parse(str(given))).value <= LARGEST_POSITION:
            return length
    raise UsageError(f"{name} must be 0 or more, in pixels or as a percentage, not {given!r}")


def parse_point(given: Any) -> tuple[Length, Length]:
    try:
        parts = given.split(",") if isinstance(given, str) else given
        x, y = (part if isinstance(part, Length) else Length.parse(str(part)) for part in parts)
        if abs(x.value) + abs(y.value) < LARGEST_POSITION:
            return x, y
    except (ValueError, TypeError):
        pass
    raise UsageError(f"focus is X,Y in pixels or percentages, not {given!r}")


def parse_shapes(given: Any, is_ellipse: bool) -> tuple[Shape, ...]:
    """Read one X,Y,W,H or a list of them, each as text or as four values."""
    given = given.tolist() if hasattr(given, "tolist") else given
    items = [given] if isinstance(given, str) else list(given)
    is_one_shape = len(items) > 1 and any(
        isinstance(each, Real) or (isinstance(each, str) and "," not in each) for each in items
    )
    return tuple(parse_shape(each, is_ellipse) for each in ([items] if is_one_shape else items))


def parse_shape(given: Any, is_ellipse: bool) -> Shape:
    if isinstance(given, Shape):
        return given
    name = "an ellipse" if is_ellipse else "a region"
    try:
        parts = given.split(",") if isinstance(given, str) else given
        x, y, width, height = lengths = [Length.parse(str(part)) for part in parts]
        if not all(abs(length.value) < LARGEST_POSITION for length in lengths):
            raise ValueError
    except (ValueError, TypeError):
        raise UsageError(f"{name} is X,Y,W,H in pixels or percentages, not {given!r}") from None
    if min(width.value, height.value) <= 0:
        raise UsageError(f"{name}'s width and height must be above 0, not {given!r}")
    return Shape(x, y, width, height, is_ellipse)
