"""Catching habits from other tools that gblur would misread, and saying what to type instead.

In this module, `words` is the command line without the program's name.
"""

import os
import re
from collections.abc import Sequence
from itertools import chain, pairwise

import click

from gblur.errors import UsageError
from gblur.notices import Notices
from gblur.options.fields import DECLARATIONS

_NUMBER = r"[\d.]+%?|[\d.]*[xX][\d.]+"  # the second is ImageMagick's radius × sigma


def check_radius(words: Sequence[str]) -> None:
    """Raise UsageError if `-r` is not followed by a number in `words`, the command line.

    In most tools `-r` descends into folders, but here it is the radius.
    """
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
    """Raise UsageError if an input is a number that names no file, as in `gblur photo.jpg 8`."""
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
    """Give a notice if an option was given twice, and the user may expect both values to count.

    `--sigma 8 --radius 0` is two options in ImageMagick, but one here. A second --boxes or --mask
    replaces the first, although a second --region adds to the first.
    """
    for option in command.params:
        if not isinstance(option, click.Option) or option.is_flag or option.multiple:
            continue
        mentions = sum(word.startswith(tuple(option.opts)) for word in words)
        if mentions < 2:
            continue
        values_by_name = _values_by_name(command, option, words)
        values = list(chain.from_iterable(values_by_name.values()))
        unused = [value for value in values if value != values[-1]]
        if unused and len(values_by_name) > 1:
            names = " and ".join(values_by_name)
            notices.remark(f"{names} are the same option, so only the last one counts")
        elif unused and _selects_an_area(option):
            notices.doubt(f"only the last {option.opts[0]} counts, so {unused[0]} was not used")


def _selects_an_area(option: click.Option) -> bool:
    """Tell whether an option says where to blur, as --boxes and --mask do."""
    return DECLARATIONS[option.name or ""].selects is not None


def _values_by_name(
    command: click.Command, option: click.Option, words: Sequence[str]
) -> dict[str, tuple[str, ...]]:
    """Return every value given to an option, by the name that was typed, such as -s or --sigma.

    Click keeps only the last value. To get them all, the command line is parsed again as if each
    name were a repeatable option of its own.
    """
    one_per_name = [
        click.Option([name, f"name_{index}"], multiple=True)
        for index, name in enumerate(option.opts)
    ]
    others = [each for each in command.params if each is not option]
    parser = click.Command(None, params=[*one_per_name, *others], add_help_option=False)
    parsed = parser.make_context(None, list(words), resilient_parsing=True).params
    values_by_name = {each.opts[0]: parsed[each.name or ""] for each in one_per_name}
    return {name: values for name, values in values_by_name.items() if values}
