"""Checking that options go together. Each declares what it needs and excludes in `fields.py`."""

from collections.abc import Mapping
from typing import Any

from gblur.algorithms import ALGORITHMS
from gblur.algorithms.auto import AUTO
from gblur.errors import UsageError
from gblur.options.declaration import Others, Selects
from gblur.options.fields import DECLARATIONS
from gblur.shapes import Length

_BACKGROUND_SIGMA = Length(2, percent=True)
_NOT_FOR_BACKGROUND = (
    "hide",
    "erase",
    "pad",
    "feather",
    "shape",
    "confidence",
    "save_boxes",
    "invert",
)


def implied_by_find(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that --find sets by itself. Raise UsageError if others contradict it."""
    if values.get("find") == "faces":
        return {} if values.get("erase") or values.get("invert") else {"hide": True}
    if values.get("find") == "background":
        other_areas = _names_of((Selects.SHAPES, Selects.GREY_PICTURE))
        for rival in *other_areas, *_NOT_FOR_BACKGROUND:
            if values.get(rival, False) is not False:
                clash = f"--find background cannot be combined with {_flag(rival)}"
                raise UsageError(f"{clash}; drop one of them")
        sigma = values.get("sigma", (_BACKGROUND_SIGMA, _BACKGROUND_SIGMA))
        return {"invert": True, "isolate": True, "sigma": sigma}
    return {}


def check_combination(values: Mapping[str, Any]) -> None:
    """Raise UsageError unless the parsed options go together."""
    # A flag that is off counts as not given.
    given = [name for name in DECLARATIONS if values.get(name, False) is not False]
    _check_axes(values, given)
    if "sigma_z" in given and not values["sigma_z"]:  # a σ of 0 crosses no pages
        given.remove("sigma_z")
    for name in given:
        _check_exclusions(name, given)
    for name in given:
        _check_needs(name, given)
    _check_algorithms(values, given)


def _check_axes(values: Mapping[str, Any], given: list[str]) -> None:
    """Refuse a per-axis σ with --hide or --erase, and a third --edge mode without --sigma-z."""
    x, y = values.get("sigma", (0, 0))
    has_sigma_for_one_axis = x != y or "sigma_x" in given or "sigma_y" in given
    if has_sigma_for_one_axis and ("hide" in given or "erase" in given):
        raise UsageError("--hide and --erase take no sigma for one axis; drop it")
    if len(values.get("edge", ())) == 3 and "sigma_z" not in given:
        raise UsageError("edge must be one mode, or one for x and one for y, without --sigma-z")


def _check_exclusions(name: str, given: list[str]) -> None:
    """Raise UsageError if the option `name` excludes another that was given."""
    rivals = _names_of(DECLARATIONS[name].excludes)
    if name == "compare":
        if "algorithm" in given:
            raise UsageError("--compare runs every algorithm, so it takes no --algorithm")
        rivals += [other for other in given if DECLARATIONS[other].needs_auto]
    for rival in rivals:
        if rival in given:
            clash = f"{_flag(name)} cannot be combined with {_flag(rival)}"
            raise UsageError(f"{clash}; drop one of them")


def _check_needs(name: str, given: list[str]) -> None:
    """Raise UsageError if the option `name` needs one of some others, and none was given."""
    needed = _names_of(DECLARATIONS[name].needs_one_of)
    if not needed or any(other in given for other in needed):
        return
    *others, last = map(_flag, needed)
    choices = f"{', '.join(others)} or {last}" if others else last
    advice = f"add {'one' if others else 'that'}, or drop {_flag(name)}"
    raise UsageError(f"{_flag(name)} needs {choices}; {advice}")


def _check_algorithms(values: Mapping[str, Any], given: list[str]) -> None:
    """Raise UsageError if an option does not suit the chosen algorithm.

    A setting such as --passes belongs to certain algorithms. An option such as --feather works only
    with `auto`, so any algorithm that --reference names must then be `auto` too.
    """
    algorithm = values.get("algorithm", AUTO)
    for name in given:
        owners = [each.name for each in ALGORITHMS if each.option == name]
        if owners and algorithm.option != name and "compare" not in given:
            raise UsageError(f"{name} is not used by {algorithm.name}, only by {', '.join(owners)}")
    for name in given:
        if not DECLARATIONS[name].needs_auto:
            continue
        for choice in "algorithm", "reference":
            chosen = values.get(choice, AUTO)
            is_picture = isinstance(chosen, str)
            if not is_picture and not chosen.is_auto:
                rule = f"{_flag(name)} works only with the algorithm auto"
                raise UsageError(f"{rule}; drop {_flag(choice)}")


def _names_of(others: Others) -> list[str]:
    """Return the names of the options in a `needs_one_of` or `excludes` rule.

    A `Selects` member in the rule stands for all the options that select an area in that way.
    """
    return [
        name
        for other in others
        for name, declaration in DECLARATIONS.items()
        if other in (name, declaration.selects)
    ]


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
