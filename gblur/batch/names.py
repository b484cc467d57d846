"""Which input is meant: by a name in a file of boxes, or by a file's place in a folder."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence

from gblur.batch.inputs import Input
from gblur.errors import UsageError
from gblur.files.paths import is_image_name
from gblur.files.sources import legible

Parts = tuple[str, ...]  # a path's folders, and then its file's name


def parts_of(path: str) -> Parts:
    r"""Split a path at either slash. macOS spells accents in two characters, others in one.

    >>> parts_of(r".\photos/a.jpg")
    ('photos', 'a.jpg')
    """
    path = unicodedata.normalize("NFC", legible(path)).replace("\\", "/")
    return tuple(part for part in path.split("/") if part not in ("", ".", ".."))


def _endings(parts: Parts) -> Iterator[Parts]:
    """Yield a path's endings, from the whole path down to the bare name."""
    return (parts[start:] for start in range(len(parts)))


def _without_extension(parts: Parts) -> Parts:
    return (*parts[:-1], os.path.splitext(parts[-1])[0])


def _ambiguous(name: str, inputs: Sequence[Input]) -> UsageError:
    both = f"both {inputs[0].path} and {inputs[1].path}"
    return UsageError(f"{name} fits {both}; put the sub-folder in its path")


class InputNames:
    """Finds the input that a name stands for."""

    def __init__(self, inputs: Sequence[Input]) -> None:
        self._by_name = defaultdict[Parts, list[Input]](list)  # below the input folder
        self._by_path = defaultdict[Parts, list[Input]](list)  # as typed
        self._by_ending = defaultdict[Parts, list[Input]](list)
        self._by_stem = defaultdict[Parts, list[Input]](list)
        for each in inputs:
            whole = parts_of(os.path.abspath(each.path))
            self._by_name[parts_of(each.name)].append(each)
            self._by_path[parts_of(each.path)].append(each)
            self._by_stem[_without_extension(whole[-1:])].append(each)
            for ending in _endings(whole):
                self._by_ending[ending].append(each)

    def find(self, name: str) -> tuple[Input | None, bool]:
        """Return the input, and whether it is a guess from the base name alone."""
        parts = parts_of(name)
        for fitting, is_guess in self._candidates(parts, is_image_name(name)):
            if len(fitting) > 1:
                raise _ambiguous(name, fitting)
            if fitting:
                return fitting[0], is_guess
        return None, False

    def _candidates(self, parts: Parts, has_extension: bool) -> Iterator[tuple[list[Input], bool]]:
        """Yield the inputs that fit by each rule in turn, from the surest."""
        yield self._by_name.get(parts, []), False  # its path below the input folder
        yield self._by_ending.get(parts, []), False  # the end of its whole path
        for ending in _endings(parts):  # a longer path, from another machine
            if fitting := self._by_path.get(ending) or self._by_name.get(ending):
                is_in_same_folder = fitting[0] in self._by_ending.get(parts[-2:], ())
                yield fitting, len(ending) == 1 and not is_in_same_folder
        yield self._by_ending.get(parts[-1:], []), True
        if not has_extension:
            yield self._by_stem.get(parts[-1:], []), True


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
) -> Callable[[Input], list[str]]:
    """Return a function that gives an input's files in a folder: those named like it.

    Of `names`, sub/a.txt belongs to sub/a.jpg. Failing that a.txt does, if no other picture has it.
    """
    by_stem = defaultdict[Parts, list[str]](list)
    for name in names:
        by_stem[_without_extension(parts_of(name))].append(os.path.join(folder, name))

    def stem_for(each: Input) -> Parts:
        if (own := _without_extension(parts_of(each.name))) in by_stem and len(own) > 1:
            return own
        whole = parts_of(os.path.abspath(each.path))
        fitting = (*_endings(_without_extension(whole)), *_endings(whole))  # a.txt, or a.jpg.txt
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
            raise _ambiguous(by_stem[stem][0], list(by_folder.values()))
        files |= dict.fromkeys(exact or claiming, by_stem[stem])
    return lambda each: files.get(each, [])
