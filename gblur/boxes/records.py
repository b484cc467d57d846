"""Finding a table's header, and splitting its rows into cells."""

import csv
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from gblur.boxes.columns import Header
from gblur.boxes.rows import BoxFile
from gblur.files.text import trimmed
from gblur.notices import counted
from gblur.shapes import Length
from gblur.threads.locks import ProcessLock

_DELIMITERS = ",;\t"
_MOST_TITLE_LINES = 100
_SAMPLE_ROWS = 200
_LONGEST_CELL = 2**30  # a column that is ignored may hold a whole outline
_field_limit_lock = ProcessLock()  # the csv module has one limit for the whole program


def find_header(file: BoxFile) -> tuple[int, Header] | None:
    """Return the line number, from 1, and the header of a table of boxes, or None if it has none.

    The header need not be the first line, since a spreadsheet may have a title.
    """
    first_lines = lines_of(file.text[:100_000])[:_MOST_TITLE_LINES]
    for number, line in enumerate(first_lines, 1):
        for delimiter in _DELIMITERS:
            if delimiter not in line:
                continue
            with suppress(csv.Error):
                (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
                header = Header(cells, delimiter)
                if header.positions:
                    return number, header
    return None


def records(file: BoxFile) -> Iterator[tuple[int, Header, list[str]]]:
    """Yield the line number, the header and the cells of each row that is not empty.

    Tables that were joined with `cat` have several headers, and each rules the rows below it.
    """
    lines = lines_of(file.text)
    next_header = find_header(file)
    if next_header:
        _doubt_rows_above(file, lines, *next_header)
    while next_header:
        start, header = next_header
        next_header = None
        sample = [cells for _, cells in islice(_split_rows(lines, start, header), _SAMPLE_ROWS)]
        header.find_other_columns(sample)
        _note_ignored_columns(file, header)

        length = header.length
        x_column = header.numbers[0]
        for number, cells in _split_rows(lines, start, header):
            if len(cells) == length and cells[x_column].lstrip(" -.")[:1].isdigit():
                yield number, header, cells  # the usual row, which needs no closer look
            elif (new_header := Header(cells, header.delimiter)).positions:
                next_header = number, new_header
                break
            elif "".join(cells).strip():
                yield number, header, _padded(cells, header, number)


def _doubt_rows_above(file: BoxFile, lines: list[str], header_line: int, header: Header) -> None:
    """Warn if lines above a table's header look like rows of boxes, as they do after `sort`.

    Those rows are not used, since nothing says that their columns are in the header's order.
    """
    title = lines[: header_line - 1]
    if count := sum(_is_row(line, header) for line in title):
        cause = f"its header is on line {header_line}, below {counted(count, 'row')} of boxes"
        file.doubts.append(f"{cause} that could not be used; move the header to the top")


def _note_ignored_columns(file: BoxFile, header: Header) -> None:
    """Record in `file` the ignored columns that seem to give a box's picture, time or track."""
    if name := header.seeming_file:
        file.doubts.append(f"its column {name} was ignored; if it names the pictures, call it file")
    file.timing_column = file.timing_column or header.seeming_time
    file.tracking_column = file.tracking_column or header.seeming_track


def lines_of(text: str) -> list[str]:
    """Split a text at LF, CR and CRLF only. `str.splitlines` would also split inside some cells."""
    return text.replace("\r\n", "\n").replace("\r", "\n").split("\n")


def length_in(text: str, column_name: str, header: Header) -> Length:
    """Read a cell as pixels or a percentage. Raise ValueError, naming the column, if it is not."""
    with_point = text if header.delimiter == "," else text.replace(",", ".")
    try:
        return Length.parse(trimmed(with_point))
    except ValueError:
        # If the cells have slipped, this one may hold a part of the secret text.
        shown = "" if header.secrets else f", not {text[:40]!r}"
        raise ValueError(f"{column_name} must be a number{shown}") from None


def _padded(cells: list[str], header: Header, line_number: int) -> list[str]:
    """Return a row with empty cells added, up to the header's length.

    Raise ValueError if the row is too long, or too short to hold a box. Then even the picture's
    name is in doubt, so the whole run must stop.
    """
    if any(cell.strip() for cell in cells[header.length :]):
        advice = "quote a cell with a comma"
        raise ValueError(f"line {line_number}: it has more cells than the header; {advice}")
    if len(cells) <= max(header.numbers):
        raise ValueError(f"line {line_number}: it has fewer cells than the header")
    return cells + [""] * (header.length - len(cells))


def _split_rows(lines: list[str], index: int, header: Header) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows from `lines[index]` on, each as the number of its last line and its cells."""
    while index < len(lines):
        if '"' in lines[index]:
            cells, line_count = _split_quoted(lines, index, header)
            index += line_count
        else:
            cells = lines[index].split(header.delimiter)
            index += 1
        yield index, cells


def _split_quoted(lines: list[str], index: int, header: Header) -> tuple[list[str], int]:
    """Return the cells of the row that begins at `lines[index]`, and how many lines it takes.

    A quoted cell may hold line breaks. But Tesseract and others do not quote their cells, and then
    a quote is only a letter. So a quote never swallows a line that is a row by itself.
    """
    first_line = lines[index].lstrip("\ufeff")

    def lines_of_row() -> Iterator[str]:
        yield first_line + "\n"
        first_is_row = _is_row(first_line, header)
        for later_index in range(index + 1, len(lines)):
            line = lines[later_index]
            if _is_row(line, header) and (first_is_row or '"' not in line):
                return
            yield line + "\n"

    reader = csv.reader(
        lines_of_row(), delimiter=header.delimiter, skipinitialspace=True, strict=True
    )
    with _field_limit_lock:
        old_limit = csv.field_size_limit(_LONGEST_CELL)
        try:
            return next(reader), reader.line_num
        except csv.Error:
            return _split_plainly(first_line, header), 1
        finally:
            csv.field_size_limit(old_limit)


def _split_plainly(line: str, header: Header) -> list[str]:
    """Split a line at every delimiter, even between quotes, and unquote the whole cells."""
    return [re.sub(r'^ *"(.*)"$', r"\1", cell) for cell in line.split(header.delimiter)]


def _is_row(line: str, header: Header) -> bool:
    """Tell whether a line by itself has numbers in all four columns of the box."""
    readings = [_split_plainly(line, header)]
    with suppress(csv.Error):
        readings += csv.reader([line], delimiter=header.delimiter, skipinitialspace=True)
    for cells in readings:
        with suppress(ValueError, IndexError):
            for column in header.numbers:
                length_in(cells[column], "", header)
            return True
    return False
