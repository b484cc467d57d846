"""A JPEG without its end marker: does it have all its blocks?

libjpeg makes up missing blocks from whatever bytes come next, and Pillow hides its warnings.
So the picture is decoded with two different fillers after its data. If it is whole, neither
filler is used, and the pixels are the same.
"""

import io
import re
from collections.abc import Callable
from contextlib import suppress
from functools import reduce
from itertools import islice, product
from typing import BinaryIO

from gblur.errors import Refusal, ignore
from gblur.formats.interface import decoding
from gblur.formats.jpeg.segments import END, RESTART, Segment, read_segments
from gblur.image.strips import Strips
from gblur.notices import Notify

Decode = Callable[[BinaryIO, Notify], Strips]

_PROGRESSIVE = 0xC2, 0xCA
# A scan's data ends at a marker other than a restart, or at the first entry of Samsung's trailer.
_END_OF_DATA = rb"(?s)\xff(?![\0\xd0-\xd7])|\0\0...\0\0\0[A-Z]\w{5}|SEFH|\Z"
# Each filler has every restart marker, for data that stops just before one.
_FILLERS = [
    b"".join(filler + bytes([0xFF, RESTART + number]) for number in range(8)) + filler + END
    for filler in (bytes(254), bytes(range(254, 0, -1)))
]
_SPARE = 8  # if the pixels do not depend on this many last bytes, those belong to something else


def decode_even_without(
    frame: Segment, first_scan: Segment, scans: BinaryIO, notify: Notify, decode: Decode
) -> Strips:
    """Yield the strips. If decoding fails only for want of the end marker, go on with one."""
    done = 0
    try:
        with decoding():
            for strip in decode(scans, notify):
                yield strip
                done += 1
        return
    except Refusal as error:
        failure = error.with_traceback(None)  # which frees the decoder's memory
    scans.seek(0)
    try:
        with decoding():
            data = _up_to_last_block(frame, first_scan, scans.read())
            pixels = _checksum(decode, data + _FILLERS[0])
            is_whole = pixels == _checksum(decode, data + _FILLERS[1])
    except Refusal:
        is_whole = False
    if not is_whole:
        raise failure
    with suppress(Refusal), decoding():
        if pixels == _checksum(decode, data[:-_SPARE].rstrip(b"\xff") + _FILLERS[1]):
            notify("unknown data stands in place of its end marker, so its last rows may be wrong")
    yield from islice(decode(io.BytesIO(data + _FILLERS[0]), ignore), done, None)


def _checksum(decode: Decode, data: bytes) -> int:
    import zlib

    strips = decode(io.BytesIO(data), ignore)
    return reduce(lambda total, strip: zlib.crc32(strip.data, total), strips, 0)


def _up_to_last_block(frame: Segment, scan: Segment, scans: bytes) -> bytes:
    """Drop what follows the scan that completes every coefficient. Refuse if there is none."""
    lacking, file = set(product(frame.body[6::3], range(64))), io.BytesIO(scans)
    while True:
        first, last, bits = scan.body[-3:] if frame.marker in _PROGRESSIVE else (0, 63, 0)
        if not bits & 15:  # it goes down to the lowest bit
            lacking -= set(product(scan.body[1:-3:2], range(first, last + 1)))
        end = file.seek(next(re.compile(_END_OF_DATA).finditer(scans, file.tell())).start())
        if not lacking:
            data = scans[:end].rstrip(b"\0")  # an unfinished download is full of zeros
            return data + b"\0" * data.endswith(b"\xff")  # but 0xFF is stored with one
        scan = read_segments(file)[-1]
