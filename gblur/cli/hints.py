"""Habits from other tools, which gblur would misread: what to type instead."""

import os
import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

import click

from gblur.errors import UsageError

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


def options_given_twice(command: click.Command, words: Sequence[str]) -> Iterator[str]:
    """Catch `--sigma 8 --radius 0`, which is two options in ImageMagick, and one here."""
    options = [each for each in command.params if isinstance(each, click.Option)]
    doubtful = [
        option
        for option in options
        if not option.is_flag
        and sum(any(w.startswith(name) for w in words) for name in option.opts) > 1
    ]
    for option in doubtful:
        # Read the line again, as if each of its names were an option of its own.
        apart = [click.Option([name, f"name_{i}"]) for i, name in enumerate(option.opts)]
        others = [each for each in command.params if each is not option]
        twin = click.Command(None, params=[*apart, *others], add_help_option=False)
        values = twin.make_context(None, list(words), resilient_parsing=True).params
        given = {each.opts[0]: value for each in apart if (value := values[each.name or ""])}
        if len(set(given.values())) > 1:
            yield f"{' and '.join(given)} are the same option, so only the last one counts"
