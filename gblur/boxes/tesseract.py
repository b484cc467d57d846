"""Tesseract's TSV: a table of pages, blocks, paragraphs, lines and words. Only the words count."""

import re
from collections.abc import Iterator

from gblur.boxes import table
from gblur.boxes.records import find_header, records
from gblur.boxes.rows import BoxFile, Fault, Row, Secret, size_if_known
from gblur.files.text import trimmed
from gblur.shapes.annotations import Annotation, When

_COLUMNS = "level", "page_num", "text", "word_num"
_PAGE, _WORD = "1", "5"  # levels
_MOST_MARKS = 4  # of punctuation on each side


def recognises(file: BoxFile) -> bool:
    found = find_header(file)
    return bool(found and len(found[1].find(*_COLUMNS)) == len(_COLUMNS))


def rows(file: BoxFile) -> Iterator[Row]:
    sizes: dict[tuple[str, str], tuple[float, float] | None] = {}
    for number, header, cells in records(file):
        level, page, word, _ = (cells[column].strip() for column in header.find(*_COLUMNS))
        level = level.removesuffix(".0")  # as pandas may write it
        name = "" if header.file is None else trimmed(cells[header.file])
        try:
            box = table.box_in(cells, header)
            if isinstance(box, Annotation):
                if box.when.fault or level not in ("1", "2", "3", "4", "5"):
                    raise ValueError(box.when.fault or "level must be 1 to 5")
                if level == _PAGE:
                    sizes[name, page] = size_if_known(*box.numbers[2:])
                when, size = When(box.when.frames), sizes.get((name, page))
                box = box._replace(when=when, picture_size=size, ignores_exif=True)
        except ValueError as error:
            yield name, _spellings(word), Fault(f"line {number}: {error}")
        else:  # a rule or a drawing comes as a word without letters
            yield name, _spellings(word), box if level == _WORD and word else None


def _spellings(word: str) -> list[str]:
    """Return a word with more or less of the punctuation around it.

    >>> _spellings("(@ada")
    ['(@ada', '@ada', 'ada']
    """
    before, after = (len(re.split(r"[^\W_]", each, maxsplit=1)[0]) for each in (word, word[::-1]))
    starts, ends = (sorted({*range(min(n, _MOST_MARKS)), n}) for n in (before, after))
    return [Secret(word[start : len(word) - end]) for start in starts for end in ends]
