"""Reading and writing HEIF's items (ISO/IEC 23008-12).

An item is one part of a file: a picture, its alpha, or its metadata. Each has properties, such as
its size. This module also reads and sets how often an animation plays, which Pillow cannot.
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
# The offset of the duration in three kinds of box: in version 0 of the box, and in version 1.
_DURATION_IN_MOVIE = 16, 24
_DURATION_IN_TRACK = 20, 28
_DURATION_IN_EDIT_LIST = 8, 8
_FOR_EVER = 0  # as a number of plays


class Item(NamedTuple):
    """One part of a HEIF file, such as a picture, its alpha or its EXIF."""

    kind: bytes
    properties: list[tuple[bytes, bytes]]  # each box's kind and body
    data: bytes = b""
    reference: bytes | None = None  # how it belongs to the primary item; for writing

    def bodies(self, kind: bytes) -> list[bytes]:
        """Return the body of each property of one kind, such as b"colr"."""
        return [body for property_kind, body in self.properties if property_kind == kind]


class _Fields:
    """Reads the numbers in a box that starts with a version and flags."""

    def __init__(self, body: memoryview) -> None:
        self._file = io.BytesIO(body)
        self.version = self.number(1)
        self.flags = self.number(3)

    def number(self, size: int) -> int:
        """Read the next `size` bytes as a big-endian number. A size of 0 gives 0."""
        return int.from_bytes(read_exactly(self._file, size))


def read_items(data: bytes) -> list[Item]:
    """Return the items of an AVIF file, such as its pictures and EXIF, the primary one first.

    An animation that is stored only as a track has no items.
    """
    primary_boxes = iso_boxes.find(data, b"meta/pitm")
    if not primary_boxes:
        return []
    primary_id = int.from_bytes(primary_boxes[0][4:])
    (listing,) = iso_boxes.find(data, b"meta/iinf")
    properties = _properties_by_item(data)
    contents = _contents_by_item(data)

    items = {}
    entries_start = 8 if listing[0] else 6  # a box's first byte is its version
    for _, entry in iso_boxes.children(listing[entries_start:]):
        id_end = 6 if entry[0] < 3 else 8
        item_id = int.from_bytes(entry[4:id_end])
        kind = bytes(entry[id_end + 2 : id_end + 6])
        items[item_id] = Item(kind, properties.get(item_id, []), contents.get(item_id, b""))
    return [items.pop(primary_id), *items.values()]


def _properties_by_item(data: bytes) -> dict[int, list[tuple[bytes, bytes]]]:
    """Map the ID of each item of an AVIF file to its properties, as (box kind, body) pairs."""
    all_properties = []
    for container in iso_boxes.find(data, b"meta/iprp/ipco"):
        for kind, body in iso_boxes.children(container):
            all_properties.append((kind, bytes(body)))

    by_item = {}
    for fields in map(_Fields, iso_boxes.find(data, b"meta/iprp/ipma")):
        index_size = 2 if fields.flags & 1 else 1
        index_mask = 0x7FFF if index_size == 2 else 0x7F  # the top bit means "essential"
        for _ in range(fields.number(4)):
            item_id = fields.number(4 if fields.version else 2)
            count = fields.number(1)
            indices = [fields.number(index_size) & index_mask for _ in range(count)]
            by_item[item_id] = [all_properties[index - 1] for index in indices if index]
    return by_item


def _contents_by_item(data: bytes) -> dict[int, bytes]:
    """Map the ID of each item of an AVIF file to the first stretch (extent) of its data.

    Items that are located in another way than by an offset into the file are left out.
    """
    by_item = {}
    for fields in map(_Fields, iso_boxes.find(data, b"meta/iloc")):
        offset_size, length_size = divmod(fields.number(1), 16)
        base_size, index_size = divmod(fields.number(1), 16)
        id_size = 4 if fields.version == 2 else 2
        for _ in range(fields.number(id_size)):
            item_id = fields.number(id_size)
            construction_method = fields.number(2 if fields.version else 0)
            fields.number(2)  # the data reference, which is not needed
            base = fields.number(base_size)
            extent_count = fields.number(2) if offset_size + length_size else 0
            for extent in range(extent_count):
                fields.number(index_size if fields.version else 0)  # the extent's index
                start = base + fields.number(offset_size)
                length = fields.number(length_size)
                if extent == 0 and construction_method == 0:
                    by_item[item_id] = data[start : start + length]
    return by_item


def serialise(file_type: bytes, items: list[Item]) -> bytes:
    """Return the bytes of a HEIF file that holds the items. The first is the primary item.

    `file_type` is the body of the "ftyp" box.
    """
    head = box(b"ftyp", file_type)
    data_start = len(head + _meta_box(items, 0) + box(b"mdat", b""))
    contents = b"".join(item.data for item in items)
    return head + _meta_box(items, data_start) + box(b"mdat", contents)


def _meta_box(items: list[Item], data_start: int) -> bytes:
    """Return the "meta" box that lists the items of an AVIF file.

    The items' data must follow each other in the file, from the offset `data_start` on.
    """
    locations = b""
    listing = b""
    references = b""
    offset = data_start
    for item_id, item in enumerate(items, 1):
        locations += struct.pack(">HxxHII", item_id, 1, offset, len(item.data))
        offset += len(item.data)
        content_type = b"application/rdf+xml\0" if item.kind == b"mime" else b""
        listing += box(b"infe", struct.pack(">B3xHxx4sx", 2, item_id, item.kind) + content_type)
        if item.reference:
            references += box(item.reference, struct.pack(">HHH", item_id, 1, 1))
    count = len(items)
    children = [
        box(b"hdlr", struct.pack(">8x4s13x", b"pict")),
        box(b"pitm", _VERSION_0 + struct.pack(">H", 1)),
        box(b"iloc", _VERSION_0 + struct.pack(">BxH", 0x44, count) + locations),
        box(b"iinf", _VERSION_0 + count.to_bytes(2) + listing),
        box(b"iref", _VERSION_0 + references) if references else b"",
        _properties_box(items),
    ]
    return box(b"meta", _VERSION_0 + b"".join(children))


def _properties_box(items: list[Item]) -> bytes:
    """Return an AVIF file's "iprp" box, which lists all properties and which item has which."""
    properties = b""
    associations = _VERSION_0 + len(items).to_bytes(4)
    property_index = 0
    for item_id, item in enumerate(items, 1):
        associations += struct.pack(">HB", item_id, len(item.properties))
        for kind, body in item.properties:
            properties += box(kind, body)
            property_index += 1
            essential_bit = 0x80 if kind in _ESSENTIAL else 0
            associations += bytes([property_index | essential_bit])
    return box(b"iprp", box(b"ipco", properties) + box(b"ipma", associations))


def _duration_field(body: memoryview, offsets: tuple[int, int]) -> memoryview:
    """Return a view of the bytes that hold a box's duration.

    `offsets` says where they lie in version 0 of the box (32 bits), and in version 1 (64 bits).
    """
    in_version_0, in_version_1 = offsets
    version = body[0]
    if version == 0:
        return body[in_version_0 : in_version_0 + 4]
    return body[in_version_1 : in_version_1 + 8]


def read_plays(data: bytes) -> int:
    """Return how many times an animated AVIF plays, where 0 means for ever.

    If its edit list (the "elst" box) is marked as repeating, it plays as many times as it takes to
    fill the track's duration.
    """
    edit_lists = iso_boxes.find(data, b"moov/trak/edts/elst")
    tracks = iso_boxes.find(data, b"moov/trak/tkhd")
    if not edit_lists or not tracks:
        return _FOR_EVER
    is_repeating = edit_lists[0][3] & 1
    if not is_repeating:
        return 1
    total = _duration_field(tracks[0], _DURATION_IN_TRACK)
    one_play = int.from_bytes(_duration_field(edit_lists[0], _DURATION_IN_EDIT_LIST))
    is_endless = set(total) == {255}
    if is_endless or not one_play:
        return _FOR_EVER
    plays = math.ceil(int.from_bytes(total) / one_play)
    return plays if plays < 2**31 else _FOR_EVER


def set_plays(data: bytearray, plays: int) -> None:
    """Change a file's durations in place, so that its animation plays `plays` times."""
    edit_lists = iso_boxes.find(data, b"moov/trak/edts/elst")
    if not edit_lists:
        return
    total = plays * int.from_bytes(_duration_field(edit_lists[0], _DURATION_IN_EDIT_LIST))
    headers = {b"moov/mvhd": _DURATION_IN_MOVIE, b"moov/trak/tkhd": _DURATION_IN_TRACK}
    for path, offsets in headers.items():
        for body in iso_boxes.find(data, path):
            field = _duration_field(body, offsets)
            field[:] = total.to_bytes(len(field))
