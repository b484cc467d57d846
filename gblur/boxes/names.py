"""Which input a name in a file of boxes stands for."""

import os
import unicodedata
from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence
from itertools import takewhile
from typing import NamedTuple

from gblur.boxes.rows import Stem
from gblur.files.paths import is_image_name
from gblur.files.tasks import Input
from gblur.files.text import comparable
from gblur.threads.locks import cached_property

Parts = tuple[str, ...]  # a path's folders, and then its file's name


def parts_of(path: str) -> Parts:
    r"""Split a path at either slash. macOS spells accents in two characters, others in one.

    >>> parts_of(r".\photos/a.jpg")
    ('photos', 'a.jpg')
    """
    path = path if path.isascii() else unicodedata.normalize("NFC", comparable(path))
    return tuple(
        [part for part in path.replace("\\", "/").split("/") if part not in ("", ".", "..")]
    )


def endings(parts: Parts) -> Iterator[Parts]:
    """Yield a path's endings, from the whole path down to the bare name."""
    return (parts[start:] for start in range(len(parts)))


def stem_of(path: str) -> str:
    """Return a path's last name, without its extension and whatever its case."""
    return os.path.splitext("".join(parts_of(path)[-1:]))[0].casefold()


def _agreement(first: Parts, second: Parts) -> int:
    """Count the last parts that two paths have in common."""
    pairs = zip(first[::-1], second[::-1], strict=False)
    return sum(1 for _ in takewhile(lambda pair: pair[0] == pair[1], pairs))


def _differ(first: Parts, second: Parts) -> bool:
    """Tell whether neither path is an ending of the other."""
    return _agreement(first, second) < min(len(first), len(second))


def ambiguity(name: str, inputs: Sequence[Input]) -> str:
    return f"{name} fits both {inputs[0].path} and {inputs[1].path}; put the sub-folder in its path"


class Match(NamedTuple):
    input: Input
    is_guess: bool


class InputNames:
    """Finds the inputs that the names in a file of boxes stand for."""

    def __init__(self, inputs: Sequence[Input]) -> None:
        self._whole = {each: parts_of(os.path.abspath(each.path)) for each in inputs}
        self._by_name = defaultdict[Parts, list[Input]](list)  # below the input folder
        self._by_path = defaultdict[Parts, list[Input]](list)  # as typed
        self._by_ending = defaultdict[Parts, list[Input]](list)
        for each, whole in self._whole.items():
            self._by_name[parts_of(each.name)].append(each)
            self._by_path[parts_of(each.path)].append(each)
            for ending in endings(whole):
                self._by_ending[ending].append(each)

    def match(self, names: Iterable[str], with_boxes: Container[str]) -> dict[str, Match]:
        """Return the names that have an input. Raise ValueError if one with boxes fits several."""
        candidates = {name: self._candidates(name) for name in names}
        claims = defaultdict[Input, list[tuple[str, bool]]](list)
        for guesses in False, True:
            # An input that has an entry of its own gets no other by its base name.
            taken = set(claims)
            for name, (fitting, is_guess) in candidates.items():
                if is_guess != guesses:
                    continue
                fitting = [each for each in fitting if each not in taken]
                if len(fitting) == 1:
                    claims[fitting[0]].append((name, is_guess))
                elif fitting and name in with_boxes:
                    raise ValueError(ambiguity(name, fitting))
        return {
            name: Match(each, is_guess)
            for each, own in claims.items()
            for name, is_guess in (own if len(own) == 1 else self._closest(each, own))
        }

    def _closest(self, each: Input, names: list[tuple[str, bool]]) -> Iterator[tuple[str, bool]]:
        """Of day1/cam/a.jpg and day2/cam/a.jpg, keep the one that agrees longest with its path."""
        parts = {name: parts_of(name) for name, _ in names}
        agreement = {name: _agreement(path, self._whole[each]) for name, path in parts.items()}
        best = max(agreement, key=agreement.__getitem__)
        for name, is_guess in names:
            is_rival = _differ(parts[name], parts[best])
            if not is_rival or agreement[name] == agreement[best]:
                yield name, is_guess or is_rival

    def _candidates(self, name: str) -> tuple[list[Input], bool]:
        """Return the inputs that fit by the surest rule, and whether that rule is a guess."""
        parts = parts_of(name)
        if fitting := self._by_name.get(parts) or self._by_ending.get(parts):
            return fitting, False
        for ending in endings(parts):  # a longer path, from another machine
            if fitting := self._by_path.get(ending) or self._by_name.get(ending):
                in_same_folder = [e for e in fitting if e in self._by_ending.get(parts[-2:], ())]
                if len(ending) > 1 or in_same_folder:
                    return in_same_folder or fitting, False
                return fitting, True
        if (fitting := self._by_ending.get(parts[-1:])) or is_image_name(name) or not parts:
            return fitting or [], True
        if isinstance(name, Stem) and name.isdecimal() and name not in self._by_stem:
            return self._by_number.get(name.lstrip("0"), []), True  # the id 139 for 000139.jpg
        return self._by_stem.get(parts[-1], []), not isinstance(name, Stem)

    @cached_property
    def _by_stem(self) -> dict[str, list[Input]]:
        by_stem = defaultdict[str, list[Input]](list)
        for each, whole in self._whole.items():
            by_stem[os.path.splitext(whole[-1])[0]].append(each)
        return by_stem

    @cached_property
    def _by_number(self) -> dict[str, list[Input]]:
        by_number = defaultdict[str, list[Input]](list)
        for stem in filter(str.isdecimal, self._by_stem):
            by_number[stem.lstrip("0")] += self._by_stem[stem]
        return by_number

    def near_misses(self, strays: list[str], in_folders: Container[str], top: str) -> list[str]:
        """Return the names that differ from an input's only by case, extension or folder.

        Another folder is no near miss if the input's own entry is `in_folders` too, or if that
        other picture exists. Names of label files start with `top`.
        """
        by_stem = defaultdict[str, list[Input]](list)
        for each in self._whole:
            by_stem[stem_of(each.path)].append(each)

        def folders(parts: Parts) -> Parts:
            return tuple(map(str.casefold, parts[:-1]))

        def is_near(name: str, each: Input) -> bool:
            parts = parts_of(name.removeprefix(os.path.join(top, "")))
            if not _differ(folders(parts), folders(self._whole[each])):
                return True
            beside = os.path.join(os.path.dirname(each.path), *parts)
            return not (each.path in in_folders or os.path.exists(beside))

        return [n for n in strays if any(is_near(n, each) for each in by_stem.get(stem_of(n), ()))]
