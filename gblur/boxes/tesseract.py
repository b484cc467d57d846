"""Tesseract's TSV: a table of pages, blocks, paragraphs, lines and words. Only the words count.

`words.py` finds the words that --label fits. This file reads the table, and makes their boxes.
"""

import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from gblur.boxes import table
from gblur.boxes.columns import Header
from gblur.boxes.records import find_header, records
from gblur.boxes.rows import EMPTY_FILE, BoxFile, Fault, Row, Secret, size_if_known
from gblur.boxes.words import Span, Word, WordSearch
from gblur.files.pipes import STREAM
from gblur.files.text import trimmed
from gblur.formats.table import identify
from gblur.shapes.annotations import IN_PIXELS, Annotation, When

_COLUMNS = "level", "page_num", "text", "word_num"  # by which the table is recognised
_LINE_COLUMNS = "page_num", "block_num", "par_num", "line_num"  # which together name a line
_LEVELS = "1", "2", "3", "4", "5"
_PAGE_LEVEL = "1"
_LINE_LEVEL = "4"
_WORD_LEVEL = "5"
_BYTES_OF_SIGNATURE = 64
# In pixels. Tesseract measures on a black and white copy, which lacks the soft edge of a letter.
_LINE_MARGIN = 1


@dataclass
class _Line:
    """A line of text in a picture."""

    box: Annotation | None = None  # from the line's own row
    numbered_words: list[tuple[int, Word]] = field(default_factory=list)


def recognises(file: BoxFile) -> bool:
    """Tell whether a file is a table with Tesseract's columns."""
    found = find_header(file)
    return bool(found and _is_tesseracts(found[1]))


def _is_tesseracts(header: Header) -> bool:
    return len(header.find(*_COLUMNS)) == len(_COLUMNS)


def rows(file: BoxFile) -> Iterator[Row]:
    """Yield a row, of picture name, labels and box, for each row of Tesseract's table.

    Where one box covers several words, the first word's row has that box, and the others have none.
    """
    if not file.start:
        file.doubts.append(EMPTY_FILE)
        return
    if not recognises(file):
        raise ValueError("is not Tesseract's table; make it with `tesseract NAME.png NAME tsv`")

    # By the picture's name, then the header (each joined table counts anew), then the numbers.
    lines: dict[tuple[str, Header, tuple[str, ...]], _Line] = defaultdict(_Line)
    page_sizes: dict[tuple[str, str], tuple[float, float] | None] = {}
    last_header = None
    for number, header, cells in records(file):
        if header is not last_header:
            if not _is_tesseracts(header):
                raise ValueError(f"line {number}: its header is not Tesseract's, as the first is")
            level_column, page_column, text_column, word_column = header.find(*_COLUMNS)
            line_columns = header.find(*_LINE_COLUMNS)
            last_header = header
        name = "" if header.file is None else trimmed(cells[header.file])
        level = _whole(cells[level_column])
        page = name, _whole(cells[page_column])
        text = cells[text_column].strip()

        box: Annotation | Fault | None
        try:
            box = _box_in(cells, header, level, page_sizes.get(page))
        except ValueError as error:
            box = Fault(f"line {number}: {error}")
        if level == _PAGE_LEVEL and isinstance(box, Annotation):
            page_sizes[page] = size_if_known(*box.numbers[2:])

        line_key = name, header, tuple([_whole(cells[column]) for column in line_columns])
        is_word = level == _WORD_LEVEL or level not in _LEVELS
        if is_word and text and box:  # a rule or a drawing comes as a word without letters
            place = _whole(cells[word_column])
            place_in_line = int(place) if place.isdecimal() else 0
            lines[line_key].numbered_words.append((place_in_line, Word(text, box)))
            continue
        if level == _LINE_LEVEL and isinstance(box, Annotation):
            lines[line_key].box = box
        yield name, (), box if isinstance(box, Fault) else None

    search = WordSearch(file.wanted_labels) if file.wanted_labels else None
    for (name, _, _), line in lines.items():
        yield from _rows_of_line(name, line, search, file.wants_lines)


def _whole(cell: str) -> str:
    """Return the text of a whole number without the ".0" that pandas may add."""
    return cell.strip().removesuffix(".0")


def _box_in(
    cells: list[str], header: Header, level: str, page_size: tuple[float, float] | None
) -> Annotation | None:
    """Return a row's box as X, Y, W, H, or None if it has none. Raise ValueError for a fault."""
    box = table.box_in(cells, header)
    if box is None:
        return None
    if box.when.fault:
        raise ValueError(box.when.fault)
    if level not in _LEVELS:
        raise ValueError("level must be 1 to 5")
    if box.percents != IN_PIXELS:
        raise ValueError("Tesseract's positions must be pixels")
    x, y, width, height = box.numbers
    numbers = (x, y, width - x, height - y) if box.are_corners else box.numbers
    when = When(box.when.frames)
    return Annotation(numbers, when=when, picture_size=page_size, ignores_exif=True)


def _rows_of_line(
    name: str, line: _Line, search: WordSearch | None, wants_lines: bool
) -> Iterator[Row]:
    """Yield a row for each word in a line of text that Tesseract read in the picture `name`.

    `search` finds the words that --label asks for, or is None if all words are wanted. With
    `wants_lines`, a line with a wanted word gets one box around all of it.
    """
    words = [word for _, word in sorted(line.numbered_words, key=lambda pair: pair[0])]
    spans = search.spans_in(words) if search else []
    if wants_lines and words and (spans or not search):
        texts = [text for span in spans for text in span.fitting_texts]
        spans = [Span(0, len(words), texts)]

    margin = _LINE_MARGIN if wants_lines else 0
    done = 0
    for span in spans:
        for word in words[done : span.start]:
            yield name, (Secret(word.text),), word.box
        boxes = [word.box for word in words[span.start : span.stop]]
        if wants_lines and line.box:  # it also holds any marks that Tesseract could not read
            boxes.append(line.box)
        yield name, list(map(Secret, span.fitting_texts)), _box_around(boxes, margin)
        for _ in range(span.start + 1, span.stop):
            yield name, (), None
        done = span.stop
    for word in words[done:]:
        yield name, (Secret(word.text),), word.box


def _box_around(boxes: Sequence[Annotation | Fault], margin: int) -> Annotation | Fault:
    """Return the box around some boxes, grown by `margin` pixels on each side.

    If any of them could not be read, return the first such `Fault` instead.
    """
    sound = []
    for box in boxes:
        if isinstance(box, Fault):
            return box
        sound.append(box)
    xs, ys, widths, heights = zip(*(box.numbers for box in sound), strict=True)
    left, top = min(xs) - margin, min(ys) - margin
    right = max(x + width for x, width in zip(xs, widths, strict=True)) + margin
    bottom = max(y + height for y, height in zip(ys, heights, strict=True)) + margin
    return sound[0]._replace(numbers=(left, top, right - left, bottom - top))


def obeys_orientation_of(path: str) -> bool:
    """Tell whether Tesseract turns a picture upright before reading it, as it does with TIFF.

    A pipe cannot be looked at twice, so the answer for a pipe is no.
    """
    if path == STREAM or not os.path.isfile(path):
        return False
    try:
        with open(path, "rb") as file:
            format = identify(file.read(_BYTES_OF_SIGNATURE))
    except OSError:  # the input's own run reports that
        return False
    return format is not None and format.name == "TIFF"
