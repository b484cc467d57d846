"""Walking through the parts of a video file, for the few things that FFmpeg does not tell."""

import re
import struct
from collections.abc import Container, Iterator
from typing import BinaryIO, NamedTuple

from gblur.errors import Refusal
from gblur.formats.binary import length_of, read_at
from gblur.formats.interface import CUT_OFF

DAMAGED = "is damaged"
MATROSKA_SEGMENT = 0x18538067  # the element around all the content, by RFC 9559


class Part(NamedTuple):
    """A box of an MP4 or MOV, or a chunk of an AVI. `start` and `end` are those of its content."""

    kind: bytes
    start: int
    end: int


class Element(NamedTuple):
    """An element of an MKV or WebM. `start` and `size` are those of its content."""

    id: int
    start: int
    size: int


def boxes(file: BinaryIO, start: int, end: int) -> Iterator[Part]:
    """Yield the boxes of an MP4 or MOV that begin between two positions, but not their children.

    The last box may claim to end after `end`. The walk stops at a size that no box can have.
    """
    position = start
    while position + 8 <= end:
        size, kind = struct.unpack(">I4s", read_at(file, position, 8))
        header_size = 8
        if size == 1 and position + 16 <= end:  # a size of 64 bits follows
            size = int.from_bytes(read_at(file, position + 8, 8))
            header_size = 16
        elif size == 0 and kind in (b"mdat", b"moov"):  # the box runs to the end
            size = end - position
        if size < header_size:
            return
        yield Part(kind, position + header_size, position + size)
        position += size


def chunks(file: BinaryIO, skipped_lists: Container[bytes] = ()) -> Iterator[Part]:
    """Yield the chunks of an AVI, and step into its lists. The walk stops at what is no chunk.

    A list is yielded before its children, and its kind is its own name, such as b"movi".
    """
    length = length_of(file)
    position = 0
    while position + 8 <= length:
        kind, size = struct.unpack("<4sI", read_at(file, position, 8))
        if not re.fullmatch(rb"[\w ]{4}", kind):
            return
        start = position + 8
        is_list = kind in (b"RIFF", b"LIST")
        if is_list:
            kind = file.read(4)
        yield Part(kind, start, start + size)
        is_entered = is_list and kind not in skipped_lists
        position = start + 4 if is_entered else start + size + size % 2


def elements(file: BinaryIO, entered: Container[int]) -> Iterator[Element]:
    """Yield the elements of an MKV or WebM, and step into those whose ID is in `entered`."""
    length = length_of(file)
    end = length
    position = 0
    while position < end:
        element_id, _, position = _variable_number(file, position)
        marked_size, bits, position = _variable_number(file, position)
        size = marked_size - (1 << bits)
        yield Element(element_id, position, size)
        is_size_known = size != (1 << bits) - 1  # a live recording leaves the large ones open
        if is_size_known and position + size > length:
            raise Refusal(CUT_OFF)
        if element_id == MATROSKA_SEGMENT and is_size_known:
            end = position + size
        if element_id not in entered:
            position += size


def _variable_number(file: BinaryIO, position: int) -> tuple[int, int, int]:
    """Read one of Matroska's numbers, whose first set bit marks how long the number is.

    Returns the number with that mark, how many bits follow the mark, and where the number ends.
    """
    byte_count = 9 - read_at(file, position, 1)[0].bit_length()
    if byte_count > 8:
        raise Refusal(DAMAGED)
    number = int.from_bytes(read_at(file, position, byte_count))
    return number, 7 * byte_count, position + byte_count
