"""The table of readers, and opening a file for them. Its content tells which one it is for."""

import os
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gblur.boxes import FORMS, BoxFile, Row, coco, labelme, table, tesseract, voc, yolo
from gblur.errors import GblurError, UsageError, blaming
from gblur.files.paths import status
from gblur.files.pipes import STREAM
from gblur.files.sources import read_all, without_byte_order_mark

_LARGEST_FILE = 1 << 30
_NOT_TEXT = {
    rb"PK\x03\x04|\xd0\xcf\x11\xe0": "is a spreadsheet or an archive; save its table as CSV",
    rb"([^\0]\0){4}|(\0[^\0]){4}": "is UTF-16 without a byte-order mark; save it as UTF-8",
    rb"[^\n]*\0|\x89PNG|PAR1": f"is not text; {FORMS}",
}


class Reader(NamedTuple):
    name: str
    recognises: Callable[[BoxFile], bool]
    rows: Callable[[BoxFile], Iterator[Row]]  # raises ValueError for a fault in the whole file
    extension: str = ""  # if each picture has a file of its own, so that it can read a folder


# The first that recognises a file reads it.
READERS = (
    Reader("Tesseract", tesseract.recognises, tesseract.rows),
    Reader("CSV", table.recognises, table.rows),
    Reader("YOLO", yolo.recognises, yolo.rows, ".txt"),
    Reader("Pascal VOC", voc.recognises, voc.rows, ".xml"),
    Reader("LabelMe", labelme.recognises, labelme.rows, ".json"),
    Reader("COCO", coco.recognises, coco.rows),
    Reader("COCO results", coco.recognises_results, coco.result_rows),
)


def reader_for(file: BoxFile) -> Reader:
    if found := next((each for each in READERS if each.recognises(file)), None):
        return found
    if file.json is not None:
        raise ValueError(f"is JSON, but not COCO or LabelMe; {FORMS}")
    raise ValueError(table.why_not_a_table(file))


def text_of(path: str) -> str:
    try:
        with blaming(path):
            is_too_large = (entry := status(path)) and entry.st_size > _LARGEST_FILE
            data = b"" if is_too_large else read_all(path, _LARGEST_FILE + 1)
    except GblurError as error:
        raise UsageError(str(error)) from error
    if is_too_large or len(data) > _LARGEST_FILE:
        raise UsageError(f"{path}: is over 1 GiB, which is too large for boxes; split it")
    data = without_byte_order_mark(data)
    if (path == STREAM or not os.path.isfile(path)) and not data.strip():
        raise UsageError(f"{path}: nothing came through the pipe, so the boxes are unknown")
    for pattern, cause in _NOT_TEXT.items():
        if re.match(pattern, data[:256]):
            raise UsageError(f"{path}: {cause}")
    return data.decode("utf-8", "surrogateescape")
