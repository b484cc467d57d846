"""CSV, as programs and spreadsheets save it. A header names the columns."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from itertools import islice

from gblur.boxes.columns import USUAL_POSITIONS, Header
from gblur.boxes.rows import BoxFile, Fault, Row, Secret
from gblur.files.text import trimmed
from gblur.shapes import Length
from gblur.shapes.annotations import ALWAYS, IN_PIXELS, Annotation, When
from gblur.threads.locks import ProcessLock

_DELIMITERS = ",;\t"
_MOST_TITLE_LINES = 100
_SAMPLE_ROWS = 200
_LONGEST_CELL = 2**30  # a column that is ignored may hold a whole outline
_limit_lock = ProcessLock()


def recognises(file: BoxFile) -> bool:
    return not file.start or find_header(file) is not None


def find_header(file: BoxFile) -> tuple[int, Header] | None:
    """Skip any title. Return the header with its line's number."""
    for number, line in enumerate(_lines(file.text[:100_000])[:_MOST_TITLE_LINES], 1):
        for delimiter in (each for each in _DELIMITERS if each in line):
            with suppress(csv.Error):
                (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
                if (header := Header(cells, delimiter)).positions:
                    return number, header
    return None


def why_not_a_table(file: BoxFile) -> str:
    first_line = _lines(file.text[:1000])[0]
    if {"x", "y", "width", "height"} <= set(re.findall(r"\w+", first_line.lower())):
        advice = "x,y,w,h for the top left corner, or cx,cy,w,h for the centre"
        return f"needs a header that says what its x and y are: write {advice}"
    return "needs a header with the columns " + " or ".join(map(",".join, USUAL_POSITIONS))


def rows(file: BoxFile) -> Iterator[Row]:
    turning_column = ""
    for number, header, cells in records(file):
        for column in header.turn:
            if cells[column].strip(" -.,0"):
                turning_column = header.names[column]
        try:
            box = box_in(cells, header)
        except ValueError as error:
            box = Fault(f"line {number}: {error}")
        labels = [cells[column].strip() for column in header.labels]
        if header.secrets:
            pairs = zip(header.labels, labels, strict=True)
            labels = [Secret(text) if column in header.secrets else text for column, text in pairs]
        yield "" if header.file is None else trimmed(cells[header.file]), labels, box
    if turning_column:
        advice = "if the boxes are turned or have four corners, give upright ones around them"
        file.doubts.append(f"its column {turning_column} was ignored; {advice}")


def records(file: BoxFile) -> Iterator[tuple[int, Header, list[str]]]:
    """Yield each row's line number, header and cells. Joined files have several headers."""
    if not (found := find_header(file)):
        return
    (start, header), lines = found, _lines(file.text)
    while start:
        header.settle([cells for _, cells in islice(_split(lines, start, header), _SAMPLE_ROWS)])
        if name := header.seeming_file:
            file.doubts.append(
                f"its column {name} was ignored; if it names the pictures, call it file"
            )
        file.timing_column = file.timing_column or header.seeming_time
        file.tracking_column = file.tracking_column or header.seeming_track
        rest, start, length, first = (
            _split(lines, start, header),
            0,
            header.length,
            header.numbers[0],
        )
        for number, cells in rest:
            is_usual = len(cells) == length and cells[first].lstrip(" -.")[:1].isdigit()
            if not is_usual and (again := Header(cells, header.delimiter)).positions:
                start, header = number, again
                break
            if is_usual or "".join(cells).strip():
                yield number, header, cells if is_usual else _whole(cells, header, number)


def _lines(text: str) -> list[str]:
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def _whole(cells: list[str], header: Header, number: int) -> list[str]:
    """With cells too many or too few, even the picture's name is in doubt, so the run stops."""
    if any(cell.strip() for cell in cells[header.length :]):
        advice = "quote a cell with a comma"
        raise ValueError(f"line {number}: it has more cells than the header; {advice}")
    if len(cells) <= max(header.numbers):
        raise ValueError(f"line {number}: it has fewer cells than the header")
    return cells + [""] * (header.length - len(cells))


def _split(lines: list[str], index: int, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Yield the cells of each row from a line on, with the number of the row's last line."""
    while index < len(lines):
        if '"' in lines[index]:
            cells, used = _split_quoted(lines, index, header)
        else:
            cells, used = lines[index].split(header.delimiter), 1
        index += used
        yield index, cells


def _split_quoted(lines: list[str], index: int, header: Header) -> tuple[list[str], int]:
    """Return a row's cells, and how many lines it takes.

    A quoted cell may hold line breaks. But Tesseract and others do not quote their cells, and then
    a quote is only a letter. So a quote never swallows a line that is a row by itself.
    """
    first = lines[index].lstrip("\ufeff")

    def continued() -> Iterator[str]:
        yield first + "\n"
        is_whole = _is_row(first, header)
        for line in map(lines.__getitem__, range(index + 1, len(lines))):
            if _is_row(line, header) and (is_whole or '"' not in line):
                return
            yield line + "\n"

    reader = csv.reader(continued(), delimiter=header.delimiter, skipinitialspace=True, strict=True)
    with _limit_lock:
        limit = csv.field_size_limit(_LONGEST_CELL)  # which is the whole program's
        try:
            return next(reader), reader.line_num
        except csv.Error:
            return _split_plainly(first, header), 1
        finally:
            csv.field_size_limit(limit)


def _split_plainly(line: str, header: Header) -> list[str]:
    return [re.sub(r'^ *"(.*)"$', r"\1", cell) for cell in line.split(header.delimiter)]


def _is_row(line: str, header: Header) -> bool:
    readings = [_split_plainly(line, header)]
    with suppress(csv.Error):
        readings += csv.reader([line], delimiter=header.delimiter, skipinitialspace=True)
    for cells in readings:
        with suppress(ValueError, IndexError):
            return bool([_length(header, "", cells[column]) for column in header.numbers])
    return False


def box_in(cells: list[str], header: Header) -> Annotation | Fault | None:
    """Return None for a row without a box, which is how some tools list an empty picture."""
    texts = [cells[column] for column in header.numbers]
    if header.delimiter != ",":
        _check_thousands(texts, "." if header.delimiter == ";" else ",")
    percents: tuple[bool, ...] = IN_PIXELS
    try:
        numbers = tuple(map(float, texts))
    except ValueError:
        if not "".join([*texts, *(cells[column] for column in header.other_positions)]).strip():
            return None
        lengths = (_length(header, *each) for each in zip(header.positions, texts, strict=True))
        numbers, percents = zip(*lengths, strict=True)
    if header.is_centred:
        if percents[:2] != percents[2:]:
            raise ValueError("its centre and its size must both be pixels, or both percentages")
        numbers = numbers[0] - numbers[2] / 2, numbers[1] - numbers[3] / 2, *numbers[2:]
    when = ALWAYS
    if header.frame or header.time or header.track:
        frame = cells[header.frame[0]].strip() if header.frame else ""
        track = cells[header.track[0]].strip() if header.track else ""
        time = _time_in(cells, header) if header.time else ""
        when = _when(frame, header.first_frame, header.is_frame_loose)._replace(
            time=time, track=track
        )
    size = _picture_size(cells, header, numbers) if header.size else None
    return Annotation(numbers, percents, header.are_corners, when, size).checked()


def _time_in(cells: list[str], header: Header) -> str:
    """Return a row's time as text. A start and an end become a range, such as 1.5-4."""
    ends = [cells[column].strip() for column in header.time]
    return "-".join(ends) if any(ends) else ""


def _length(header: Header, column: str, text: str) -> Length:
    try:
        return Length.parse(trimmed(text if header.delimiter == "," else text.replace(",", ".")))
    except ValueError:
        shown = "" if header.secrets else f", not {text[:40]!r}"  # it may have come from the text
        raise ValueError(f"{column} must be a number{shown}") from None


def _picture_size(
    cells: list[str], header: Header, corners: tuple[float, ...]
) -> tuple[float, float] | None:
    """Beside corners, `width` and `height` are the picture's, unless they are the box's own."""
    texts = zip(("width", "height"), (cells[column].strip() for column in header.size), strict=True)
    width, height = (_length(header, name, text or "0") for name, text in texts)
    left, top, right, bottom = corners
    is_own = max(abs(right - left - width.value), abs(bottom - top - height.value)) <= 1
    if is_own or width.percent or not (width.value and height.value):
        return None
    return width.value, height.value


def _check_thousands(texts: list[str], mark: str) -> None:
    """Spreadsheets may write twelve hundred as 1.200 between semicolons, or 1,200 between tabs."""
    marked = [text for text in texts if mark in text]
    doubtful = [text for text in marked if re.fullmatch(r"\s*[1-9]\d?[.,]\d{3}\s*", text)]
    if doubtful and len(marked) < len(texts):
        name = "point" if mark == "." else "comma"
        raise ValueError(f"the {name} in {doubtful[0]} may mark thousands; save it without")


@lru_cache(maxsize=64)
def _when(text: str, first: int, is_loose: bool) -> When:
    try:
        return When(_frames(text, first), ignore_frame_for_stills=is_loose and bool(text))
    except ValueError as error:
        if not is_loose:
            raise
        return When(ignore_frame_for_stills=True, fault=str(error))


def _frames(text: str, first: int) -> range:
    """Read a frame's number, or a range that includes its end. Pages count from 1.

    >>> _frames("30-90", 0), _frames("7.0", 1)
    (range(30, 91), range(6, 7))
    """
    if not text:
        return ALWAYS.frames
    whole = r"\s*(\d{1,15})(?:[.,]0+)?\s*"
    if match := re.fullmatch(f"{whole}(?:[-\u2013]{whole})?", text):
        frames = range(int(match[1]) - first, int(match[2] or match[1]) + 1 - first)
        if frames and frames.start >= 0:
            return frames
    rule = f"{'page' if first else 'frame'} must be a number from {first}, or a range such as 30-90"
    raise ValueError(f"{rule}, not {text[:40]!r}")
