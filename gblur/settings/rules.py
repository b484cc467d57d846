"""Which options exclude each other, and which need another."""

from collections.abc import Mapping

from gblur.errors import UsageError

AREAS = "region", "ellipse", "mask", "sigma_map"
_NEEDS_ONE_OF = {"invert": AREAS, "isolate": AREAS, "feather": ("region", "ellipse")}
_EXCLUDES = {
    "in_place": ("output", "format", "update", "compare"),
    "compare": ("error_map", "update", "dry_run", "feather", "sigma_map"),
    "mask": ("feather", "sigma_map"),
    "expand": (*AREAS, "edge"),
}


def check_combination(options: Mapping[str, object]) -> None:
    """Raise unless the options go together. A flag that is off counts as not given."""
    given = {name for name, value in options.items() if value is not False}
    for option, rivals in _EXCLUDES.items():
        for rival in rivals:
            if option in given and rival in given:
                first, second = _flag(option), _flag(rival)
                raise UsageError(f"{first} cannot be combined with {second}; drop one of them")
    for option, needed in _NEEDS_ONE_OF.items():
        if option in given and given.isdisjoint(needed):
            *others, last = map(_flag, needed)
            choices = f"{', '.join(others)} or {last}"
            raise UsageError(f"{_flag(option)} needs {choices}; add one, or drop it")


def _flag(name: str) -> str:
    return f"--{name.replace('_', '-')}"
