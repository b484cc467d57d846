"""Reading each option's value, as text from the command line or as a value from Python."""

import math
import os
import re
from collections.abc import Callable
from contextlib import suppress
from itertools import chain
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, NamedTuple

from gblur.algorithms import MAX_SIGMA, find_algorithm
from gblur.algorithms.auto import AUTO
from gblur.algorithms.blur import Algorithm
from gblur.errors import UsageError, check_number
from gblur.formats.table import find_format
from gblur.shapes import Ellipse, Length, Shape
from gblur.shapes.annotations import LARGEST_POSITION, Annotation, outline

if TYPE_CHECKING:
    from gblur.options.spans import Span

Parser = Callable[[Any], Any]

SHAPES_BY_NAME = {"box": Shape, "ellipse": Ellipse}
SHAPE_NAMES = *SHAPES_BY_NAME, "outline", "line"
FINDABLE = "faces", "background"
EXACT = AUTO._replace(name="exact")  # what reports measure against by default


def number(name: str, low: float, high: float = math.inf, *, whole: bool = False) -> Parser:
    """Return a parser for a number from `low` to `high`. `name` is for the error message."""
    return lambda given: check_number(name, given, low, high, whole=whole)


def one_of(name: str, *choices: object) -> Parser:
    """Return a parser that accepts only the given choices."""

    def parse(given: object) -> object:
        if given not in choices:
            *others, last = map(str, choices)
            raise UsageError(f"{name} must be {', '.join(others)} or {last}, not {given!r}")
        return given

    return parse


def distance(name: str) -> Parser:
    """Return a parser for a length of 0 or more, in pixels or as a percentage."""

    def parse(given: Any) -> Length:
        if not isinstance(given, str):
            check_number(name, given, 0, LARGEST_POSITION)
        with suppress(ValueError):
            length = Length.parse(str(given))
            if 0 <= length.value <= LARGEST_POSITION:
                return length
        raise UsageError(f"{name} must be 0 or more, in pixels or as a percentage, not {given!r}")

    return parse


def sigma(given: Any) -> Length:
    """Read σ as a number or a percentage.

    >>> sigma("1.5%")
    Length(value=1.5, percent=True)
    """
    if not isinstance(given, str):
        return Length(float(check_number("sigma", given, 0, MAX_SIGMA)))
    try:
        length = Length.parse(given)
    except ValueError:
        raise UsageError(_advice_on_sigma(given)) from None
    check_number("sigma", length.value, 0, MAX_SIGMA)
    return length


def _advice_on_sigma(given: str) -> str:
    """Return the error message for a text that is not a σ.

    Two mistakes get their own advice: ImageMagick's RADIUSxSIGMA, such as 0x8, and a comma, which
    may be meant as a decimal point or as a pair.
    """
    if match := re.fullmatch(r"[\d.]*[xX]([\d.]+)", given):
        return f"sigma is one number, not {given!r}; write -s {match[1]}"
    if match := re.fullmatch(r"(\d+),(\d+%?)", given):
        return (
            f"sigma is one number, not {given!r}; write -s {match[1]}.{match[2]}, "
            f"or --sigma-x {match[1]} --sigma-y {match[2]}"
        )
    return f"sigma must be a number or a percentage, not {given!r}"


def pair_of_sigmas(given: Any) -> tuple[Length, Length]:
    """Read one σ for both axes, or a pair of them, as (x, y)."""
    if not isinstance(given, tuple | list):
        return (sigma(given),) * 2
    if len(given) != 2:
        raise UsageError(f"sigma must be a number or (x, y), not {given!r}")
    return sigma(given[0]), sigma(given[1])


def truncate(given: Any) -> Any:
    """Check where a kernel is cut off, in multiples of σ."""
    if not 0 < check_number("truncate", given, 0, math.inf) < math.inf:
        raise UsageError(f"truncate must be finite and above 0, not {given}")
    return given


def point(given: Any) -> tuple[Length, Length]:
    """Read the X,Y of --focus."""
    if len(lengths := _lengths(given)) != 2:
        raise UsageError(f"focus is X,Y in pixels or percentages, not {given!r}")
    return lengths[0], lengths[1]


class Detected(list[Any]):
    """A list of shapes that a program found, such as a face detector.

    A shape in this list gets only a notice if it is empty or misses the picture. For a shape that a
    person typed, that is an error.
    """


def boxes(kind: type[Shape]) -> Parser:
    """Return a parser for one X,Y,W,H or a list of them, each as text or as four values."""
    name = f"{'an' if kind.name[0] in 'aeiou' else 'a'} {kind.name}"

    def parse_one(given: Any, must_hit: bool) -> Annotation:
        if len(lengths := _lengths(_from_geometry(given))) != 4:
            forms = "X,Y,W,H in pixels or percentages, or WxH+X+Y"
            raise UsageError(f"{name} is {forms}, not {given!r}")
        (x, y, width, height), percents = zip(*lengths, strict=True)
        if must_hit and min(width, height) <= 0:
            raise UsageError(f"{name}'s width and height must be above 0, not {given!r}")
        numbers = x, y, max(width, 0), max(height, 0)
        return Annotation(numbers, percents, kind=kind, must_hit=must_hit)

    def parse(given: Any) -> tuple[Annotation, ...]:
        items = _items(given)
        has_bare_number = any(isinstance(item, Real) for item in items)
        is_one_box = len(items) > 1 and (has_bare_number or _are_lengths(items))
        must_hit = is_one_box or not isinstance(given, Detected)
        return tuple(parse_one(each, must_hit) for each in ([items] if is_one_box else items))

    return parse


def polygons(given: Any) -> tuple[Annotation, ...]:
    """Read one polygon or a list of them. Each is text, or its numbers, or its points."""

    def parse_one(one: Any, must_hit: bool) -> Annotation:
        values = re.split(r"\s*,\s*|\s+", one.strip()) if isinstance(one, str) else _flat(one)
        lengths = _lengths(values)
        if len(lengths) < 6 or len(lengths) % 2:
            rule = "X,Y for each of three or more points, in pixels or percentages"
            raise UsageError(f"a polygon is {rule}, not {one!r:.80}")
        numbers, percents = zip(*lengths, strict=True)
        return outline([numbers], percents)._replace(must_hit=must_hit)

    items = _items(given)
    is_one_polygon = bool(items) and (_are_lengths(items) or _are_points(items))
    must_hit = is_one_polygon or not isinstance(given, Detected)
    return tuple(parse_one(each, must_hit) for each in ([items] if is_one_polygon else items))


def _items(given: Any) -> list[Any]:
    """Return the items of a sequence or an array as a list. A string is a single item."""
    given = given.tolist() if hasattr(given, "tolist") else given
    return [given] if isinstance(given, str) else list(given)


def _flat(given: Any) -> list[Any]:
    """Return the values in nested sequences, such as OpenCV's contours of N×1×2."""
    values = given.ravel().tolist() if hasattr(given, "ravel") else [given]
    while values and isinstance(values[0], list | tuple):
        values = list(chain.from_iterable(values))
    return values


def _are_lengths(items: list[Any]) -> bool:
    """Tell whether each item is a single length, such as 10 or "5%", and not a whole shape."""

    def is_length(each: Any) -> bool:
        return isinstance(each, Real) or (isinstance(each, str) and "," not in _from_geometry(each))

    return all(map(is_length, items))


def _are_points(items: list[Any]) -> bool:
    """Tell whether each item is an (x, y), and not a whole polygon."""
    return all(len(_flat(item)) == 2 for item in items)


def _from_geometry(given: Any) -> Any:
    """Rewrite a box in another tool's notation as X,Y,W,H. Return any other value unchanged.

    ImageMagick and slop write "WxH+X+Y", and slurp writes "X,Y WxH".

    >>> _from_geometry("30x40+10-5"), _from_geometry("10,20 30x40")
    ('+10,-5,30,40', '10,20,30,40')
    """
    if isinstance(given, str) and "x" in given.lower():
        size = r"(?P<w>[\d.]+)[xX](?P<h>[\d.]+)"
        place = r"[-+][\d.]+"
        for pattern in (
            rf"{size}\+?(?P<x>{place})\+?(?P<y>{place})",
            rf"(?P<x>\S+),(?P<y>\S+) +{size}",
        ):
            if match := re.fullmatch(pattern, given.strip()):
                return ",".join(match.group("x", "y", "w", "h"))
    return given


def colour(given: Any, name: str = "fill") -> tuple[int, int, int]:
    """Read a CSS colour's name, #rgb or #rrggbb as 8-bit sRGB. `name` is for the error message."""
    from PIL import ImageColor

    if re.fullmatch(r"(?i)[a-z]+|#([\da-f]{3}){1,2}", given):
        with suppress(ValueError):
            red, green, blue, *_ = ImageColor.getrgb(given)
            return red, green, blue
    raise UsageError(f"{name} must be a CSS colour's name or #rrggbb, not {given!r}")


class Tint(NamedTuple):
    """A colour to lay over the blur, and how opaque that layer is."""

    colour: tuple[int, int, int]  # in 8-bit sRGB
    amount: float  # from 0 to 1


def tint(given: Any) -> Tint:
    """Read COLOUR,AMOUNT. The amount needs its % sign, since a bare 1 could mean 1% or 100%.

    >>> tint("black,40%")
    Tint(colour=(0, 0, 0), amount=0.4)
    """
    pattern = r"\s*(?P<colour>[^,\s]+)\s*,\s*(?P<percent>\d+\.?\d*|\.\d+)%\s*"
    match = re.fullmatch(pattern, given) if isinstance(given, str) else None
    if not match or float(match["percent"]) > 100:
        rule = "a colour and an amount from 0% to 100%, such as black,40%"
        raise UsageError(f"tint is {rule}, not {given!r}")
    return Tint(colour(match["colour"], "tint's colour"), float(match["percent"]) / 100)


def _lengths(given: Any) -> list[Length]:
    """Read lengths from text with commas, or from a sequence. Return [] if any is faulty."""
    try:
        parts = given.split(",") if isinstance(given, str) else given
        lengths = [Length(e) if type(e) is float else Length.parse(str(e)) for e in parts]
    except (ValueError, TypeError):
        return []
    return lengths if all(abs(each.value) < LARGEST_POSITION for each in lengths) else []


def labels(given: Any) -> tuple[str, ...]:
    """Read one label or class number, or a list of them, as strings."""
    names = tuple(map(str, [given] if isinstance(given, str | Integral) else given))
    if not names or not all(names):
        raise UsageError("a label cannot be empty; leave it out to take every box")
    return names


def spans(given: Any) -> "tuple[Span, ...]":
    """Read one span of time such as "2.5-4", or a list of them."""
    from gblur.options.spans import Span  # fractions are slow to import

    return tuple(map(Span.parse, [given] if isinstance(given, str) else given))


def format_name(given: Any) -> Any:
    """Check that a format exists, and return its name as the user gave it.

    The spelling matters, since `-f ppm` also chooses the output's extension.
    """
    find_format(given)
    return given


def path(given: Any) -> str:
    """Return a path as a string. It must not be empty."""
    if not (name := os.fsdecode(given)):
        raise UsageError("a file's name cannot be empty")
    return name


def path_or_picture(given: Any) -> Any:
    """Return a path as a string, and an image or an array unchanged."""
    return path(given) if isinstance(given, str | bytes | os.PathLike) else given


def reference(given: Any) -> Algorithm | str:
    """Read --reference: return the algorithm that it names, or else the path of a picture."""
    name = str(given) if isinstance(given, int) else path(given)
    with suppress(UsageError):
        return EXACT if name == EXACT.name else find_algorithm(name)
    return name
