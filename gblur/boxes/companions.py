"""A folder with a file for each input, such as NAME.txt or a mask for NAME.jpg."""

import os
from collections import defaultdict
from collections.abc import Sequence

from gblur.boxes.names import Parts, ambiguity, endings, parts_of
from gblur.errors import UsageError
from gblur.files.tasks import Input


def files_in(folder: str) -> list[str]:
    """Return the paths of a folder's files below it, at any depth. Hidden ones are left out."""

    def fail(error: OSError) -> None:
        raise UsageError(f"{error.filename}: {(error.strerror or '').lower()}")

    found, seen = list[str](), set[str]()
    for here, folders, names in os.walk(folder, onerror=fail, followlinks=True):
        seen.add(os.path.realpath(here))
        visible = (name for name in sorted(folders) if not name.startswith("."))
        folders[:] = [n for n in visible if os.path.realpath(os.path.join(here, n)) not in seen]
        below = here[len(folder) :].lstrip("/" + os.sep)
        found += (os.path.join(below, name) for name in sorted(names) if not name.startswith("."))
    return found


def companions(
    inputs: Sequence[Input], folder: str, names: Sequence[str]
) -> dict[Input, list[str]]:
    """Return each input's files in a folder, if it has any: those named like it.

    Of `names`, sub/a.txt belongs to sub/a.jpg. Failing that a.txt does, if no other picture has it.
    """
    by_stem = defaultdict[Parts, list[str]](list)
    for name in names:
        by_stem[_without_extension(parts_of(name))].append(os.path.join(folder, name))

    def stem_for(each: Input) -> Parts:
        if (own := _without_extension(parts_of(each.name))) in by_stem and len(own) > 1:
            return own
        whole = parts_of(os.path.abspath(each.path))
        fitting = (*endings(_without_extension(whole)), *endings(whole))  # a.txt, or a.jpg.txt
        return next((stem for stem in fitting if stem in by_stem), ())

    claims = defaultdict[Parts, list[Input]](list)
    for each in inputs:
        claims[stem_for(each)].append(each)
    claims.pop((), None)

    files: dict[Input, list[str]] = {}
    for stem, claiming in claims.items():
        exact = [each for each in claiming if _without_extension(parts_of(each.name)) == stem]
        by_folder = {os.path.dirname(each.path): each for each in exact or claiming}
        if len(by_folder) > 1:
            raise UsageError(ambiguity(by_stem[stem][0], list(by_folder.values())))
        files |= dict.fromkeys(exact or claiming, by_stem[stem])
    return files


def _without_extension(parts: Parts) -> Parts:
    return (*parts[:-1], os.path.splitext(parts[-1])[0])
