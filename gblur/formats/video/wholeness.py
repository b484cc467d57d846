"""Refusing a video file that holds less than it says.

FFmpeg plays what it can of a file that is cut off, and skips over damage between frames, without
an error. These checks therefore compare the file with the lengths that it states.
"""

import re
import struct
from functools import partial
from typing import BinaryIO

from gblur.errors import Refusal
from gblur.formats.binary import length_of, read_at
from gblur.formats.interface import CUT_OFF
from gblur.formats.table import AVI, MKV, TS, TS_PACKET_HEADER, WEBM, Format
from gblur.formats.video import structure
from gblur.formats.video.structure import DAMAGED, MATROSKA_SEGMENT, Part

_ESSENTIAL_BOXES = b"moov", b"moof", b"mdat"  # after these, a phone may append anything
_LONGEST_FRAGMENT_HEADER = 1 << 20
_UNKNOWN_AVI_SIZE = b"\xff\xff\xff\xff"  # the file was written to a pipe

# Matroska's elements, by RFC 9559.
_CLUSTER = 0x1F43B675
_ALLOWED_ANYWHERE = {0xBF, 0xEC}  # a checksum, and padding
_ALLOWED_IN_CLUSTER = {0xE7, 0x5854, 0xA7, 0xAB, 0xA3, 0xA0, 0xAF} | _ALLOWED_ANYWHERE
_LOWEST_TOP_LEVEL_ID = 0x10000000  # clusters and their siblings all have IDs of four bytes

_TS_PACKET_SIZES = 188, 192, 204  # plain, with a time before each, and with a checksum after each
_TS_PACKETS_AT_ONCE = 4096


def check_lengths(file: BinaryIO, format: Format) -> None:
    """Raise a refusal if a chunk or box of a video's container is cut short or cannot be found."""
    if format == AVI:
        _check_avi(file)
    elif format in (MKV, WEBM):
        _check_matroska(file)
    elif format == TS:
        _check_transport_stream(file)
    else:
        _check_mp4(file)


def check_avi_frame_count(file: BinaryIO, track_number: int, stated: int, read: int) -> None:
    """Raise a refusal if an AVI has fewer frames than its header states.

    `read` is how far FFmpeg came, in frames. That leaves out empty frames at the end, which
    repeat the last picture, so the file's chunks are counted too.
    """
    if read >= stated or read_at(file, 4, 4) == _UNKNOWN_AVI_SIZE:
        return
    frame_kinds = b"%02ddc" % track_number, b"%02ddb" % track_number
    counted = 0
    has_index = False
    for chunk in structure.chunks(file):
        counted += chunk.kind in frame_kinds
        has_index |= chunk.kind == b"idx1"
    held = max(read, counted)
    # A recorder that lived to write its index may still have counted one frame too many.
    least = stated - 1 if has_index else stated
    if held < least:
        raise Refusal(f"is cut off or damaged: it holds {held} of the {stated} frames it states")


def _check_mp4(file: BinaryIO) -> None:
    """Check an MP4 or MOV. A fragmented file is a series of a `moof` and the `mdat` after it."""
    length = length_of(file)
    is_fragmented = False
    may_data_follow = True
    end_of_boxes = 0
    stated_end = 0
    for box in structure.boxes(file, 0, length):
        if box.end > length:
            if box.kind in _ESSENTIAL_BOXES:
                raise Refusal(CUT_OFF)
            break
        if box.kind == b"mdat":
            if is_fragmented and not may_data_follow:  # FFmpeg would skip these frames
                raise Refusal(DAMAGED)
            may_data_follow = _kind_of_box_at(file, box.end) == b"mdat"
        elif box.kind in (b"moov", b"moof"):
            may_data_follow = True
            is_fragmented |= box.kind == b"moof"
        elif box.kind == b"sidx":
            stated_end = max(stated_end, _end_of_indexed_fragments(file, box))
        end_of_boxes = box.end

    file.seek(end_of_boxes)
    if is_fragmented and b"mdat" in file.read(_LONGEST_FRAGMENT_HEADER):
        raise Refusal(DAMAGED)
    if end_of_boxes < stated_end:
        raise Refusal(CUT_OFF)


def _kind_of_box_at(file: BinaryIO, position: int) -> bytes:
    file.seek(position + 4)
    return file.read(4)


def _end_of_indexed_fragments(file: BinaryIO, index: Part) -> int:
    """Return the position in the file at which the fragments that a `sidx` box lists end."""
    content = read_at(file, index.start, index.end - index.start)
    has_long_fields = content[0] == 1
    header = struct.Struct(">20xQ2xH" if has_long_fields else ">16xI2xH")
    gap, count = header.unpack_from(content)
    entries = struct.iter_unpack(">I8x", content[header.size : header.size + 12 * count])
    return int(index.end + gap + sum(size & 0x7FFFFFFF for (size,) in entries))


def _check_avi(file: BinaryIO) -> None:
    """Check an AVI's outermost chunks, of which it has one for each gigabyte."""
    length = length_of(file)
    position = 0
    while position + 8 <= length and read_at(file, position, 4) == b"RIFF":
        size_field = read_at(file, position + 4, 4)
        if size_field == _UNKNOWN_AVI_SIZE:
            return
        size = int.from_bytes(size_field, "little")
        if position + 8 + size > length:
            raise Refusal(CUT_OFF)
        position += 8 + size + size % 2


def _check_matroska(file: BinaryIO) -> None:
    for element in structure.elements(file, entered=(MATROSKA_SEGMENT, _CLUSTER)):
        if element.id < _LOWEST_TOP_LEVEL_ID and element.id not in _ALLOWED_IN_CLUSTER:
            raise Refusal(DAMAGED)


def _check_transport_stream(file: BinaryIO) -> None:
    """Check that a transport stream's packets are whole, and follow each other without a gap.

    After the last packet, a dashcam may leave padding or data of its own.
    """
    file.seek(0)
    head = file.read(4 * max(_TS_PACKET_SIZES))
    start, size = next(
        (start, size)
        for size in _TS_PACKET_SIZES
        for start in (0, 4)
        if head[start::size].startswith(b"GGGG")  # each packet begins with this letter
    )
    file.seek(start)
    pieces = iter(partial(file.read, size * _TS_PACKETS_AT_ONCE), b"")
    end_of_packets = start
    for piece in pieces:
        first_bytes = piece[::size]
        packet_count = len(first_bytes) - len(first_bytes.lstrip(b"G"))
        end_of_packets += size * packet_count
        if packet_count < len(first_bytes):
            break
    if end_of_packets - start > length_of(file):
        raise Refusal(CUT_OFF)

    file.seek(end_of_packets)
    three_packets = re.compile(rb"(?s)(%s.{%d}){3}" % (TS_PACKET_HEADER, size - 4))
    rest = iter(partial(file.read, size * _TS_PACKETS_AT_ONCE), b"")
    if any(map(three_packets.search, rest)):
        raise Refusal(DAMAGED)
