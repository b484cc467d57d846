"""The boxes that AVIF and JPEG 2000 files are made of (ISO/IEC 14496-12)."""

import struct
from collections.abc import Iterator

from gblur.errors import Refusal
from gblur.formats.interface import CUT_OFF
from gblur.image.raster import Buffer

# Boxes whose children start after some fields of their own.
OWN_FIELDS = {b"meta": 4, b"stsd": 8, b"av01": 78}


def children(data: Buffer) -> Iterator[tuple[bytes, memoryview]]:
    """Yield the kind and body of each box. A body is a view, so it can be changed in place."""
    whole, at = memoryview(data), 0
    while at + 8 <= len(whole):
        size, kind = struct.unpack_from(">I4s", whole, at)
        header = 16 if size == 1 else 8
        size = int.from_bytes(whole[at + 8 : at + 16]) if size == 1 else size or len(whole) - at
        if size < header or at + size > len(whole):
            if kind in (b"mdat", b"jp2c", b"meta", b"moov"):
                raise Refusal(CUT_OFF)
            return  # something else was appended to the file
        yield kind, whole[at + header : at + size]
        at += size


def find(data: Buffer, path: bytes) -> list[memoryview]:
    """Return the bodies of all the boxes at a path such as b"moov/trak/tkhd"."""
    wanted, _, rest = path.partition(b"/")
    bodies = [body for kind, body in children(data) if kind == wanted]
    if not rest:
        return bodies
    return [inner for body in bodies for inner in find(body[OWN_FIELDS.get(wanted, 0) :], rest)]


def box(kind: bytes, body: Buffer) -> bytes:
    return struct.pack(">I4s", 8 + len(body), kind) + body


def first_file(data: bytes) -> bytes:
    """Drop a second file of the same kind, which would confuse the decoder."""
    end = end_of(data)
    has_second_file = end > 0 and data[end + 4 : end + 8] == data[4:8]
    return data[:end] if has_second_file else data


def end_of(data: Buffer) -> int:
    """Return where a file's boxes end: at anything else, or where the first box comes again."""
    at = 0
    while at + 8 <= len(data):
        size, kind = struct.unpack_from(">I4s", data, at)
        size = int.from_bytes(data[at + 8 : at + 16]) if size == 1 else size or len(data) - at
        if size < 8 or at + size > len(data) or (at and kind == bytes(data[4:8])):
            break
        at += size
    return at
