"""Image file directories, the structure that TIFF and EXIF share.

Pillow's reader changes the types of values on a round trip, and its writer cannot
put EXIF beside compressed pixels. Here a value stays the bytes that it was.
"""

import struct
from collections.abc import Iterator

from gblur.errors import Refusal
from gblur.image.picture import Directory, Entry

BYTE, SHORT, LONG, RATIONAL, UNDEFINED, IFD, LONG8, IFD8 = 1, 3, 4, 5, 7, 13, 16, 18
EXIF, GPS, INTEROPERABILITY = 34665, 34853, 40965

# The struct codes of one value of each type. 129 is the UTF-8 of EXIF 3.0.
_CODES = dict(enumerate(("B", "B", "H", "I", "II", "b", "B", "h", "i", "ii", "f", "d", "I"), 1))
_CODES |= {LONG8: "Q", 17: "q", IFD8: "Q", 129: "B"}
_WHOLE = (BYTE, SHORT, LONG, 8, 9, LONG8, IFD, IFD8)  # 8 and 9 are signed
_CHILDREN = {0: (EXIF, GPS), EXIF: (INTEROPERABILITY,)}
_DAMAGE = (struct.error, OverflowError, KeyError)


def numbers(entry: Entry | Directory | None) -> tuple[float, ...]:
    """Return an entry's values, a rational as two; nothing if it is missing or damaged."""
    if not isinstance(entry, Entry) or not entry.data:
        return ()
    code = _CODES[entry.type][0]
    count = len(entry.data) // struct.calcsize(code)
    return struct.unpack(f"{entry.order}{count}{code}", entry.data)


def number(directory: Directory, tag: int, default: int = 0) -> int:
    """Return the first value of a tag that holds whole numbers."""
    entry = directory.get(tag)
    if not isinstance(entry, Entry) or entry.type not in _WHOLE:
        return default
    return int(next(iter(numbers(entry._replace(data=entry.data and entry.data[:8]))), default))


def new_entry(type: int, *values: float) -> Entry:
    return Entry(type, struct.pack(f"<{len(values)}{_CODES[type][0]}", *values))


def directories(data: bytes) -> Iterator[Directory]:
    """Yield the chain of directories in TIFF, BigTIFF or EXIF, each with its EXIF and GPS."""
    try:
        reader, seen = _Reader(data), {0}
        at = reader.offset_at(reader.offset.size)
        while at not in seen:
            seen.add(at)
            directory, at = reader.directory(at, parent=0)
            yield directory
    except _DAMAGE as error:
        raise Refusal("is cut off or damaged: a TIFF directory lies outside the file") from error


class _Reader:
    def __init__(self, data: bytes) -> None:
        self.data, self.order = memoryview(data), {b"II": "<", b"MM": ">"}[data[:2]]
        layout = ("Q", "Q", "HHQ8s") if b"+" in data[2:4] else ("H", "I", "HHI4s")
        self.count, self.offset, self.field = (struct.Struct(self.order + c) for c in layout)
        self.unread = len(data)  # directories cannot overlap, so this runs out if they do

    def offset_at(self, at: int) -> int:
        return int(self.offset.unpack_from(self.data, at)[0])

    def directory(self, at: int, parent: int) -> tuple[Directory, int]:
        """Return the directory at an offset, and the offset of the next."""
        start = at + self.count.size
        end = start + self.count.unpack_from(self.data, at)[0] * self.field.size
        self.unread -= end - at
        if end > len(self.data) or self.unread < 0:
            raise struct.error
        fields = self.field.iter_unpack(self.data[start:end])
        directory: Directory = {f[0]: self.entry(*f[1:]) for f in fields if f[1] in _CODES}
        for tag in directory.keys() & _CHILDREN.get(parent, ()):
            try:
                directory[tag] = self.directory(number(directory, tag) or len(self.data), tag)[0]
            except _DAMAGE:
                directory[tag] = Entry(LONG, None)
        return directory, self.offset_at(end) if end + self.offset.size <= len(self.data) else 0

    def entry(self, type: int, count: int, inline: bytes) -> Entry:
        size, (place,) = count * struct.calcsize(_CODES[type]), self.offset.unpack(inline)
        value = inline[:size] if size <= len(inline) else self.data[place : place + size]
        return Entry(type, value if len(value) == size else None, self.order)


def header(order: str, first: int = 8) -> bytes:
    return (b"II" if order == "<" else b"MM") + struct.pack(f"{order}HI", 42, first)


def serialise(directory: Directory, order: str, at: int, following: int = 0) -> bytes:
    """Return a directory and its values, to be placed at offset `at`. The length is even."""
    fields, values = bytearray(), bytearray()
    values_at = at + 2 + 12 * len(directory) + 4
    for tag, entry in sorted(directory.items()):
        place = struct.pack(f"{order}I", values_at + len(values))
        if not isinstance(entry, Entry):
            fields += struct.pack(f"{order}HHI4s", tag, LONG, 1, place)
            values += serialise(entry, order, values_at + len(values))
            continue
        codes, data = _CODES[entry.type], bytes(entry.data or b"")
        if entry.order != order and codes not in "Bb":
            data = struct.pack(f"{order}{len(numbers(entry))}{codes[0]}", *numbers(entry))
        count, inline = len(data) // struct.calcsize(codes), len(data) <= 4
        fields += struct.pack(f"{order}HHI4s", tag, entry.type, count, data if inline else place)
        values += b"" if inline else data + bytes(len(data) % 2)
    head = struct.pack(f"{order}H", len(directory))
    return head + fields + struct.pack(f"{order}I", following) + values
