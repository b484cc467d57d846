"""Pictures in a row, as `ffmpeg -f image2pipe` writes them: finding where each one ends.

Nothing is checked here. What is damaged is passed on, for its format's reader to refuse.
"""

import re
import struct
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from gblur.errors import Notice, Refusal, ignore
from gblur.formats import pnm
from gblur.formats.jpeg import segments
from gblur.formats.pipe_reader import Pipe, spool

_NOT_PADDING = re.compile(rb"[^\s\x00]")
_JPEG_START = re.compile(segments.START_OF_IMAGE)
_JPEG_MARKER = re.compile(rb"\xff[\xc0-\xcf\xd8-\xfe]")  # not a restart, or a stuffed 0xFF
_BMP_HEADER = struct.Struct("<2xI4xIIiixxHI")
_BMP_UNCOMPRESSED = (0, 3)


class _Taken(NamedTuple):
    """What was learnt of a picture on its way through."""

    size: tuple[int, ...] | None = None  # None if it cannot be told, or need not be alike
    attachments: int = 0  # further JPEGs that belong to this one


def pictures_in(pipe: Pipe, notice: Notice) -> Generator[BinaryIO, None, None]:
    """Yield each picture as a file, as soon as it has arrived. It is closed for the next."""
    take_picture = _TAKERS.get(pipe.peek(2), _take_rest)
    first: _Taken | None = None
    is_stream = False
    while True:
        with spool() as file:
            pipe.keep = file.write
            taken = take_picture(pipe)
            pipe.keep = ignore
            if first and not is_stream and taken.size and taken.size != first.size:
                notice("a picture of another size follows it, and was dropped")
                break
            first, is_stream = first or taken, first is not None
            file.seek(0)
            yield file

        for _ in range(taken.attachments):
            if not pipe.take_until(_JPEG_START):
                break
            _take_jpeg(pipe)
        if not pipe.take_until(_NOT_PADDING):
            break
        if _TAKERS.get(pipe.peek(2)) is not take_picture:
            if is_stream:
                raise Refusal("its pictures are followed by something that is not another of them")
            if pipe.peek(2) in _TAKERS:
                notice("a picture of another format follows it, and was dropped")
            break
    pipe.take_rest()  # so that the program that writes it can finish


def _take_rest(pipe: Pipe) -> _Taken:
    pipe.take_rest()
    return _Taken()


def _take_pnm(pipe: Pipe) -> _Taken:
    if match := pipe.peek_match(pnm.HEADER, pnm.LONGEST_HEADER):
        with suppress(Refusal):
            pipe.take(pnm.parse_header(match).end)
            return _Taken()  # Netpbm allows pictures of any sizes in a row
    return _take_rest(pipe)


def _take_png(pipe: Pipe) -> _Taken:
    head = pipe.peek(24)
    pipe.take(8)
    while (chunk := pipe.peek(8))[4:].isalpha():
        pipe.take(12 + int.from_bytes(chunk[:4]))
        if chunk[4:] == b"IEND":
            return _Taken(struct.unpack(">II", head[16:].ljust(8)))
    return _take_rest(pipe)


def _take_jpeg(pipe: Pipe) -> _Taken:
    size, attachments = None, 0
    pipe.take(2)
    while pipe.take_until(_JPEG_MARKER):
        marker = pipe.peek(2)[1]
        if marker == segments.END_OF_IMAGE:
            pipe.take(2)
            return _Taken(size, attachments)
        if marker == segments.START_OF_IMAGE[1]:  # this one is cut off, and the next has begun
            break
        length = 2 + max(2, int.from_bytes(pipe.peek(4)[2:]))
        segment = segments.Segment(marker, pipe.peek(length)[4:])
        pipe.take(length)
        if marker in segments.FRAME_HEADERS:
            size = tuple(segment.body[1:5])
        attachments = max(attachments, segments.announced_pictures(segment))
    return _Taken()


def _take_bmp(pipe: Pipe) -> _Taken:
    head = pipe.peek(_BMP_HEADER.size).ljust(_BMP_HEADER.size, b"\0")
    length, pixels_at, version, width, height, bits, compression = _BMP_HEADER.unpack(head)
    if version < 40 or compression not in _BMP_UNCOMPRESSED:  # only the end of the pipe is sure
        return _take_rest(pipe)
    row_bytes = (width * bits + 31) // 32 * 4
    pipe.take(max(length, pixels_at + row_bytes * abs(height), _BMP_HEADER.size))
    return _Taken((width, abs(height)))


_TAKERS: dict[bytes, Callable[[Pipe], _Taken]] = {
    **dict.fromkeys((b"P4", b"P5", b"P6", b"P7"), _take_pnm),
    b"\x89P": _take_png,
    segments.START_OF_IMAGE: _take_jpeg,
    b"BM": _take_bmp,
}
