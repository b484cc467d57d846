"""EXIF, and TIFF's descriptive tags: keeping the words and dropping the pictures."""

import io

from gblur.errors import Notice, Refusal
from gblur.formats.metadata import ifd
from gblur.formats.metadata.previews import holds_picture
from gblur.image.metadata import Directory, Entry, Metadata

PREFIX = b"Exif\0\0"
ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT = 274, 282, 283, 296
XMP, ICC_PROFILE, _USER_COMMENT = 700, 34675, 37510

# fmt: off
_DROPPED = frozenset({
    # How the source's pixels were laid out, or where another picture lies.
    *range(254, 267), 273, *range(277, 282), 284, *range(288, 294), 317, *range(320, 331), 332, 334,
    336, *range(338, 348), 400, *range(512, 522), 529, 530, 532, *range(32995, 32999),
    # Carried apart from the other tags.
    XMP, ICC_PROFILE,
    # Maker notes, Photoshop's resources and layers, Windows' padding, and all of DNG.
    37500, 34377, 37724, 59932, *range(50706, 50735), *range(50737, 50838), *range(50879, 52600),
})
# fmt: on
_TEXT_AS_BYTES = (_USER_COMMENT, 33723, *range(40091, 40096))  # with IPTC and Windows' fields
_LARGEST_UNKNOWN_BLOB = 2048  # anything larger could be a raw thumbnail


def parse(data: bytes, notice: Notice) -> Directory:
    """Return the first directory, cleaned. The second is the thumbnail's, and is never read."""
    while data.startswith(PREFIX):
        data = data[len(PREFIX) :]
    try:
        return cleaned(next(ifd.directories(io.BytesIO(data)), {}), len(data), notice)
    except Refusal:
        notice("its EXIF is damaged, and was dropped")
        return {}


def cleaned(directory: Directory, file_size: int, notice: Notice) -> Directory:
    """Return the tags that describe the picture, and can neither hold nor point to one."""
    room = 2 * file_size  # values may overlap, but must not multiply

    def clean(directory: Directory) -> Directory:
        nonlocal room
        kept: Directory = {}
        for tag, entry in directory.items():
            if tag in _DROPPED:
                continue
            if not isinstance(entry, Entry):
                kept[tag] = clean(entry)
            elif entry.data is None or (room := room - len(entry.data)) < 0:
                notice("part of its EXIF is damaged, and was dropped")
            elif _harmless(tag, entry.type, entry.data):
                kept[tag] = entry
        return kept

    return clean(directory)


def _harmless(tag: int, type: int, data: bytes) -> bool:
    pointer = type in (ifd.IFD, ifd.IFD8) or tag in (ifd.EXIF, ifd.GPS, ifd.INTEROPERABILITY)
    blob = type in (ifd.BYTE, ifd.UNDEFINED) and tag not in _TEXT_AS_BYTES
    return not (pointer or (blob and len(data) > _LARGEST_UNKNOWN_BLOB) or holds_picture(data))


def orientation(directory: Directory) -> int:
    value = ifd.number(directory, ORIENTATION)
    return value if 1 <= value <= 8 else 1


def dpi(directory: Directory) -> tuple[float, float] | None:
    per_inch = {2: 1, 3: 2.54}.get(ifd.number(directory, RESOLUTION_UNIT, 2))
    x, y = ifd.numbers(directory.get(X_RESOLUTION)), ifd.numbers(directory.get(Y_RESOLUTION))
    if per_inch and len(x) == len(y) == 2 and all(x + y):
        return per_inch * x[0] / x[1], per_inch * y[0] / y[1]
    return None


def tags_for(metadata: Metadata, *, with_dpi: bool) -> Directory:
    """Return the tags to write, with the orientation, and `with_dpi` the resolution."""
    tags = dict(metadata.exif or {})
    if metadata.orientation != 1 or ORIENTATION in tags:
        tags[ORIENTATION] = ifd.new_entry(ifd.SHORT, metadata.orientation)
    if with_dpi and metadata.dpi and metadata.dpi != dpi(tags):
        for tag, value in zip((X_RESOLUTION, Y_RESOLUTION), metadata.dpi, strict=True):
            tags[tag] = ifd.new_entry(ifd.RATIONAL, round(value * 1000), 1000)
        tags[RESOLUTION_UNIT] = ifd.new_entry(ifd.SHORT, 2)
    return tags


def serialise(metadata: Metadata, *, with_dpi: bool = False) -> bytes:
    """Return EXIF without its prefix, or nothing if there is nothing to say."""
    tags = tags_for(metadata, with_dpi=with_dpi)
    # The source's byte order stays: a comment in UTF-16 depends on it.
    described = tags.get(ifd.EXIF)
    comment = described.get(_USER_COMMENT) if isinstance(described, dict) else None
    dialect = ifd.Dialect(comment.order if isinstance(comment, Entry) else "<")
    start = len(dialect.header(0))
    return dialect.header(start) + ifd.serialise(tags, dialect, start) if tags else b""
