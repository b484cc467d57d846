"""Habits from other tools, which gblur would misread: what to type instead."""

import os
import re
from collections.abc import Sequence
from itertools import pairwise

import click

from gblur.errors import UsageError
from gblur.notices import Notices
from gblur.options.fields import DECLARATIONS

_NUMBER = r"[\d.]+%?|[\d.]*[xX][\d.]+"  # the second is ImageMagick's radius × sigma


def check_radius(words: Sequence[str]) -> None:
    """`-r` descends into folders in most tools. Here it is the radius."""
    options = words[: words.index("--")] if "--" in words else words
    for word, value in pairwise([*options, ""]):
        if word != "-r":
            continue
        is_number = re.match(r"[-+]?\.?\d|nan$|inf$", value) and not os.path.isdir(value)
        if not is_number and not re.fullmatch(_NUMBER, value):
            raise UsageError(
                "-r is the radius, and needs a number; to descend into folders, say -R"
            )


def check_inputs(inputs: Sequence[str], words: Sequence[str]) -> None:
    """Catch `gblur photo.jpg 8`: a number among the inputs that is not the name of a file."""
    if len(inputs) < 2:
        return
    numbers = [name for name in inputs if name.strip(".") and re.fullmatch(_NUMBER, name)]
    if len(numbers) == len(inputs) or any(map(os.path.lexists, numbers)):
        return
    for number in numbers:
        if ("-q", number) in pairwise(words):
            raise UsageError(f"-q means quiet; for a quality of {number}, say --quality {number}")
        sigma = number.lower().rpartition("x")[2]
        raise UsageError(f"{number}: no such file; for a sigma of {sigma}, say -s {sigma}")


def check_options_given_twice(
    command: click.Command, words: Sequence[str], notices: Notices
) -> None:
    """Catch `--sigma 8 --radius 0`, which is two options in ImageMagick, and one here.

    Also catch a second --boxes or --mask, which replaces the first, where a second --region adds.
    """
    options = [each for each in command.params if isinstance(each, click.Option)]
    for option in (each for each in options if not (each.is_flag or each.multiple)):
        if sum(word.startswith(tuple(option.opts)) for word in words) < 2:
            continue
        given = _values_by_name(command, option, words)
        values = [value for each in given.values() for value in each]
        if len(given) > 1 and len(set(values)) > 1:
            names = " and ".join(given)
            notices.remark(f"{names} are the same option, so only the last one counts")
        elif _selects_an_area(option) and (lost := [v for v in values if v != values[-1]]):
            notices.doubt(f"only the last {option.opts[0]} counts, so {lost[0]} was not used")


def _selects_an_area(option: click.Option) -> bool:
    return DECLARATIONS[option.name or ""].selects is not None


def _values_by_name(
    command: click.Command, option: click.Option, words: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    """Read the line again, as if each of an option's names were a repeatable option of its own."""
    apart = [click.Option([name, f"name_{i}"], multiple=True) for i, name in enumerate(option.opts)]
    others = [each for each in command.params if each is not option]
    twin = click.Command(None, params=[*apart, *others], add_help_option=False)
    values = twin.make_context(None, list(words), resilient_parsing=True).params
    return {each.opts[0]: value for each in apart if (value := values[each.name or ""])}
