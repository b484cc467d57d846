"""The boxes that AVIF, HEIC, JPEG 2000 and JPEG XL files are made of (ISO/IEC 14496-12)."""

import struct
from collections.abc import Iterator

from gblur.errors import Refusal
from gblur.formats.interface import CUT_OFF
from gblur.image.raster import Buffer

# Boxes whose children start after some fields of their own.
OWN_FIELDS = {b"meta": 4, b"stsd": 8, b"av01": 78}


def children(data: Buffer) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the kind and body of each top-level box in `data`.

    A body is a view into `data`, so it can be changed in place.
    """
    whole = memoryview(data)
    at = 0
    while at + 8 <= len(whole):
        kind, header, size = _read_header(whole, at)
        if size < header or at + size > len(whole):
            if kind in (b"mdat", b"jp2c", b"meta", b"moov"):
                raise Refusal(CUT_OFF)
            return  # something else was appended to the file
        yield kind, whole[at + header : at + size]
        at += size


def _read_header(data: Buffer, at: int) -> tuple[bytes, int, int]:
    """Return the kind of the box at an offset, the length of its header, and its whole length."""
    size, kind = struct.unpack_from(">I4s", data, at)
    if size == 1:  # a size of 64 bits follows
        return kind, 16, int.from_bytes(data[at + 8 : at + 16])
    if size == 0:  # the box runs to the end
        return kind, 8, len(data) - at
    return kind, 8, size


def find(data: Buffer, path: bytes) -> list[memoryview]:
    """Return the bodies of all the boxes at a path such as b"moov/trak/tkhd"."""
    wanted, _, rest = path.partition(b"/")
    bodies = [body for kind, body in children(data) if kind == wanted]
    if not rest:
        return bodies
    return [inner for body in bodies for inner in find(body[OWN_FIELDS.get(wanted, 0) :], rest)]


def box(kind: bytes, body: Buffer) -> bytes:
    """Return the bytes of a box: its size, its kind and its body."""
    return struct.pack(">I4s", 8 + len(body), kind) + body


def first_file(data: bytes) -> bytes:
    """Return the bytes of an ISO box file, such as an AVIF, without a second one appended to it.

    A second file would confuse the decoder.
    """
    end = end_of(data)
    has_second_file = end > 0 and data[end + 4 : end + 8] == data[4:8]
    return data[:end] if has_second_file else data


def end_of(data: Buffer) -> int:
    """Return the offset at which the boxes of an ISO box file, such as an AVIF, end.

    They end at bytes that are not a box, or where a second file starts. A second file is recognised
    by a repeat of the kind of the first box, usually "ftyp".
    """
    at = 0
    while at + 8 <= len(data):
        kind, _, size = _read_header(data, at)
        starts_second_file = at > 0 and kind == bytes(data[4:8])
        if size < 8 or at + size > len(data) or starts_second_file:
            break
        at += size
    return at
