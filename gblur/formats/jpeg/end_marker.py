"""Decoding a JPEG that lacks its end marker, provided that it has all its blocks.

libjpeg makes up missing blocks from whatever bytes come next, and Pillow hides its warnings. So the
picture is decoded with two different fillers after its data. If it is whole, neither filler is
used, and the pixels are the same.
"""

import io
import re
from collections.abc import Callable
from contextlib import suppress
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
# If the pixels do not depend on this many last bytes, then the data ends with something else.
_SPARE_BYTES = 8


def decode_even_without_end_marker(
    frame: Segment, first_scan: Segment, scans: BinaryIO, notify: Notify, decode: Decode
) -> Strips:
    """Yield a JPEG's strips. If only the end marker is missing, add one and carry on.

    Args:
        frame: The frame header.
        first_scan: The header of the first scan.
        scans: The rest of the file, from the first scan's compressed data on.
        notify: Told if the last rows may be wrong.
        decode: Decodes such a rest of a file to strips. It may be called several times.
    """
    strips_done = 0
    try:
        with decoding():
            for strip in decode(scans, notify):
                yield strip
                strips_done += 1
        return
    except Refusal as error:
        failure = error.with_traceback(None)  # which frees the decoder's memory
    scans.seek(0)
    try:
        with decoding():
            data = _up_to_last_block(frame, first_scan, scans.read())
            checksum = _pixel_checksum(decode, data + _FILLERS[0])
            is_whole = checksum == _pixel_checksum(decode, data + _FILLERS[1])
    except Refusal:
        is_whole = False
    if not is_whole:
        raise failure
    with suppress(Refusal), decoding():
        shortened = data[:-_SPARE_BYTES].rstrip(b"\xff")
        if checksum == _pixel_checksum(decode, shortened + _FILLERS[1]):
            notify("unknown data stands in place of its end marker, so its last rows may be wrong")
    yield from islice(decode(io.BytesIO(data + _FILLERS[0]), ignore), strips_done, None)


def _pixel_checksum(decode: Decode, data: bytes) -> int:
    """Decode compressed data, and return the CRC-32 of its pixels."""
    import zlib

    checksum = 0
    for strip in decode(io.BytesIO(data), ignore):
        checksum = zlib.crc32(strip.data, checksum)
    return checksum


def _up_to_last_block(frame: Segment, scan: Segment, scans: bytes) -> bytes:
    """Return `scans`, cut after the scan that completes the picture.

    `frame` is the frame header, and `scan` is the first scan's header. Raises Refusal if the
    scans end before every coefficient of every component is complete.
    """
    all_components = frame.body[6::3]
    incomplete = set(product(all_components, range(64)))
    file = io.BytesIO(scans)
    while True:
        first, last, bits = scan.body[-3:] if frame.marker in _PROGRESSIVE else (0, 63, 0)
        reaches_lowest_bit = bits & 15 == 0
        if reaches_lowest_bit:
            components = scan.body[1:-3:2]
            incomplete -= set(product(components, range(first, last + 1)))
        end = next(re.compile(_END_OF_DATA).finditer(scans, file.tell())).start()
        if not incomplete:
            data = scans[:end].rstrip(b"\0")  # an unfinished download is full of zeros
            if data.endswith(b"\xff"):
                data += b"\0"  # this zero is real: 0xFF is always stored with one
            return data
        file.seek(end)
        scan = read_segments(file)[-1]
