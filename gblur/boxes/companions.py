"""A folder with a file for each input, such as NAME.txt or a mask for NAME.jpg."""

import os
from collections import defaultdict
from collections.abc import Container, Sequence

from gblur.boxes.names import Parts, ambiguity, endings, parts_of
from gblur.errors import UsageError
from gblur.files.tasks import Input


def files_in(folder: str) -> list[str]:
    """Return the files at any depth in a folder, relative to it. Hidden files are left out."""

    def fail(error: OSError) -> None:
        raise UsageError(f"{error.filename}: {(error.strerror or '').lower()}")

    found: list[str] = []
    visited: set[str] = set()  # so that a loop of links ends
    for here, subfolders, names in os.walk(folder, onerror=fail, followlinks=True):
        visited.add(os.path.realpath(here))
        subfolders[:] = [
            name
            for name in _visible(subfolders)
            if os.path.realpath(os.path.join(here, name)) not in visited
        ]
        relative = here[len(folder) :].lstrip("/" + os.sep)
        found += [os.path.join(relative, name) for name in _visible(names)]
    return found


def _visible(names: list[str]) -> list[str]:
    """Return the names that do not start with a dot, sorted."""
    return sorted(name for name in names if not name.startswith("."))


def companions(
    inputs: Sequence[Input], folder: str, names: Sequence[str]
) -> dict[Input, list[str]]:
    """Return, for each input, the paths of the files in `folder` that are named like it.

    Inputs with no such file are left out. `names` are the files to choose from, relative to
    `folder`. The picture sub/a.jpg gets sub/a.txt. Failing that it gets a.txt, unless that belongs
    to another picture. Raise UsageError if a file fits pictures in several folders equally well.
    """
    paths_by_stem: dict[Parts, list[str]] = defaultdict(list)
    for name in names:
        paths_by_stem[_without_extension(parts_of(name))].append(os.path.join(folder, name))

    inputs_by_stem: dict[Parts, list[Input]] = defaultdict(list)
    for each in inputs:
        if stem := _best_stem(each, paths_by_stem):
            inputs_by_stem[stem].append(each)

    files: dict[Input, list[str]] = {}
    for stem, fitting in inputs_by_stem.items():
        exact = [each for each in fitting if _without_extension(parts_of(each.name)) == stem]
        owners = exact or fitting
        owners_by_folder = {os.path.dirname(each.path): each for each in owners}
        if len(owners_by_folder) > 1:
            raise UsageError(ambiguity(paths_by_stem[stem][0], list(owners_by_folder.values())))
        files |= dict.fromkeys(owners, paths_by_stem[stem])
    return files


def _best_stem(each: Input, stems: Container[Parts]) -> Parts | None:
    """Return the one of `stems` that best fits the path of the input `each`, or None.

    A stem is a path without its extension, split into its parts.
    """
    own_stem = _without_extension(parts_of(each.name))
    if len(own_stem) > 1 and own_stem in stems:
        return own_stem
    absolute = parts_of(os.path.abspath(each.path))
    fitting = (*endings(_without_extension(absolute)), *endings(absolute))  # a.txt, or a.jpg.txt
    return next((stem for stem in fitting if stem in stems), None)


def _without_extension(parts: Parts) -> Parts:
    return (*parts[:-1], os.path.splitext(parts[-1])[0])
