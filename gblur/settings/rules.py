"""Which options exclude each other, and which need another."""

from collections.abc import Mapping

from gblur.errors import UsageError

_SHAPES = "region", "ellipse", "boxes"
AREAS = *_SHAPES, "mask", "sigma_map"
NEED_AUTO = "hide", "erase", "feather", "sigma_map", "sigma_z"
_NEEDS_ONE_OF = {
    "invert": AREAS,
    "isolate": AREAS,
    "hide": _SHAPES,
    "erase": _SHAPES,
    "feather": _SHAPES,
    "pad": _SHAPES,
    "focus": ("sigma_map",),
    "label": ("boxes",),
    "shape": ("boxes",),
}
_EXCLUDES = {
    "in_place": ("output", "format", "update", "compare"),
    "compare": ("error_map", "update", "dry_run", *NEED_AUTO),
    "mask": ("feather", "sigma_map"),
    "expand": (*AREAS, "edge"),
    "sigma_z": (*AREAS, "expand"),
    "hide": ("erase", "invert", "mask", "sigma_map"),
    "erase": ("invert", "mask", "sigma_map", "report", "error_map"),
}


def check_combination(options: Mapping[str, object]) -> None:
    """Raise unless the options go together. A flag that is off counts as not given."""
    given = {name for name, value in options.items() if value is not False}
    for option, rivals in _EXCLUDES.items():
        for rival in rivals:
            if option in given and rival in given:
                first, second = flag(option), flag(rival)
                raise UsageError(f"{first} cannot be combined with {second}; drop one of them")
    for option, needed in _NEEDS_ONE_OF.items():
        if option in given and given.isdisjoint(needed):
            *others, last = map(flag, needed)
            choices = f"{', '.join(others)} or {last}" if others else last
            raise UsageError(f"{flag(option)} needs {choices}; add one, or drop it")


def flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
