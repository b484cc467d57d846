"""CSV, as programs and spreadsheets save it. A header names the columns."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from gblur.boxes import Row
from gblur.shapes import Length
from gblur.shapes.annotations import EVERY_FRAME, IN_PIXELS, Annotation

_CORNERS = ("x1", "y1", "x2", "y2"), ("xmin", "ymin", "xmax", "ymax")
# `x,y,width,height` is not among them, because some tools mean the centre by that x and y.
_POSITIONS = *_CORNERS, ("x", "y", "w", "h"), ("left", "top", "width", "height")
_FILE = "file", "filename", "file_name", "image", "image_id"
_LABEL = "name", "label", "class"
_DELIMITERS = ",;\t"
_MOST_TITLE_LINES = 100
_LONGEST_CELL = 2**30  # a column that is ignored may hold a whole outline


class _Header:
    """Knows which column holds what, and so reads the rows below it."""

    def __init__(self, cells: list[str], delimiter: str) -> None:
        self.cells, self.delimiter = cells, delimiter
        names = [cell.strip(" \t\xa0\ufeff#").lower() for cell in cells]
        self.positions = next((each for each in _POSITIONS if set(each) <= set(names)), ())
        self._are_corners = self.positions in _CORNERS

        def columns(*wanted: str) -> list[int]:
            if self.positions and (twice := [name for name in wanted if names.count(name) > 1]):
                raise ValueError(f"has two columns called {twice[0]}")
            return [names.index(name) for name in wanted if name in names]

        self._numbers, self._labels = columns(*self.positions), columns(*_LABEL)
        self._file, self._frame = columns(*_FILE)[:1], columns("frame")
        others = [each for each in _POSITIONS if each != self.positions and set(each) <= set(names)]
        self._other_positions = [names.index(each[0]) for each in others]
        self._size = columns("width", "height") if self._are_corners else []

    def row(self, cells: list[str]) -> Row | None:
        """Return None for a row without a box, which is how some tools list an empty picture."""
        if len(cells) != len(self.cells):
            if any(cell.strip() for cell in cells[len(self.cells) :]):
                raise ValueError("it has more cells than the header; quote a cell with a comma")
            if len(cells) <= max(self._numbers) and "".join(cells).strip():
                raise ValueError("it has fewer cells than the header")
            cells += [""] * (len(self.cells) - len(cells))
        texts = [cells[column] for column in self._numbers]
        if self.delimiter == ";":
            _check_points(texts)
        percents: tuple[bool, ...] = IN_PIXELS
        try:
            numbers = tuple(map(float, texts))
        except ValueError:
            if self._has_no_box(cells, texts):
                return None
            numbers, percents = zip(*map(self._length, self.positions, texts), strict=True)
        frames = _frames(cells[self._frame[0]]) if self._frame else EVERY_FRAME
        size = self._picture_size(cells, numbers) if len(self._size) == 2 else None
        box = Annotation(numbers, percents, self._are_corners, frames, size).checked()
        labels = [cells[column].strip() for column in self._labels]
        return cells[self._file[0]].strip() if self._file else "", labels, box

    def _has_no_box(self, cells: list[str], positions: list[str]) -> bool:
        is_header_again = cells == self.cells  # as in files that were joined
        others = (cells[column] for column in self._other_positions)
        return is_header_again or not "".join([*positions, *others]).strip()

    def _length(self, column: str, text: str) -> Length:
        try:
            return Length.parse(text if self.delimiter == "," else text.replace(",", "."))
        except ValueError:
            raise ValueError(f"{column} must be a number, not {text[:40]!r}") from None

    def _picture_size(
        self, cells: list[str], corners: tuple[float, ...]
    ) -> tuple[float, float] | None:
        """Beside corners, `width` and `height` are the picture's, unless they are the box's own."""
        texts = [cells[column].strip() or "0" for column in self._size]
        width, height = map(self._length, ("width", "height"), texts)
        left, top, right, bottom = corners
        is_own = max(abs(right - left - width.value), abs(bottom - top - height.value)) <= 1
        if is_own or width.percent or not (width.value and height.value):
            return None
        return width.value, height.value


def _check_points(texts: list[str]) -> None:
    """Where spreadsheets write semicolons, they may write twelve hundred as 1.200."""
    doubtful = [text for text in texts if re.fullmatch(r"\s*[1-9]\d?\.\d{3}\s*", text)]
    if doubtful and not all("." in text for text in texts):
        raise ValueError(f"the point in {doubtful[0]} may mark thousands; save it without")


def _frames(text: str) -> range:
    """Read a frame's number, or a range that includes its end.

    >>> _frames("30-90"), _frames("7.0")
    (range(30, 91), range(7, 8))
    """
    if not text.strip():
        return EVERY_FRAME
    whole = r"\s*(\d+)(?:[.,]0+)?\s*"
    match = re.fullmatch(f"{whole}(?:[-\u2013]{whole})?", text)
    if match and (frames := range(int(match[1]), int(match[2] or match[1]) + 1)):
        return frames
    raise ValueError(f"frame must be a number from 0, or a range such as 30-90, not {text[:40]!r}")


def _find_header(lines: Iterator[str]) -> tuple[int, _Header] | None:
    """Skip any title. Return the header with its line's number."""
    for number, line in enumerate(islice(lines, _MOST_TITLE_LINES), 1):
        for delimiter in _DELIMITERS:
            with suppress(csv.Error):
                (cells,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
                if (header := _Header(cells, delimiter)).positions:
                    return number, header
    return None


def has_header(text: str) -> bool:
    with suppress(ValueError):  # a faulty header is a header too
        return _find_header(io.StringIO(text[:10_000], newline="")) is not None
    return True


def rows(text: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
    if not (found := _find_header(lines)):
        *others, last = (",".join(names) for names in _POSITIONS)
        raise ValueError(f"needs a header with the columns {' or '.join(others)} or {last}")
    header_line, header = found
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_CELL))
    # Without `strict`, a quote that is never closed would swallow the rows after it.
    reader = csv.reader(lines, delimiter=header.delimiter, skipinitialspace=True, strict=True)
    try:
        yield from filter(None, map(header.row, reader))
    except (ValueError, csv.Error) as error:
        raise ValueError(f"line {header_line + reader.line_num}: {error}") from None
