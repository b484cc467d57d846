"""Opening a video's container, once it is known to be whole.

FFmpeg plays what it can of a file that is cut off, and skips over damage in Matroska, without an
error. So the lengths of the file's parts are checked here first.
"""

import io
import struct
from collections.abc import Container, Iterator
from contextlib import suppress
from typing import Any, BinaryIO, cast

import av
from av.container import InputContainer
from av.video.stream import VideoStream

from gblur.errors import Refusal
from gblur.formats.binary import length_of, read_at, section
from gblur.formats.interface import CUT_OFF
from gblur.formats.table import AVI, MKV, WEBM, Format

DAMAGED = "is damaged"
_ISO_BOXES = b"moov", b"moof", b"mdat"  # after these, a phone may append anything
_LONGEST_FRAGMENT_HEADER = 1 << 20

# Matroska's elements, by RFC 9559.
_SEGMENT, _CLUSTER = 0x18538067, 0x1F43B675
_AROUND_CROP, _CROP = {_SEGMENT, 0x1654AE6B, 0xAE, 0xE0}, (0x54CC, 0x54BB, 0x54DD, 0x54AA)
_ANYWHERE = {0xBF, 0xEC}  # a checksum, and padding
_IN_CLUSTER = {0xE7, 0x5854, 0xA7, 0xAB, 0xA3, 0xA0, 0xAF}
_FIRST_OF_FOUR_BYTES = 0x10000000  # the elements above a cluster's all have such long numbers


def opened(file: BinaryIO, format: Format) -> InputContainer:
    """Open the file anew, with a position of its own.

    FFmpeg gets no name and no choice of container, so it cannot be led to another file.
    """
    demuxer = {AVI: "avi", MKV: "matroska", WEBM: "matroska"}.get(format, "mov")
    own = section(file, 0, length_of(file))
    # PyAV 18 fails on a tag that is not UTF-8, unless it gets this option. Later versions lack it.
    options: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__ < "19" else {}
    try:
        return cast(InputContainer, av.open(own, "r", format=demuxer, **options))
    except av.error.MemoryError as error:  # FFmpeg's answer to a count that cannot be true
        raise Refusal(DAMAGED) from error


def crop_of(track: VideoStream) -> tuple[int, ...]:
    """Return what the container has players cut off: left, top, right and bottom.

    PyAV does not tell. So FFmpeg writes it into a Matroska header, and it is read from there.
    """
    header, found = io.BytesIO(), {}
    with suppress(ValueError, av.FFmpegError):  # a codec that Matroska lacks
        with av.open(header, "w", format="matroska") as trial:
            trial.add_stream_from_template(track, opaque=True)
            trial.start_encoding()
        for element, at, size in _elements(header, length_of(header), _AROUND_CROP):
            found[element] = int.from_bytes(read_at(header, at, size)) if element in _CROP else 0
    return tuple(found.get(side, 0) for side in _CROP)


def check_whole(file: BinaryIO, format: Format) -> None:
    check = {AVI: _check_avi, MKV: _check_matroska, WEBM: _check_matroska}.get(format, _check_iso)
    check(file, length_of(file))


def _check_iso(file: BinaryIO, length: int) -> None:
    at, before, is_fragmented = 0, b"", False
    while at + 8 <= length:
        size, kind = struct.unpack(">I4s", read_at(file, at, 8))
        size = int.from_bytes(read_at(file, at + 8, 8)) if size == 1 else size
        if kind in _ISO_BOXES and at + size > length:
            raise Refusal(CUT_OFF)
        # A fragment is a `moof` and its `mdat`. Without the first, FFmpeg skips the second.
        is_lost = kind == b"mdat" and before not in _ISO_BOXES
        if not 8 <= size <= length - at and kind != b"mdat":
            is_lost = b"mdat" in file.read(_LONGEST_FRAGMENT_HEADER)
        if is_fragmented and is_lost:
            raise Refusal(DAMAGED)
        at, before = at + (size if size >= 8 else length), kind
        is_fragmented |= kind == b"moof"


def _check_avi(file: BinaryIO, length: int) -> None:
    at = 0
    while at + 8 <= length and read_at(file, at, 4) == b"RIFF":
        size = int.from_bytes(read_at(file, at + 4, 4), "little")
        if size == 0xFFFFFFFF:  # it was written to a pipe
            return
        if at + 8 + size > length:
            raise Refusal(CUT_OFF)
        at += 8 + size + size % 2


def _check_matroska(file: BinaryIO, length: int) -> None:
    for element, _, _ in _elements(file, length, (_SEGMENT, _CLUSTER)):
        if element < _FIRST_OF_FOUR_BYTES and element not in _IN_CLUSTER | _ANYWHERE:
            raise Refusal(DAMAGED)


def _elements(
    file: BinaryIO, length: int, entered: Container[int]
) -> Iterator[tuple[int, int, int]]:
    """Yield each element's number, start and size, and step into those that are `entered`."""
    at, end = 0, length
    while at < end:
        element, _, at = _variable_number(file, at)
        number, digits, at = _variable_number(file, at)
        size = number - (1 << digits)
        yield element, at, size
        is_known = size != (1 << digits) - 1  # a live recording leaves the large ones open
        if is_known and at + size > length:
            raise Refusal(CUT_OFF)
        if element == _SEGMENT and is_known:
            end = at + size
        if element not in entered:
            at += size


def _variable_number(file: BinaryIO, at: int) -> tuple[int, int, int]:
    """Return a number with its leading 1, how many bits follow that 1, and where it ends."""
    count = 9 - read_at(file, at, 1)[0].bit_length()
    if count > 8:
        raise Refusal(DAMAGED)
    return int.from_bytes(read_at(file, at, count)), 7 * count, at + count
