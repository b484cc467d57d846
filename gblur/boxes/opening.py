"""Opening the files of --boxes, and naming the file in which a fault lies."""

import os
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import cache, partial

from gblur.boxes.rows import FORMS, BoxFile
from gblur.errors import GblurError, UsageError, blaming
from gblur.files.paths import status
from gblur.files.pipes import STREAM
from gblur.files.sources import read_all
from gblur.files.text import decoded

_LARGEST_FILE = 1 << 30
_SPREADSHEET = rb"PK\x03\x04|\xd0\xcf\x11\xe0"
# How the text of other kinds of file begins, and what to say of each.
_NOT_TEXT = {
    r"([^\0]\0){4}|(\0[^\0]){4}": "is UTF-16 without a byte-order mark; save it as UTF-8",
    r"[^\n]*\0|.PNG\r\n|PAR1": f"is not text; {FORMS}",
}


class Opener:
    """Opens the file of --boxes, or the files in its folder, for the given --shape and --label."""

    def __init__(self, path_of_boxes: str, shape: str | None, labels: Sequence[str]) -> None:
        self._top = path_of_boxes if os.path.isdir(path_of_boxes) else None
        self._shape = shape
        self._labels = labels
        self._find_near = cache(self._search)

    def open(self, path: str) -> BoxFile:
        find_beside = partial(self._find_near, os.path.dirname(path))
        return BoxFile(text_of(path), self._shape, self._labels, find_beside)

    def _search(self, folder: str, names: tuple[str, ...]) -> tuple[str, str] | None:
        """Return the path and text of the first file found with one of `names`, or None.

        The search goes through `folder`, then the folder of --boxes, and then the latter's parent.
        """
        top = self._top or folder
        for place in folder, top, os.path.dirname(os.path.abspath(top)):
            for name in names:
                if os.path.isfile(path := os.path.join(place, name)):
                    return path, text_of(path)
        return None


def text_of(path: str) -> str:
    """Read a file of boxes whole. Raise UsageError if it is too large, or is not text."""
    try:
        with blaming(path):
            is_too_large = (entry := status(path)) and entry.st_size > _LARGEST_FILE
            data = b"" if is_too_large else read_all(path, _LARGEST_FILE + 1)
    except GblurError as error:
        raise UsageError(str(error)) from error
    if is_too_large or len(data) > _LARGEST_FILE:
        raise UsageError(f"{path}: is over 1 GiB, which is too large for boxes; split it")
    if re.match(_SPREADSHEET, data):
        raise UsageError(f"{path}: is a spreadsheet or an archive; save its table as CSV")
    text = decoded(data)
    is_pipe = path == STREAM or not os.path.isfile(path)
    if is_pipe and not text.strip():
        raise UsageError(f"{path}: nothing came through the pipe, so the boxes are unknown")
    for pattern, cause in _NOT_TEXT.items():
        if re.match(pattern, text[:256]):
            raise UsageError(f"{path}: {cause}")
    return text


@contextmanager
def faults_in(path: str) -> Iterator[None]:
    """Turn a reader's ValueError into a usage error that names the file."""
    try:
        yield
    except UsageError:  # it names a file already
        raise
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None
