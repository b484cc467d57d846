"""Opening a file of boxes. Its content tells whether it is COCO, YOLO or CSV."""

import os
import re
from collections.abc import Iterator

from gblur.boxes import Row, coco, table, yolo
from gblur.errors import GblurError, UsageError, blaming
from gblur.files.paths import status
from gblur.files.sources import read_all, without_byte_order_mark
from gblur.shapes.annotations import IN_PIXELS

CLASSES = "classes.txt"
_LARGEST_FILE = 1 << 30


def text_of(path: str) -> str:
    try:
        with blaming(path):
            is_too_large = (entry := status(path)) and entry.st_size > _LARGEST_FILE
            data = b"" if is_too_large else read_all(path, _LARGEST_FILE + 1)
    except GblurError as error:
        raise UsageError(str(error)) from error
    if is_too_large or len(data) > _LARGEST_FILE:
        raise UsageError(f"{path}: is over 1 GiB, which is too large for boxes; split it")
    return without_byte_order_mark(data).decode("utf-8", "surrogateescape")


def is_yolo(text: str) -> bool:
    """YOLO has no header: its first line is a class and at least four numbers."""
    starts_so = re.match(r"\s*\S+([ \t]+[-+]?[\d.]+([eE][-+]?\d+)?){4}", text)
    return bool(starts_so) and not table.has_header(text)


def class_names(path: str) -> list[str]:
    """Return the lines of a classes.txt, if it exists."""
    return [line.strip() for line in text_of(path).splitlines()] if os.path.isfile(path) else []


def yolo_rows(path: str, text: str, names: list[str]) -> Iterator[Row]:
    return _blamed_on(path, yolo.rows(text, names))


def rows(path: str, text: str) -> Iterator[Row]:
    """Read COCO or CSV, whose positions are pixels."""
    first = text.lstrip()[:1]
    if first == "<":
        raise UsageError(f"{path}: is XML, which gblur does not read; export CSV, COCO or YOLO")
    if first:
        reader = coco.rows if first in "{[" and not table.has_header(text) else table.rows
        yield from _blamed_on(path, _unless_shares(reader(text)))


def _unless_shares(rows: Iterator[Row]) -> Iterator[Row]:
    """Shares of the picture, taken for pixels, would blur one corner and leave the faces sharp."""
    has_small = has_large = False
    for row in rows:
        if not has_large and row[2].percents == IN_PIXELS:
            has_large = max(row[2].numbers) > 1
            has_small = True
        yield row
    if has_small and not has_large:
        advice = "give pixels, or percentages such as 25%"
        raise ValueError(
            f"its positions are all from 0 to 1, like fractions of the picture; {advice}"
        )


def _blamed_on(path: str, rows: Iterator[Row]) -> Iterator[Row]:
    try:
        yield from rows
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None
