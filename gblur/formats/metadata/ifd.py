"""Image file directories, the structure that TIFF and EXIF share.

Pillow's reader changes the types of values on a round trip, and its writer cannot
put EXIF beside compressed pixels. Here a value stays the bytes that it was.
"""

import struct
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from gblur.errors import Refusal
from gblur.formats.binary import length_of
from gblur.image.picture import Directory, Entry

# The types of value.
BYTE = 1
ASCII = 2
SHORT = 3
LONG = 4
RATIONAL = 5
UNDEFINED = 7
SIGNED_SHORT = 8
SIGNED_LONG = 9
IFD = 13
LONG8 = 16
SIGNED_LONG8 = 17
IFD8 = 18
UTF8 = 129
DOUBLE = 12

# Tags.
EXIF = 34665
GPS = 34853
INTEROPERABILITY = 40965
DESCRIPTION = 270
PHOTOSHOP_LAYERS = 37724
SECOND_DESCRIPTION = 0x10000 + DESCRIPTION  # the key for that tag when it occurs twice

# The struct codes of one value of each type.
_CODES = dict(enumerate(("B", "B", "H", "I", "II", "b", "B", "h", "i", "ii", "f", "d", "I"), 1))
_CODES |= {LONG8: "Q", SIGNED_LONG8: "q", IFD8: "Q", UTF8: "B"}
_INTEGER_TYPES = (BYTE, SHORT, LONG, SIGNED_SHORT, SIGNED_LONG, LONG8, IFD, IFD8)
# The tags that lead to sub-directories, by the tag of their parent. 0 is the top level.
_CHILDREN = {0: (EXIF, GPS), EXIF: (INTEROPERABILITY,)}
_DAMAGE = (struct.error, OverflowError, KeyError)  # what reading a damaged file raises


class Dialect(NamedTuple):
    """How a file lays its directories out."""

    order: str = "<"  # of the bytes, as the struct module has it
    big: bool = False  # BigTIFF, whose offsets have 64 bits

    @classmethod
    def of(cls, head: bytes) -> "Dialect":
        """Return a TIFF's byte order and whether it is BigTIFF, from its first four bytes."""
        return cls({b"II": "<", b"MM": ">"}[head[:2]], big=b"+" in head[2:4])

    @property
    def count_field(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "H"))

    @property
    def offset_field(self) -> struct.Struct:
        return struct.Struct(self.order + ("Q" if self.big else "I"))

    @property
    def tag_field(self) -> struct.Struct:
        """The struct of a directory entry: tag, type, count, and the value or its offset."""
        return struct.Struct(self.order + ("HHQ8s" if self.big else "HHI4s"))

    def header(self, first_directory: int) -> bytes:
        """Return a file's header, which ends with the offset of its first directory."""
        version = (43, 8, 0) if self.big else (42,)
        magic = b"II" if self.order == "<" else b"MM"
        magic += struct.pack(f"{self.order}{len(version)}H", *version)
        return magic + self.offset_field.pack(first_directory)


def numbers(entry: Entry | Directory | None) -> tuple[float, ...]:
    """Return a TIFF entry's values, or () if it is missing or damaged.

    A rational gives two values: its numerator and its denominator.
    """
    if not isinstance(entry, Entry) or not entry.data:
        return ()
    code = _CODES[entry.type][0]
    count = len(entry.data) // struct.calcsize(code)
    return struct.unpack(f"{entry.order}{count}{code}", entry.data)


def whole_numbers(directory: Directory, tag: int) -> list[int]:
    """Return a tag's values, or [] if it is missing or does not hold integers."""
    entry = directory.get(tag)
    is_whole = isinstance(entry, Entry) and entry.type in _INTEGER_TYPES
    return list(map(int, numbers(entry))) if is_whole else []


def number(directory: Directory, tag: int, default: int = 0) -> int:
    """Return the first value of a tag that holds whole numbers."""
    return next(iter(whole_numbers(directory, tag)), default)


def blob(directory: Directory, tag: int) -> bytes:
    """Return a tag's value as it is stored, or empty bytes if it is missing or damaged."""
    entry = directory.get(tag)
    return (entry.data or b"") if isinstance(entry, Entry) else b""


def new_entry(type: int, *values: float) -> Entry:
    """Return a little-endian TIFF entry. Pass a rational as two values: numerator, denominator."""
    return Entry(type, struct.pack(f"<{len(values)}{_CODES[type][0]}", *values))


def directories(file: BinaryIO) -> Iterator[Directory]:
    """Yield the chain of directories in TIFF, BigTIFF or EXIF, each with its EXIF and GPS."""
    return (directory for directory, _ in directories_with_ends(file))


def directories_with_ends(file: BinaryIO) -> Iterator[tuple[Directory, int]]:
    """Yield each directory of a TIFF, with the offset just past the furthest byte read so far."""
    try:
        reader = _Reader(file)
        seen = {0}
        at = reader.offset_at(reader.dialect.offset_field.size)
        while at not in seen:
            seen.add(at)
            directory, at = reader.directory(at, parent=0)
            yield directory, reader.end
    except _DAMAGE as error:
        raise Refusal("is cut off or damaged: a TIFF directory lies outside the file") from error


class _Reader:
    """Reads directories from a file, without trusting their offsets and sizes."""

    def __init__(self, file: BinaryIO) -> None:
        self.file = file
        self.length = length_of(file)
        self.end = 0  # of the furthest directory or value that has been read
        self.dialect = Dialect.of(self.bytes_at(0, 4))
        # Limits on the bytes that are read. Directories cannot overlap, and values hardly do, so
        # only a damaged file reaches these limits.
        self.room_for_directories = self.length
        self.room_for_values = 2 * self.length
        self.values: dict[tuple[int, int], bytes] = {}  # pages may share one, such as a profile

    def bytes_at(self, at: int, count: int) -> bytes:
        """Return `count` bytes from an offset, or empty bytes if any lies outside the file."""
        if at < 0 or at + count > self.length:
            return b""
        self.end = max(self.end, at + count)
        self.file.seek(at)
        return self.file.read(count)

    def offset_at(self, at: int) -> int:
        """Return the offset that is stored at position `at`."""
        field = self.dialect.offset_field
        return int(field.unpack(self.bytes_at(at, field.size))[0])

    def directory(self, at: int, parent: int) -> tuple[Directory, int]:
        """Return the TIFF directory at offset `at`, and the offset of the next directory.

        `parent` is the tag that points to this directory, such as EXIF, or 0 at the top level.
        """
        count_field = self.dialect.count_field
        tag_field = self.dialect.tag_field
        (count,) = count_field.unpack(self.bytes_at(at, count_field.size))
        start = at + count_field.size
        end = start + count * tag_field.size
        self.room_for_directories -= end - at
        if end > self.length or self.room_for_directories < 0:
            raise struct.error

        directory: Directory = {}
        for tag, type, count, inline in tag_field.iter_unpack(self.bytes_at(start, end - start)):
            if tag == PHOTOSHOP_LAYERS:  # larger than the picture, and never kept, so not read
                directory[tag] = Entry(UNDEFINED, b"")
            elif type in _CODES:
                key = SECOND_DESCRIPTION if tag == DESCRIPTION and tag in directory else tag
                directory[key] = Entry(type, self.value(type, count, inline), self.dialect.order)
        for tag in directory.keys() & _CHILDREN.get(parent, ()):
            try:
                directory[tag], _ = self.directory(number(directory, tag) or self.length, tag)
            except _DAMAGE:
                directory[tag] = Entry(LONG, None)
        has_link = end + self.dialect.offset_field.size <= self.length
        return directory, self.offset_at(end) if has_link else 0

    def value(self, type: int, count: int, inline: bytes) -> bytes | None:
        """Return an entry's bytes, or None if they cannot be read.

        `inline` is the entry's last field. It holds the value if that fits, and else its offset.
        """
        size = count * struct.calcsize(_CODES[type])
        if size <= len(inline):
            return inline[:size]
        (at,) = self.dialect.offset_field.unpack(inline)
        if (at, size) not in self.values and size <= self.room_for_values:
            self.values[at, size] = self.bytes_at(at, size)
            self.room_for_values -= len(self.values[at, size])
        return self.values.get((at, size)) or None


def serialise(directory: Directory, dialect: Dialect, at: int, following: int = 0) -> bytes:
    """Return the bytes of a TIFF directory and its values, to be placed at offset `at`.

    `following` is the offset of the next directory, or 0 for none. The result's length is even.
    """
    count_field = dialect.count_field
    tag_field = dialect.tag_field
    offset_field = dialect.offset_field
    values_at = at + count_field.size + len(directory) * tag_field.size + offset_field.size
    fields = bytearray()
    values = bytearray()
    for key in sorted(directory, key=lambda key: (key & 0xFFFF, key)):
        tag = key & 0xFFFF
        entry = directory[key]
        place = offset_field.pack(values_at + len(values))
        if not isinstance(entry, Entry):
            fields += tag_field.pack(tag, IFD8 if dialect.big else LONG, 1, place)
            values += serialise(entry, dialect, values_at + len(values))
            continue
        codes = _CODES[entry.type]
        data = entry.data or b""
        if entry.order != dialect.order and struct.calcsize(codes) > 1:
            data = struct.pack(f"{dialect.order}{len(numbers(entry))}{codes[0]}", *numbers(entry))
        count = len(data) // struct.calcsize(codes)
        is_inline = len(data) <= offset_field.size
        fields += tag_field.pack(tag, entry.type, count, data if is_inline else place)
        values += b"" if is_inline else data + bytes(len(data) % 2)
    return count_field.pack(len(directory)) + fields + offset_field.pack(following) + values
