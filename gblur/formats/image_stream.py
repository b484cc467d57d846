"""Image streams: pictures one after another, as `ffmpeg -f image2pipe` writes them.

This finds where each picture ends. A damaged picture is passed on, for its format's reader to
refuse. Only a named file's second picture is tried first: if it is broken, the file is no stream.
"""

import re
import struct
from collections.abc import Callable, Generator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from gblur.errors import Refusal
from gblur.formats import endings
from gblur.formats.jpeg import segments
from gblur.formats.metadata import exif
from gblur.formats.pipe_reader import FileAsPipe, Pipe
from gblur.formats.table import SIGNATURE_LENGTH
from gblur.notices import Notify

# Webcams fill up a JPEG with 0xFF, or repeat its end marker.
_NOT_PADDING = rb"\xff\xd8|[^\s\x00\xff\xd9]"
_JPEG_MARKER = rb"\xff[\xc0-\xcf\xd8-\xfe]"  # not a restart, or a stuffed 0xFF
_BMP_HEADER = struct.Struct("<2xI4xIIiixxHI")
_BMP_UNCOMPRESSED = (0, 3)


class _PictureFacts(NamedTuple):
    """What was learnt of a picture while its bytes were taken from the pipe."""

    size: tuple[int, ...] | None = None  # None if it is damaged, or of another format
    attachments: int = 0  # further JPEGs that belong to this one
    is_from_camera: bool = False
    has_end: bool = True  # its end marker, in a format that has one


def pictures_in(pipe: Pipe, lose: Notify) -> Generator[BinaryIO, None, None]:
    """Yield each picture in a pipe as a file of its own, as soon as it has arrived.

    `lose` is called with the reason if any picture is left out.
    """
    start = pipe.peek(2)
    take_picture = _TAKERS.get(start, _take_rest)
    first: _PictureFacts | None = None
    is_stream = False
    is_named = isinstance(pipe, FileAsPipe)
    while True:
        with pipe.recording() as recorded:
            taken = take_picture(pipe)
            if first and not is_stream:
                if (taken.has_end or is_named) and _is_another_size(taken, first, take_picture):
                    if not (first.is_from_camera and _area(taken) < _area(first)):  # its preview
                        lose("a picture of another size follows it")
                    break
                # One partly grey frame is no reason to drop the rest of a video.
                if is_named and endings.is_broken(recorded(), allow_grey=pipe.peek(2) == start):
                    lose(endings.UNREADABLE)
                    break
            is_stream = first is not None
            first = first or taken
            yield recorded()

        for _ in range(taken.attachments):
            if not pipe.take_until(segments.START_OF_IMAGE):
                break
            _take_jpeg(pipe)
        if not pipe.peek(1) or not pipe.take_until(_NOT_PADDING):
            break
        if _TAKERS.get(pipe.peek(2)) is not take_picture:
            if loss := _what_follows(pipe, start, first):
                if is_stream:
                    raise Refusal(f"{loss}, which cannot be read as part of the same stream")
                lose(loss)
            break
    pipe.take_rest()  # so that the program that writes it can finish


def _is_another_size(taken: _PictureFacts, first: _PictureFacts, take_picture: object) -> bool:
    """Tell whether the picture just taken from a pipe differs in size from the pipe's first.

    The answer is False if its size is unknown, or if `take_picture` is the function for PNM, since
    a stream of PNMs may mix sizes.
    """
    allows_any_size = take_picture is _take_pnm
    return taken.size is not None and taken.size != first.size and not allows_any_size


def _area(taken: _PictureFacts) -> int:
    width, height = taken.size or (0, 0)
    return width * height


def _what_follows(pipe: Pipe, start: bytes, first: _PictureFacts) -> str | None:
    """Look for more pictures in what is left of a pipe, after the last picture that was read.

    Return words for a notice if there are any, or else None. `start` is the first picture's first
    two bytes. Padding, and the data that a phone appends to a photo, do not count as a loss.
    """
    if endings.picture_at(pipe.peek(SIGNATURE_LENGTH)):
        return endings.OTHER_FORMAT
    may_hide_more = start in _TAKERS and not first.is_from_camera
    while may_hide_more and pipe.take_until(re.escape(start)):
        if not endings.picture_at(pipe.peek(SIGNATURE_LENGTH)):
            pipe.take(1)
        elif _TAKERS[start](pipe).size == first.size:
            return "more pictures follow it, after other data"
    return None


def _take_rest(pipe: Pipe) -> _PictureFacts:
    """Take all that is left in the pipe as one picture, for a format whose end cannot be found."""
    pipe.take_rest()
    return _PictureFacts()


def _take_pnm(pipe: Pipe) -> _PictureFacts:
    """Take one PNM or PAM from the pipe, as long as its header says."""
    from gblur.formats import pnm

    if match := pipe.peek_match(pnm.HEADER, pnm.LONGEST_HEADER):
        with suppress(Refusal):
            header = pnm.parse_header(match)
            pipe.take(header.end)
            return _PictureFacts(header.size)
    return _take_rest(pipe)


def _take_png(pipe: Pipe) -> _PictureFacts:
    """Take one PNG from the pipe, up to its last chunk."""
    head = pipe.peek(24)
    size = struct.unpack(">II", head[16:]) if len(head) == 24 else None
    pipe.take(8)
    while (chunk := pipe.peek(8))[4:].isalpha():
        pipe.take(12 + int.from_bytes(chunk[:4]))
        if chunk[4:] == b"IEND":
            return _PictureFacts(size)
    return _PictureFacts(size, has_end=False)


def _take_jpeg(pipe: Pipe) -> _PictureFacts:
    """Take one JPEG from the pipe, up to its end marker or the start of the next."""
    size = None
    attachments = 0
    is_from_camera = False
    pipe.take(2)
    while pipe.take_until(_JPEG_MARKER):
        marker = pipe.peek(2)[1]
        if marker == segments.END_OF_IMAGE:
            pipe.take(2)
            return _PictureFacts(size, attachments, is_from_camera)
        if pipe.peek(3) == segments.START_OF_IMAGE + b"\xff":  # the next picture has begun
            break
        length = 2 + max(2, int.from_bytes(pipe.peek(4)[2:]))
        segment = segments.Segment(marker, pipe.peek(length)[4:])
        pipe.take(length)
        if marker in segments.FRAME_HEADERS and not size:
            size = struct.unpack(">xHH", segment.body[:5].ljust(5))
        attachments = max(attachments, segments.announced_pictures(segment))
        is_from_camera |= segment.body.startswith(exif.PREFIX)
    return _PictureFacts(size, attachments, is_from_camera, has_end=False)


def _take_bmp(pipe: Pipe) -> _PictureFacts:
    """Take one BMP from the pipe, as long as its header says."""
    head = pipe.peek(_BMP_HEADER.size).ljust(_BMP_HEADER.size, b"\0")
    length, pixels_at, version, width, height, bits, compression = _BMP_HEADER.unpack(head)
    if version < 40 or compression not in _BMP_UNCOMPRESSED:  # only the end of the pipe is sure
        return _take_rest(pipe)
    row_bytes = (width * bits + 31) // 32 * 4
    pipe.take(max(length, pixels_at + row_bytes * abs(height), _BMP_HEADER.size))
    return _PictureFacts((width, abs(height)))


# By a picture's first two bytes: the function that takes one such picture from a pipe.
_TAKERS: dict[bytes, Callable[[Pipe], _PictureFacts]] = {
    **dict.fromkeys((b"P4", b"P5", b"P6", b"P7"), _take_pnm),
    b"\x89P": _take_png,
    segments.START_OF_IMAGE: _take_jpeg,
    b"BM": _take_bmp,
}
