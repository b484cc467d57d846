"""HEIF's items (ISO/IEC 23008-12): a picture, its alpha and its metadata, each with properties."""

import io
import struct
from typing import NamedTuple

from gblur.formats import iso_boxes
from gblur.formats.binary import read_exactly
from gblur.formats.iso_boxes import box

_ESSENTIAL = (b"av1C", b"clap", b"irot", b"imir")  # a reader must know these, or refuse the item
_VERSION_0 = bytes(4)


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
