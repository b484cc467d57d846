"""Which input a name in a file of boxes stands for."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from typing import NamedTuple

from gblur.boxes.rows import Stem
from gblur.files.paths import is_image_name
from gblur.files.tasks import Input
from gblur.files.text import comparable
from gblur.threads.locks import cached_property

Parts = tuple[str, ...]  # a path's folders, and then its file's name


def parts_of(path: str) -> Parts:
    r"""Split a path at either slash, leaving out `.` and `..`.

    Accents are composed, because macOS spells in two characters what others spell in one.

    >>> parts_of(r".\photos/a.jpg")
    ('photos', 'a.jpg')
    """
    path = path if path.isascii() else unicodedata.normalize("NFC", comparable(path))
    parts = path.replace("\\", "/").split("/")
    return tuple([part for part in parts if part not in ("", ".", "..")])


def endings(parts: Parts) -> Iterator[Parts]:
    """Yield a path's endings, from the whole path down to the bare name."""
    return (parts[start:] for start in range(len(parts)))


def stem_of(path: str) -> str:
    """Return a path's last name in lower case, without its extension."""
    return os.path.splitext("".join(parts_of(path)[-1:]))[0].casefold()


def root_of(path: str) -> str:
    r"""Return the first part of an absolute path from any system, or "" for a relative path.

    >>> root_of("/app/a.jpg"), root_of(r"C:\photos\a.jpg"), root_of("photos/a.jpg")
    ('app', 'C:', '')
    """
    is_absolute = path.startswith(("/", "\\")) or path[1:2] == ":"
    return "".join(parts_of(path)[:1]) if is_absolute else ""


def _common_ending_length(first: Parts, second: Parts) -> int:
    """Count the last parts that two paths have in common."""
    count = 0
    for first_part, second_part in zip(reversed(first), reversed(second), strict=False):
        if first_part != second_part:
            break
        count += 1
    return count


def _one_ends_the_other(first: Parts, second: Parts) -> bool:
    """Tell whether either path is an ending of the other, as a.jpg is of photos/a.jpg."""
    return _common_ending_length(first, second) == min(len(first), len(second))


def ambiguity(name: str, inputs: Sequence[Input]) -> str:
    """Return the error message for a name in --boxes that fits several inputs."""
    return f"{name} fits both {inputs[0].path} and {inputs[1].path}; put the sub-folder in its path"


class Match(NamedTuple):
    """The input that a name stands for. A guess rests on the base name alone."""

    input: Input
    is_guess: bool


class InputNames:
    """Finds the inputs that the names in a file of boxes stand for."""

    def __init__(self, inputs: Sequence[Input]) -> None:
        self._absolute = {each: parts_of(os.path.abspath(each.path)) for each in inputs}
        self._by_name: dict[Parts, list[Input]] = defaultdict(list)  # below the input folder
        self._by_path: dict[Parts, list[Input]] = defaultdict(list)  # as typed
        self._by_ending: dict[Parts, list[Input]] = defaultdict(list)  # of the absolute path
        for each, absolute in self._absolute.items():
            self._by_name[parts_of(each.name)].append(each)
            self._by_path[parts_of(each.path)].append(each)
            for ending in endings(absolute):
                self._by_ending[ending].append(each)
        self._grouped_by_parent: dict[Parts, dict[Parts, list[Input]]] = {}

    def match(self, names: Iterable[str], with_boxes: Container[str]) -> dict[str, Match]:
        """Map each picture's name in a file of boxes to the input that it stands for, if any.

        `with_boxes` holds the names that have a box. Raise ValueError if such a name fits several
        inputs.
        """
        candidates = {name: self._candidates(name) for name in names}
        # For each input: the names that fit it alone, and whether each is a guess.
        claims: dict[Input, list[tuple[str, bool]]] = defaultdict(list)
        # Sure names go first. An input that has an entry of its own gets no other by its base name.
        for is_round_of_guesses in False, True:
            taken = set(claims)
            # Many names may share one long list of candidates, which is then sifted only once.
            free_by_list: dict[int, list[Input]] = {}
            for name, (fitting, is_guess) in candidates.items():
                if is_guess != is_round_of_guesses:
                    continue
                if id(fitting) not in free_by_list:
                    free_by_list[id(fitting)] = [each for each in fitting if each not in taken]
                fitting = free_by_list[id(fitting)]
                if len(fitting) == 1:
                    claims[fitting[0]].append((name, is_guess))
                elif fitting and name in with_boxes:
                    raise ValueError(ambiguity(name, fitting))

        matches = {}
        for each, claiming in claims.items():
            for name, is_guess in self._closest(each, claiming) if len(claiming) > 1 else claiming:
                matches[name] = Match(each, is_guess)
        return matches

    def _closest(self, each: Input, names: list[tuple[str, bool]]) -> Iterator[tuple[str, bool]]:
        """Of several names that fit the input `each`, yield those that best match its path's end.

        For example, day2/cam/a.jpg is not for the input day1/cam/a.jpg, if that has its own rows.
        Each name is paired with a flag for an uncertain match, which is set if a different name
        fits equally well.
        """
        parts = {name: parts_of(name) for name, _ in names}
        absolute = self._absolute[each]
        agreement = {name: _common_ending_length(path, absolute) for name, path in parts.items()}
        best = max(agreement, key=agreement.__getitem__)
        for name, is_guess in names:
            if _one_ends_the_other(parts[name], parts[best]):
                yield name, is_guess
            elif agreement[name] == agreement[best]:
                yield name, True

    def _candidates(self, name: str) -> tuple[list[Input], bool]:
        """Return the inputs that a name in --boxes may stand for, and whether that is a guess.

        The surest rules are tried first. A guess is a match that rests on the base name alone.
        """
        parts = parts_of(name)
        if fitting := self._by_name.get(parts) or self._by_ending.get(parts):
            return fitting, False

        for ending in endings(parts):  # a longer path, from another machine
            if fitting := self._by_path.get(ending) or self._by_name.get(ending):
                if in_same_folder := self._by_parent(ending, fitting).get(parts[-2:]):
                    # A folder's name that several inputs share adds nothing to the base name.
                    return in_same_folder, len(ending) == 1 and len(in_same_folder) > 1
                return fitting, len(ending) == 1

        with_same_base_name = self._by_ending.get(parts[-1:], [])
        if with_same_base_name or is_image_name(name) or not parts:
            return with_same_base_name, True

        # What is left is a name without an extension.
        if isinstance(name, Stem) and name.isdecimal() and name not in self._by_stem:
            return self._by_number.get(name.lstrip("0"), []), True  # the id 139 for 000139.jpg
        return self._by_stem.get(parts[-1], []), not isinstance(name, Stem)

    def _by_parent(self, ending: Parts, fitting: list[Input]) -> dict[Parts, list[Input]]:
        """Group the inputs in `fitting` by the last two parts of their paths: folder and file name.

        `ending` is the end of a path that they all share. The result is cached under it.
        """
        if ending not in self._grouped_by_parent:
            groups = self._grouped_by_parent[ending] = defaultdict(list)
            for each in fitting:
                groups[self._absolute[each][-2:]].append(each)
        return self._grouped_by_parent[ending]

    @cached_property
    def _by_stem(self) -> dict[str, list[Input]]:
        """The inputs, by their base names without the extension."""
        by_stem: dict[str, list[Input]] = defaultdict(list)
        for each, absolute in self._absolute.items():
            by_stem[os.path.splitext(absolute[-1])[0]].append(each)
        return by_stem

    @cached_property
    def _by_number(self) -> dict[str, list[Input]]:
        """The inputs whose names are numbers, by that number without its leading zeros."""
        by_number: dict[str, list[Input]] = defaultdict(list)
        for stem in filter(str.isdecimal, self._by_stem):
            by_number[stem.lstrip("0")] += self._by_stem[stem]
        return by_number
