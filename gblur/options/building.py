"""From the values that a user gives to checked options."""

from typing import Any

from gblur.errors import UsageError
from gblur.options import parsers, rules
from gblur.options.declaration import declarations_of
from gblur.options.fields import DECLARATIONS, BlurOptions, RunOptions


def blur_options(**given: Any) -> BlurOptions:
    """Parse and check the keywords of `gblur.blur`. None stands for an option's default."""
    return BlurOptions(**_parsed(given))


def run_options(**given: Any) -> RunOptions:
    """Parse and check the options of the command or of `blur_file`. None stands for a default."""
    for name in "mask", "sigma_map":  # only `gblur.blur` takes the picture itself
        picture = parsers.path_or_picture(given.get(name))
        if not isinstance(picture, str | None):
            raise TypeError(f"{name} must be a path, not {type(picture).__name__}")
    values = _parsed(given)
    for_blur = {name: values.pop(name) for name in declarations_of(BlurOptions) if name in values}
    return RunOptions(BlurOptions(**for_blur), **values)


def _parsed(given: dict[str, Any]) -> dict[str, Any]:
    """Parse the given options, add those that they imply, and check that they all go together."""
    values = {name: _parse(name, value) for name, value in given.items() if value is not None}
    if "reference" in values and "error_map" not in values:
        values["report"] = True
    values |= rules.implied_by_find(values)
    rules.check_combination(values)
    return values


def _parse(name: str, value: Any) -> Any:
    """Run an option's parser, and make sure that any error says which option is wrong.

    Python's own errors, which a value of an unexpected type causes, become a TypeError that names
    the option.
    """
    try:
        return DECLARATIONS[name].parse(value)
    except (TypeError, ValueError, AttributeError) as error:
        names_the_option = str(error).replace("-", "_").startswith(name)
        if isinstance(error, UsageError) or names_the_option:
            raise
        raise TypeError(f"{name} cannot be of the type {type(value).__name__}") from error
