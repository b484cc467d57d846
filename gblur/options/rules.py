"""Which options exclude each other, and which need another."""

from collections.abc import Mapping
from typing import Any

from gblur.algorithms import ALGORITHMS
from gblur.algorithms.auto import AUTO
from gblur.errors import UsageError

SHAPE_OPTIONS = "region", "ellipse", "polygon"
_SHAPES = *SHAPE_OPTIONS, "boxes"
AREAS = *_SHAPES, "mask", "sigma_map"
_NEED_AUTO = "hide", "erase", "feather", "sigma_map", "sigma_z"
_NEEDS_ONE_OF = {
    "invert": AREAS,
    "isolate": AREAS,
    "hide": (*_SHAPES, "mask"),
    "erase": (*_SHAPES, "mask"),
    "fill": ("erase",),
    "feather": _SHAPES,
    "pad": _SHAPES,
    "focus": ("sigma_map",),
    "label": ("boxes",),
    "shape": ("boxes",),
    "interpolate": ("boxes",),
}
_EXCLUDES = {
    "in_place": ("output", "format", "update", "compare"),
    "compare": ("error_map", "update", "dry_run", *_NEED_AUTO),
    "mask": ("feather", "sigma_map"),
    "expand": (*AREAS, "edge"),
    "sigma_z": (*AREAS, "expand"),
    "hide": ("erase", "invert", "sigma_map"),
    "erase": ("invert", "sigma_map", "report", "error_map"),
}


def check_combination(options: Mapping[str, Any]) -> None:
    """Raise unless the parsed options go together. A flag that is off counts as not given."""
    given = {name for name, value in options.items() if value is not False}
    x, y = options.get("sigma", (0, 0))
    if given & {"hide", "erase"} and (x != y or given & {"sigma_x", "sigma_y"}):
        raise UsageError("--hide and --erase take no sigma for one axis; drop it")
    if given >= {"compare", "algorithm"}:
        raise UsageError("--compare runs every algorithm, so it takes no --algorithm")
    if len(options.get("edge", ())) == 3 and "sigma_z" not in given:
        raise UsageError("edge must be one mode, or one for x and one for y, without --sigma-z")
    if not options.get("sigma_z"):
        given.discard("sigma_z")
    for option, rivals in _EXCLUDES.items():
        for rival in rivals:
            if option in given and rival in given:
                first, second = _flag(option), _flag(rival)
                raise UsageError(f"{first} cannot be combined with {second}; drop one of them")
    for option, needed in _NEEDS_ONE_OF.items():
        if option in given and given.isdisjoint(needed):
            *others, last = map(_flag, needed)
            choices = f"{', '.join(others)} or {last}" if others else last
            advice = f"add {'one' if others else 'that'}, or drop {_flag(option)}"
            raise UsageError(f"{_flag(option)} needs {choices}; {advice}")
    _check_algorithms(options, given)


def _check_algorithms(options: Mapping[str, Any], given: set[str]) -> None:
    algorithm = options.get("algorithm", AUTO)
    for option in "passes", "truncate":
        if option in given and option != algorithm.option and "compare" not in given:
            users = ", ".join(each.name for each in ALGORITHMS if each.option == option)
            raise UsageError(f"{option} is not used by {algorithm.name}, only by {users}")
    for option in filter(given.__contains__, _NEED_AUTO):
        for choice in "algorithm", "reference":
            chosen = options.get(choice, AUTO)
            if not isinstance(chosen, str) and not chosen.is_auto:
                rule = f"{_flag(option)} works only with the algorithm auto"
                raise UsageError(f"{rule}; drop {_flag(choice)}")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
