"""--label: which rows to take."""

import fnmatch
import re
import unicodedata
from collections.abc import Sequence

from gblur.boxes.rows import Secret
from gblur.files.text import comparable, trimmed


class Labels:
    """The labels that --label asks for. Case and Unicode form do not matter.

    It also remembers which labels the rows had, for the notice about a label that fits no row.
    """

    def __init__(self, wanted: Sequence[str]) -> None:
        self._patterns = {label: pattern_for(label) for label in wanted}
        self._is_wanted: dict[str, bool] = {}
        self.unmatched = list(self._patterns)  # the wanted labels that no row has had
        self.met: set[str] = set()  # the labels of the rows, without the secret ones

    def keep(self, labels: Sequence[str]) -> bool:
        """Tell whether --label asks for any of a row's labels."""
        is_kept = False
        for label in labels:
            if label not in self._is_wanted:
                self._is_wanted[label] = self._matches(label)
            is_kept |= self._is_wanted[label]
        return is_kept

    def _matches(self, label: str) -> bool:
        """Tell whether --label asks for a label, and record that the label occurs in the boxes."""
        if not (plain := plain_label(label)):
            return False
        if not isinstance(label, Secret):
            self.met.add(plain if plain.isdigit() else label)
        matching = [name for name, pattern in self._patterns.items() if pattern.match(plain)]
        self.unmatched = [name for name in self.unmatched if name not in matching]
        return bool(matching)


def has_wildcard(label: str) -> bool:
    return "*" in label or "?" in label


def pattern_for(label: str) -> re.Pattern[str]:
    """Compile a label of --label. Only * and ? are wildcards, so a bracket stands for itself."""
    plain = plain_label(comparable(label))
    return re.compile(fnmatch.translate(plain.replace("[", "[[]")))


def plain_label(label: str) -> str:
    """Normalise a label or a track's name for comparison: its case, Unicode form and spaces.

    A whole number also loses its ".0", because pandas writes the class label 2 as 2.0.

    >>> plain_label("2.0"), plain_label(" Cafe\u0301")
    ('2', 'café')
    """
    label = unicodedata.normalize("NFKC", unicodedata.normalize("NFKD", label).casefold())
    label = " ".join(trimmed(label).split())
    whole = label.removesuffix(".0")
    return whole if whole.isdigit() else label
