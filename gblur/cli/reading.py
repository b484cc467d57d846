"""Reading a command line.

Importing Click takes a tenth of the time for a whole photo. So an ordinary line is read here, and
Click gets the rest: mistakes, shell completion, and rarer spellings such as `-Rs8`.
"""

import os
from collections.abc import Sequence
from typing import Any

from gblur.cli.options import OPTIONS

Given = dict[str, Any]  # the options that were given, by name, and "inputs"

_BY_SPELLING = {
    spelling: option
    for option in OPTIONS
    for spelling in option.spellings.replace("/", " ").split()
}


def read(words: Sequence[str]) -> Given:
    given = None if "_GBLUR_COMPLETE" in os.environ else read_ordinary(words)
    if given is None:
        from gblur.cli import with_click

        return with_click.read(words)
    return given


def read_ordinary(words: Sequence[str]) -> Given | None:
    """Read inputs, and options that each stand alone. Return None at anything else.

    >>> read_ordinary(["a.jpg", "-s", "8", "--no-linear"])
    {'inputs': ('a.jpg',), 'sigma': '8', 'linear': False}
    """
    given: Given = {"inputs": ()}
    inputs, rest = [], iter(words)
    for word in rest:
        option = _BY_SPELLING.get(word)
        if word == "-" or not word.startswith("-"):
            inputs.append(word)
        elif not option:
            return None
        elif not option.metavar:
            given[option.name] = not word.startswith("--no-")
        else:
            try:
                value = option.convert(next(rest))
            except (StopIteration, ValueError):
                return None
            given[option.name] = (*given.get(option.name, ()), value) if option.repeats else value
    return given | {"inputs": tuple(inputs)}
