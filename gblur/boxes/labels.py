"""--label: which rows to take."""

import fnmatch
import re
import unicodedata
from collections.abc import Sequence

from gblur.boxes.rows import Secret
from gblur.files.text import comparable, trimmed


class Labels:
    """Compares labels whatever their case and Unicode form, and remembers those that it has met."""

    def __init__(self, wanted: Sequence[str]) -> None:
        # Only * and ? are wildcards, so a bracket stands for itself.
        patterns = (
            fnmatch.translate(_plain(comparable(each)).replace("[", "[[]")) for each in wanted
        )
        self._patterns = dict(zip(wanted, map(re.compile, patterns), strict=True))
        self._is_wanted: dict[str, bool] = {}
        self.unmatched = list(self._patterns)  # those of --label that no row has had
        self.met = set[str]()  # without the secret ones

    def keep(self, labels: Sequence[str]) -> bool:
        is_kept = False
        for label in labels:
            if label not in self._is_wanted:
                self._is_wanted[label] = self._matches(label)
            is_kept |= self._is_wanted[label]
        return is_kept

    def _matches(self, label: str) -> bool:
        if not (plain := _plain(label)):
            return False
        if not isinstance(label, Secret):
            self.met.add(plain if plain.isdigit() else label)
        matching = [name for name, pattern in self._patterns.items() if pattern.match(plain)]
        self.unmatched = [name for name in self.unmatched if name not in matching]
        return bool(matching)


def has_wildcard(label: str) -> bool:
    return "*" in label or "?" in label


def _plain(label: str) -> str:
    """Return the form in which labels are compared. pandas writes the class 2 as 2.0.

    >>> _plain("2.0"), _plain(" Cafe\u0301")
    ('2', 'café')
    """
    label = unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", label).casefold())
    whole = trimmed(label).removesuffix(".0")
    return whole if whole.isdigit() else trimmed(label)
