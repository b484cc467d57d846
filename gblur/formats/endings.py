"""Was the input read to its end? A file may hold more pictures after the one that was read.

`image_stream.py` cuts PNM, PNG, JPEG and BMP into their pictures. For the other formats the most
that gblur does is to notice.
"""

import re
from functools import partial
from typing import BinaryIO

from gblur.errors import Notice, Refusal
from gblur.formats.table import SIGNATURE_LENGTH, Format, identify

STREAM_FORMATS = "PNM", "PAM", "PNG", "JPEG", "BMP"
OTHER_FORMAT = "a picture of another format follows it"
_SEVERAL = (
    "holds several pictures one after another, which gblur reads only as PPM, PNG, JPEG or BMP; "
    "with ffmpeg, say -c:v ppm"
)
_PIECE = 1 << 20
_PADDING = b"\0\xff \t\r\n"


def check(file: BinaryIO, format: Format | None, end: int | None, lose: Notice) -> None:
    """`end` is where the picture ends, if its reader knows. Other bytes may follow it."""
    if format and format.name in STREAM_FORMATS:
        return
    if end is None:
        refuse_several(file)
        return
    file.seek(end)
    rest = file.read(_PIECE)
    padding = len(rest) - len(rest.lstrip(_PADDING))
    # A signature may itself begin with up to three bytes that look like padding.
    for start in range(max(0, padding - 3), padding + 1):
        if following := picture_at(rest[start : start + SIGNATURE_LENGTH]):
            if following == format:
                raise Refusal(_SEVERAL)
            lose(OTHER_FORMAT)
            return


def picture_at(head: bytes) -> Format | None:
    """Tell which format starts so. Those without a real signature are too easy to mistake."""
    format = identify(head)
    if not format or format.name in ("TGA", "ICO") or head.startswith(b"\xff\x0a"):
        return None
    return None if format.name == "BMP" and head[15:18] != bytes(3) else format


def refuse_several(file: BinaryIO) -> None:
    """Refuse a file whose first bytes occur again. Frames of one video have the same header."""
    file.seek(0)
    head = file.read(SIGNATURE_LENGTH)
    line_of_text = re.match(rb"[ -~]{16,}", head)
    is_jpeg_xl = head.startswith(b"\xff\x0a")  # whose header is only a few bytes
    start = line_of_text[0] if line_of_text else head[: 8 if is_jpeg_xl else 18]
    before = head[1:]
    for piece in iter(partial(file.read, _PIECE), b""):
        if start in (joined := before + piece):
            raise Refusal(_SEVERAL)
        before = joined[-len(start) :]
