"""Reading each option's value, from the command line or from Python."""

import math
import os
from collections.abc import Callable
from functools import partial
from numbers import Integral
from typing import Any

from gblur.algorithms import MAX_SIGMA, find_algorithm
from gblur.algorithms.edges import find_edges
from gblur.errors import UsageError, check_number
from gblur.formats.table import find_format
from gblur.settings.lengths import Length, parse_distance, parse_point, parse_shapes

SHAPE_NAMES = "box", "ellipse"


def pair_of_sigmas(given: Any) -> Any:
    if isinstance(given, Length) or not isinstance(given, tuple | list):
        return given, given
    if len(given) != 2:
        raise UsageError(f"sigma must be a number or (x, y), not {given!r}")
    return given


def _depth(given: Any) -> Any:
    if given not in (8, 16):
        raise UsageError(f"depth must be 8 or 16, not {given!r}")
    return given


def _format_name(given: Any) -> Any:
    find_format(given)
    return given


def _labels(given: Any) -> tuple[str, ...]:
    labels = tuple(map(str, [given] if isinstance(given, str | Integral) else given))
    if not labels or not all(labels):
        raise UsageError("a label cannot be empty; leave it out to take every box")
    return labels


def _shape_name(given: Any) -> Any:
    if given not in SHAPE_NAMES:
        raise UsageError(f"shape must be box or ellipse, not {given!r}")
    return given


def _file_name(given: Any) -> str:
    if not (name := os.fsdecode(given)):
        raise UsageError("a file's name cannot be empty")
    return name


def _file_or_picture(given: Any) -> Any:
    return _file_name(given) if isinstance(given, str | bytes | os.PathLike) else given


# What converts and checks each option. A flag needs no entry.
PARSERS: dict[str, Callable[[Any], object]] = {
    "sigma_z": partial(check_number, "sigma-z", low=0, high=MAX_SIGMA),
    "algorithm": find_algorithm,
    "edge": find_edges,
    "region": partial(parse_shapes, is_ellipse=False),
    "ellipse": partial(parse_shapes, is_ellipse=True),
    "boxes": _file_name,
    "label": _labels,
    "shape": _shape_name,
    "pad": partial(parse_distance, name="pad"),
    "feather": partial(parse_distance, name="feather"),
    "mask": _file_or_picture,
    "sigma_map": _file_or_picture,
    "focus": parse_point,
    "output": _file_name,
    "format": _format_name,
    "quality": partial(check_number, "quality", low=1, high=100, whole=True),
    "depth": _depth,
    "files_from": _file_name,
    "jobs": partial(check_number, "jobs", low=1, high=math.inf, whole=True),
    "max_pixels": partial(check_number, "max-pixels", low=1, high=math.inf, whole=True),
    "reference": lambda given: str(given) if isinstance(given, int) else _file_name(given),
    "error_map": _file_name,
}
