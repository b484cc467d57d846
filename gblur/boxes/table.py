"""CSV, as programs and spreadsheets save it. A header names the columns.

`records.py` splits the text into cells. This file turns a row's cells into a box.
"""

import re
from collections.abc import Iterator
from functools import lru_cache

from gblur.boxes.columns import USUAL_POSITIONS, Header
from gblur.boxes.records import find_header, length_in, lines_of, records
from gblur.boxes.rows import BoxFile, Fault, Row, Secret
from gblur.files.text import trimmed
from gblur.shapes.annotations import ALWAYS, IN_PIXELS, Annotation, When


def recognises(file: BoxFile) -> bool:
    """Tell whether a file has a header that names a box's columns, or is empty."""
    return not file.start or find_header(file) is not None


def why_not_a_table(file: BoxFile) -> str:
    """Return the cause and advice for a file in which no header was found."""
    first_line = lines_of(file.text[:1000])[0]
    if {"x", "y", "width", "height"} <= set(re.findall(r"\w+", first_line.lower())):
        advice = "x,y,w,h for the top left corner, or cx,cy,w,h for the centre"
        return f"needs a header that says what its x and y are: write {advice}"
    return "needs a header with the columns " + " or ".join(map(",".join, USUAL_POSITIONS))


def rows(file: BoxFile) -> Iterator[Row]:
    """Yield the picture's name, the labels and the box of each row in a table."""
    turning_column = ""
    for number, header, cells in records(file):
        for column in header.turn:
            if cells[column].strip(" -.,0"):  # anything but an angle of zero
                turning_column = header.names[column]
        box: Annotation | Fault | None
        try:
            box = box_in(cells, header)
        except ValueError as error:
            box = Fault(f"line {number}: {error}")
        labels = [cells[column].strip() for column in header.labels]
        if header.secrets:
            pairs = zip(header.labels, labels, strict=True)
            labels = [Secret(text) if column in header.secrets else text for column, text in pairs]
        name = "" if header.file is None else trimmed(cells[header.file])
        yield name, labels, box
    if turning_column:
        advice = "if the boxes are turned or have four corners, give upright ones around them"
        file.doubts.append(f"its column {turning_column} was ignored; {advice}")


def box_in(cells: list[str], header: Header) -> Annotation | None:
    """Return the box in a row's cells. Raise ValueError if they cannot be read.

    Return None if the box's cells are empty, which is how some tools list a picture without boxes.
    """
    texts = [cells[column] for column in header.numbers]
    if header.delimiter != ",":
        _check_thousands(texts, "." if header.delimiter == ";" else ",")
    percents: tuple[bool, ...] = IN_PIXELS
    try:
        numbers = tuple(map(float, texts))
    except ValueError:
        other_texts = [cells[column] for column in header.other_positions]
        if not "".join(texts + other_texts).strip():
            return None
        named_texts = zip(header.positions, texts, strict=True)
        lengths = [length_in(text, name, header) for name, text in named_texts]
        numbers, percents = zip(*lengths, strict=True)
    if header.is_centred:
        if percents[:2] != percents[2:]:
            raise ValueError("its centre and its size must both be pixels, or both percentages")
        x, y, width, height = numbers
        numbers = x - width / 2, y - height / 2, width, height
    when = _when_in(cells, header) if header.frame or header.time or header.track else ALWAYS
    size = _picture_size(cells, header, numbers) if header.size else None
    return Annotation(numbers, percents, header.are_corners, when, size).checked()


def _when_in(cells: list[str], header: Header) -> When:
    """Return when a row's box applies: its frames, its time, and the track that it belongs to."""
    frame = cells[header.frame[0]].strip() if header.frame else ""
    when = _when_for_frame(frame, header.first_frame, header.ignore_frame_for_stills)
    if not (header.time or header.track):
        return when
    time = _time_in(cells, header) if header.time else ""
    track = cells[header.track[0]].strip() if header.track else ""
    return when._replace(time=time, track=track)


def _time_in(cells: list[str], header: Header) -> str:
    """Return a row's time as text. A start and an end become a range, such as 1.5-4."""
    ends = [cells[column].strip() for column in header.time]
    return "-".join(ends) if any(ends) else ""


def _picture_size(
    cells: list[str], header: Header, corners: tuple[float, ...]
) -> tuple[float, float] | None:
    """Return the picture's size from the `width` and `height` columns beside a box's corners.

    Return None if those cells are empty, or if they only repeat the size of the box.
    """
    width_column, height_column = header.size
    width = length_in(cells[width_column].strip() or "0", "width", header)
    height = length_in(cells[height_column].strip() or "0", "height", header)
    left, top, right, bottom = corners
    is_size_of_box = max(abs(right - left - width.value), abs(bottom - top - height.value)) <= 1
    if is_size_of_box or width.percent or not (width.value and height.value):
        return None
    return width.value, height.value


def _check_thousands(texts: list[str], mark: str) -> None:
    """Raise ValueError if a point or comma in a box's numbers may be a thousands separator.

    Spreadsheets may write twelve hundred as 1.200 between semicolons, or as 1,200 between tabs.
    If all four numbers have the mark, it is taken as a decimal mark.
    """
    marked = [text for text in texts if mark in text]
    doubtful = [text for text in marked if re.fullmatch(r"\s*[1-9]\d?[.,]\d{3}\s*", text)]
    if doubtful and len(marked) < len(texts):
        name = "point" if mark == "." else "comma"
        raise ValueError(f"the {name} in {doubtful[0]} may mark thousands; save it without")


@lru_cache(maxsize=64)
def _when_for_frame(text: str, first_number: int, ignore_for_stills: bool) -> When:
    """Return the frames that a cell of a frame column names. The column counts from `first_number`.

    `ignore_for_stills` is true if the column does not apply to stills. A faulty cell then raises no
    error here: the fault is kept in the result, and fails only an input that has several frames.
    """
    try:
        frames = _frames(text, first_number)
    except ValueError as error:
        if not ignore_for_stills:
            raise
        return When(ignore_frame_for_stills=True, fault=str(error))
    return When(frames, ignore_frame_for_stills=ignore_for_stills and bool(text))


def _frames(text: str, first_number: int) -> range:
    """Return the frames, counted from 0, for a number or for a range that includes its end.

    The text counts from `first_number`, which is 1 for pages. An empty text means every frame.

    >>> _frames("30-90", 0), _frames("7.0", 1)
    (range(30, 91), range(6, 7))
    """
    if not text:
        return ALWAYS.frames
    whole_number = r"\s*(\d{1,15})(?:[.,]0+)?\s*"
    if match := re.fullmatch(f"{whole_number}(?:[-\u2013]{whole_number})?", text):
        first = int(match[1]) - first_number
        last = int(match[2] or match[1]) - first_number
        if 0 <= first <= last:
            return range(first, last + 1)
    unit = "page" if first_number else "frame"
    rule = f"{unit} must be a number from {first_number}, or a range such as 30-90"
    raise ValueError(f"{rule}, not {text[:40]!r}")
