"""HEIF's items (ISO/IEC 23008-12): a picture, its alpha and its metadata, each with properties.

Also how often an animation plays, which Pillow neither reads nor writes.
"""

import io
import math
import struct
from typing import NamedTuple

from gblur.formats import iso_boxes
from gblur.formats.binary import read_exactly
from gblur.formats.iso_boxes import box

TRACK = b"moov/trak/mdia/minf/stbl/stsd/av01"  # the box that describes an animation
_ESSENTIAL = (b"av1C", b"clap", b"irot", b"imir")  # a reader must know these, or refuse the item
_VERSION_0 = bytes(4)
# Where a duration stands in each of three boxes, in their versions 0 and 1.
_IN_MOVIE, _IN_TRACK, _IN_EDIT_LIST = (16, 24), (20, 28), (8, 8)


class Item(NamedTuple):
    kind: bytes
    properties: list[tuple[bytes, bytes]]  # each box's kind and body
    data: bytes = b""
    reference: bytes | None = None  # how it belongs to the primary item; for writing

    def bodies(self, kind: bytes) -> list[bytes]:
        return [body for each, body in self.properties if each == kind]


class _Fields:
    """Reads the numbers in a box that starts with a version and flags."""

    def __init__(self, body: memoryview) -> None:
        self._file = io.BytesIO(body)
        self.version, self.flags = self.number(1), self.number(3)

    def number(self, size: int) -> int:
        return int.from_bytes(read_exactly(self._file, size))


def read_items(data: bytes) -> list[Item]:
    """Return the items, with the primary one first. A bare animation has none."""
    if not (primaries := iso_boxes.find(data, b"meta/pitm")):
        return []
    (listing,), primary = iso_boxes.find(data, b"meta/iinf"), int.from_bytes(primaries[0][4:])
    properties, contents, items = _properties(data), _contents(data), {}
    for _, entry in iso_boxes.children(listing[8 if listing[0] else 6 :]):
        id_end = 6 if entry[0] < 3 else 8
        number, kind = int.from_bytes(entry[4:id_end]), bytes(entry[id_end + 2 : id_end + 6])
        items[number] = Item(kind, properties.get(number, []), contents.get(number, b""))
    return [items.pop(primary), *items.values()]


def _properties(data: bytes) -> dict[int, list[tuple[bytes, bytes]]]:
    every = [
        (kind, bytes(body))
        for each in iso_boxes.find(data, b"meta/iprp/ipco")
        for kind, body in iso_boxes.children(each)
    ]
    by_item = {}
    for fields in map(_Fields, iso_boxes.find(data, b"meta/iprp/ipma")):
        size, mask = (2, 0x7FFF) if fields.flags & 1 else (1, 0x7F)
        for _ in range(fields.number(4)):
            number = fields.number(4 if fields.version else 2)
            indices = [fields.number(size) & mask for _ in range(fields.number(1))]
            by_item[number] = [every[index - 1] for index in indices if index]
    return by_item


def _contents(data: bytes) -> dict[int, bytes]:
    """Return the first extent of each item that lies in the file itself."""
    by_item = {}
    for fields in map(_Fields, iso_boxes.find(data, b"meta/iloc")):
        offset_size, length_size = divmod(fields.number(1), 16)
        base_size, index_size = divmod(fields.number(1), 16)
        id_size = 4 if fields.version == 2 else 2
        for _ in range(fields.number(id_size)):
            number, method = fields.number(id_size), fields.number(2 if fields.version else 0)
            fields.number(2)
            base = fields.number(base_size)
            for extent in range(fields.number(2) if offset_size + length_size else 0):
                fields.number(index_size if fields.version else 0)
                start, length = base + fields.number(offset_size), fields.number(length_size)
                if extent == 0 and method == 0:
                    by_item[number] = data[start : start + length]
    return by_item


def serialise(file_type: bytes, items: list[Item]) -> bytes:
    """Return a file of some items, of which the first is the primary one."""
    head = box(b"ftyp", file_type)
    start = len(head + _meta(items, 0) + box(b"mdat", b""))
    return head + _meta(items, start) + box(b"mdat", b"".join(item.data for item in items))


def _meta(items: list[Item], at: int) -> bytes:
    places = listing = references = properties = links = b""
    index = 0
    for number, item in enumerate(items, 1):
        places += struct.pack(">HxxHII", number, 1, at, len(item.data))
        at += len(item.data)
        content_type = b"application/rdf+xml\0" if item.kind == b"mime" else b""
        listing += box(b"infe", struct.pack(">B3xHxx4sx", 2, number, item.kind) + content_type)
        if item.reference:
            references += box(item.reference, struct.pack(">HHH", number, 1, 1))
        links += struct.pack(">HB", number, len(item.properties))
        for kind, body in item.properties:
            properties += box(kind, body)
            links += bytes([(index := index + 1) | (0x80 if kind in _ESSENTIAL else 0)])
    count = len(items)
    links = _VERSION_0 + count.to_bytes(4) + links
    children = [
        box(b"hdlr", struct.pack(">8x4s13x", b"pict")),
        box(b"pitm", _VERSION_0 + struct.pack(">H", 1)),
        box(b"iloc", _VERSION_0 + struct.pack(">BxH", 0x44, count) + places),
        box(b"iinf", _VERSION_0 + count.to_bytes(2) + listing),
        box(b"iref", _VERSION_0 + references) if references else b"",
        box(b"iprp", box(b"ipco", properties) + box(b"ipma", links)),
    ]
    return box(b"meta", _VERSION_0 + b"".join(children))


def _duration(body: memoryview, at: tuple[int, int]) -> memoryview:
    """Return a field that is 32 bits at one offset in version 0, and 64 at another in 1."""
    return body[at[1] : at[1] + 8] if body[0] else body[at[0] : at[0] + 4]


def read_plays(data: bytes) -> int:
    """A repeating edit list plays as often as fits the track's duration."""
    edits = iso_boxes.find(data, b"moov/trak/edts/elst")
    tracks = iso_boxes.find(data, b"moov/trak/tkhd")
    if not edits or not tracks:
        return 0
    if not edits[0][3] & 1:
        return 1
    total = _duration(tracks[0], _IN_TRACK)
    once = int.from_bytes(_duration(edits[0], _IN_EDIT_LIST))
    plays = math.ceil(int.from_bytes(total) / once) if once and set(total) != {255} else 0
    return plays if plays < 2**31 else 0


def set_plays(data: bytearray, plays: int) -> None:
    if edits := iso_boxes.find(data, b"moov/trak/edts/elst"):
        total = plays * int.from_bytes(_duration(edits[0], _IN_EDIT_LIST))
        for path, at in (b"moov/mvhd", _IN_MOVIE), (b"moov/trak/tkhd", _IN_TRACK):
            for field in (_duration(body, at) for body in iso_boxes.find(data, path)):
                field[:] = total.to_bytes(len(field))
