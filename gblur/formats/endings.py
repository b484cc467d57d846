"""Was the input read to its end? A file may hold more pictures after the one that was read.

`image_stream.py` cuts PNM, PNG, JPEG and BMP into their pictures. For the other formats the most
that gblur does is to notice.
"""

import io
import math
import re
from collections import deque
from functools import partial
from typing import BinaryIO

from PIL import Image

from gblur.errors import GblurError, Refusal, ignore
from gblur.formats.binary import length_of, section
from gblur.formats.interface import PARTLY_GREY, Reading, decoding
from gblur.formats.table import SIGNATURE_LENGTH, Format, identify, module_for
from gblur.notices import Notify
from gblur.threads import ThreadPool

STREAM_FORMATS = "PNM", "PAM", "PNG", "JPEG", "BMP"
OTHER_FORMAT = "a picture of another format follows it"
UNREADABLE = "a picture that cannot be read follows it"
_SEVERAL = (
    "holds several pictures one after another, which gblur reads only as PPM, PNG, JPEG or BMP; "
    "with ffmpeg, say -c:v ppm"
)
_PIECE = 1 << 20
_LONGEST_REPEATED_HEADER = 64
_PADDING = b"\0\xff \t\r\n"


def check(file: BinaryIO, format: Format | None, end: int | None, lose: Notify) -> None:
    """Check whether a second picture is appended to a file, after the one that was read.

    If so, refuse the file, or call `lose` to report that the second picture is left out. `end` is
    the position at which the first picture ends, or None if its reader does not know.
    """
    if format and format.name in STREAM_FORMATS:
        return
    if end is None:
        if second := second_start(file):
            _check_second(file, second, lose)
        return
    file.seek(end)
    rest = file.read(_PIECE)
    padding = len(rest) - len(rest.lstrip(_PADDING))
    # A signature may itself begin with up to four bytes that look like padding.
    for start in range(max(0, padding - 4), padding + 1):
        if following := picture_at(rest[start : start + SIGNATURE_LENGTH]):
            if following == format:
                _check_second(file, end + start, lose)
            else:
                lose(OTHER_FORMAT)
            return


def _check_second(file: BinaryIO, start: int, lose: Notify) -> None:
    """Refuse a file that has a second picture of its own format at `start`.

    If that picture is broken and the file is on disk, not from a pipe, only report the loss by
    calling `lose`.
    """
    is_named = isinstance(getattr(file, "raw", None), io.FileIO)  # a pipe's picture is a copy
    if not is_named or not is_broken(section(file, start, length_of(file) - start)):
        raise Refusal(_SEVERAL)
    lose(UNREADABLE)


def is_broken(file: BinaryIO, *, allow_grey: bool = False) -> bool:
    """Tell whether a picture fails to decode. A picture over the limit on pixels is not tried.

    A JPEG that lacks data and shows partly grey counts as broken, unless `allow_grey` is set.
    """

    def admit(pixels: int) -> None:
        if pixels > (Image.MAX_IMAGE_PIXELS or math.inf):  # `pillow_limit` has set it
            raise GblurError

    module = module_for(identify(file.read(SIGNATURE_LENGTH)))
    notices: list[str] = []
    file.seek(0)
    try:
        with decoding(), ThreadPool(1) as pool:
            for frame in module.read(file, Reading(admit, notices.append, ignore, pool)).frames:
                deque(frame.strips, maxlen=0)
    except GblurError as error:
        return isinstance(error, Refusal)
    return PARTLY_GREY in notices and not allow_grey


def picture_at(head: bytes) -> Format | None:
    """Return the format of the picture that these bytes begin, or None if they begin none.

    Formats without a real signature are too easy to mistake, and also give None.
    """
    format = identify(head)
    if not format or format.name in ("TGA", "ICO") or head.startswith(b"\xff\x0a"):
        return None
    return None if format.name == "BMP" and head[15:18] != bytes(3) else format


def second_start(file: BinaryIO) -> int | None:
    """Return the position of a second picture in a file, or None if there seems to be none.

    It is found by searching for a repeat of the file's first bytes, because pictures that are
    frames of one video all have the same header.
    """
    file.seek(0)
    head = file.read(_LONGEST_REPEATED_HEADER)
    line_of_text = re.match(rb"[ -~]{16,}", head)
    is_jpeg_xl = head.startswith(b"\xff\x0a")  # whose header is only a few bytes
    start = line_of_text[0] if line_of_text else head[: 8 if is_jpeg_xl else 18]
    before = head[1:]
    for piece in iter(partial(file.read, _PIECE), b""):
        joined = before + piece
        if start in joined:
            return file.tell() - len(joined) + joined.index(start)
        before = joined[-len(start) :]
    return None
