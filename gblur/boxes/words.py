"""Finding what --label asks for among the words of one line of text.

Tesseract often splits a long word, such as a key, into pieces. Each piece is a word in its table.
"""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from gblur.boxes.labels import pattern_for, plain_label
from gblur.boxes.rows import Fault
from gblur.shapes.annotations import Annotation

_WIDEST_GAP_IN_A_WORD = 0.3  # of the height of the taller neighbour
_MOST_PIECES = 8  # of a word that is only a part of a longer chain of close neighbours
_MOST_MARKS = 4  # of punctuation on each side that are taken off one by one
_FIRST_LETTER_OR_DIGIT = re.compile(r"[^\W_]")


class Word(NamedTuple):
    text: str
    box: Annotation | Fault  # as X, Y, W, H in pixels


class Span(NamedTuple):
    """Words in a row that are covered together, as indices into their line."""

    start: int
    stop: int
    fitting_texts: list[str]  # what the labels fitted


class WordSearch:
    """Looks for the labels of --label in lines of words."""

    def __init__(self, labels: Sequence[str]) -> None:
        # A phrase has one pattern for each word in a row. Most labels are phrases of one word.
        self._phrases = [[pattern_for(word) for word in label.split()] for label in labels]
        # A table that was edited by hand may have several words in one cell.
        self._phrases += [[pattern_for(label)] for label in labels if len(label.split()) > 1]
        self._patterns = [pattern for phrase in self._phrases for pattern in phrase]
        self._fits_by_text: dict[str, dict[re.Pattern[str], str]] = {}

    def spans_in(self, words: Sequence[Word]) -> list[Span]:
        """Return the runs of words in a line that match --label, in order and without overlap.

        Each run is extended over words that almost touch its ends, since Tesseract may have split
        one word into several pieces.
        """
        chains = _chains_of_close_words(words)
        found = []
        for start in range(len(words)):
            for phrase in filter(None, self._phrases):
                for stop, text in self._fits_from(start, phrase, words, chains):
                    found.append(Span(chains[start].start, chains[stop - 1].stop, [text]))
        return _merged(found)

    def _fits_from(
        self,
        start: int,
        phrase: Sequence[re.Pattern[str]],
        words: Sequence[Word],
        chains: Sequence[range],
    ) -> Iterator[tuple[int, str]]:
        """Yield each match of a phrase that begins at `words[start]`, as its end index and text.

        `phrase` has a pattern for each word of a label. `chains` comes from
        `_chains_of_close_words`.
        """
        texts_by_stop: dict[int, list[str]] = {start: []}  # how far the phrase has got
        for pattern in phrase:
            longer = {}
            for index, texts in texts_by_stop.items():
                for stop, joined in _readings_from(index, words, chains):
                    if spelling := self._fits(joined).get(pattern):
                        longer[stop] = [*texts, spelling]
            if not longer:
                return
            texts_by_stop = longer
        for stop, texts in texts_by_stop.items():
            yield stop, " ".join(texts)

    def _fits(self, text: str) -> dict[re.Pattern[str], str]:
        """Return the patterns of --label that match a word, each with the spelling that it matched.

        The word is tried with and without the punctuation around it.
        """
        if text not in self._fits_by_text:
            self._fits_by_text[text] = {
                pattern: spelling
                for spelling in map(plain_label, spellings(text))
                for pattern in self._patterns
                if spelling and pattern.match(spelling)
            }
        return self._fits_by_text[text]


def _readings_from(
    start: int, words: Sequence[Word], chains: Sequence[range]
) -> Iterator[tuple[int, str]]:
    """Yield each word made by joining `words[start]` to close pieces after it, or to none.

    Each comes as its end index and its text. `chains` comes from `_chains_of_close_words`.
    """
    if start == len(words):
        return
    chain = chains[start]
    joined = ""
    for index in range(start, min(start + _MOST_PIECES, chain.stop)):
        joined += words[index].text
        yield index + 1, joined
    if start == chain.start and len(chain) > _MOST_PIECES:
        yield chain.stop, "".join(words[index].text for index in chain)


def _chains_of_close_words(words: Sequence[Word]) -> list[range]:
    """Return, for each word in a line, the range of neighbours that are close enough to join it.

    Tesseract often splits one long word into several, which then almost touch.
    """
    chains: list[range] = []
    start = 0
    for stop in range(1, len(words) + 1):
        if stop == len(words) or not _are_close(words[stop - 1].box, words[stop].box):
            chains += [range(start, stop)] * (stop - start)
            start = stop
    return chains


def _are_close(first: Annotation | Fault, second: Annotation | Fault) -> bool:
    """Tell whether the boxes of two neighbouring words are close enough to be pieces of one word.

    The answer is yes if either box could not be read.
    """
    if isinstance(first, Fault) or isinstance(second, Fault):
        return True
    first_left, _, first_width, first_height = first.numbers
    second_left, _, second_width, second_height = second.numbers
    # Some scripts run from right to left. Boxes that overlap have a negative gap.
    gap = max(second_left - first_left - first_width, first_left - second_left - second_width)
    return gap < _WIDEST_GAP_IN_A_WORD * max(first_height, second_height)


def _merged(spans: list[Span]) -> list[Span]:
    """Join the runs of words that overlap. `spans` must be sorted by their starts."""
    merged: list[Span] = []
    for span in spans:
        if merged and span.start < merged[-1].stop:
            last = merged[-1]
            last.fitting_texts.extend(span.fitting_texts)
            merged[-1] = last._replace(stop=max(last.stop, span.stop))
        else:
            merged.append(span)
    return merged


def spellings(word: str) -> list[str]:
    """Return a word with all, some and none of the punctuation around it.

    >>> spellings("(@ada")
    ['(@ada', '@ada', 'ada']
    """
    if word[:1].isalnum() and word[-1].isalnum():
        return [word]
    return [
        word[from_start : len(word) - from_end]
        for from_start in _cuts_at_start(word)
        for from_end in _cuts_at_start(word[::-1])
    ]


def _cuts_at_start(word: str) -> list[int]:
    """Return the counts of leading punctuation marks to try removing from a word, from 0 to all."""
    first_letter = _FIRST_LETTER_OR_DIGIT.search(word)
    mark_count = first_letter.start() if first_letter else len(word)
    return [*range(min(mark_count, _MOST_MARKS)), mark_count]
