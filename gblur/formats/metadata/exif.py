"""EXIF, and TIFF's descriptive tags: keeping the words and the numbers, and nothing else."""

import io

from PIL import TiffTags

from gblur.errors import Refusal
from gblur.formats.metadata import ifd
from gblur.formats.metadata.text import holds_picture, is_prose, is_short_text
from gblur.image.picture import Directory, Entry, Metadata
from gblur.notices import Notify

PREFIX = b"Exif\0\0"
_UTF_16 = b"UNICODE\0"  # the prefix of a user comment in UTF-16
ORIENTATION = 274
X_RESOLUTION = 282
Y_RESOLUTION = 283
RESOLUTION_UNIT = 296
_NO_UNIT = 1
_INCH = 2
_CENTIMETRE = 3
XMP = 700
IPTC = 33723
PHOTOSHOP = 34377
ICC_PROFILE = 34675
_USER_COMMENT = 37510
_WINDOWS_TEXTS = range(40091, 40096)
_PIXEL_COUNTS = (40962, 40963)

# fmt: off
# These are dropped without a notice, since nothing that a user would miss is lost.
_NOT_DESCRIPTIVE = frozenset({
    # How the source's pixels were laid out, or where another picture lies.
    *range(254, 267), 273, *range(277, 282), 284, *range(288, 294), 317, *range(320, 331), 332, 334,
    336, *range(338, 348), 400, *range(512, 522), 529, 530, 532, *range(32995, 32999), 50674,
    # Carried apart from the other tags.
    XMP, IPTC, PHOTOSHOP, ICC_PROFILE,
    # Maker notes and print settings, Photoshop's layers, Windows' padding, and DNG's previews.
    37500, 50341, ifd.PHOTOSHOP_LAYERS, 59932, *range(50706, 50735), *range(50737, 50838),
    *range(50879, 51100),
})
# Titles, captions, names and rights, which may be long.
_PROSE = frozenset({
    269, ifd.DESCRIPTION, 285, 315, 33432, _USER_COMMENT, *_WINDOWS_TEXTS, *range(42038, 42045),
})
# fmt: on
# The size limit in bytes of known tags that hold raw bytes or many numbers: the transfer function,
# the GPS method and area, the colour filter's pattern, and a composite's exposure times.
_MOST_BYTES_BY_TAG = {301: 1536, 27: 64, 28: 64, 41730: 40, 42082: 256}
_MOST_BYTES = 8  # for any other tag; a longer value must be text, or a few numbers
_MOST_NUMBERS = 32
# The tags that programs write unasked. Losing only these is not worth a notice.
_ROUTINE = {ORIENTATION, X_RESOLUTION, Y_RESOLUTION, RESOLUTION_UNIT, 297, 305, 318, 319, 531}
_ROUTINE |= {36864, 37121, 40960, 40961, *_PIXEL_COUNTS}  # versions, and the kind of pixels


def parse(data: bytes, notify: Notify) -> Directory:
    """Return the first directory of raw EXIF. The second is the thumbnail's, and is never read."""
    while data.startswith(PREFIX):
        data = data[len(PREFIX) :]
    try:
        return next(ifd.directories(io.BytesIO(data)), {})
    except Refusal:
        notify("its EXIF is damaged, and was dropped")
        return {}


def cleaned(directory: Directory, notify: Notify, drop: Notify) -> Directory:
    """Return the tags that describe the picture, and can neither hold nor point to a picture.

    `notify` is told of damage. `drop` gets the name of each lost tag that a user might miss.
    """
    kept: Directory = {}
    for tag, entry in directory.items():
        if tag in _NOT_DESCRIPTIVE:
            continue
        if not isinstance(entry, Entry):
            kept[tag] = cleaned(entry, notify, drop)
        elif entry.data is None or _is_mistyped(tag, entry):
            notify("part of its EXIF is damaged, and was dropped")
        elif _is_harmless(tag, entry, entry.data):
            kept[tag] = _little_endian_comment(entry) if tag == _USER_COMMENT else entry
        elif not holds_picture(entry.data):
            drop(f"tag {tag & 0xFFFF}")
    return kept


def _little_endian_comment(entry: Entry) -> Entry:
    """Return a user comment with its text in little-endian order, if that text is UTF-16.

    Such a comment has the byte order of its file, and gblur writes little-endian EXIF.
    """
    if entry.order == "<" or not entry.data or not entry.data.startswith(_UTF_16):
        return entry
    text = entry.data.removeprefix(_UTF_16).decode("utf-16-be", "ignore")
    return Entry(entry.type, _UTF_16 + text.encode("utf-16-le"))


def _is_mistyped(tag: int, entry: Entry) -> bool:
    """Tell whether a tag should hold numbers, but holds something else.

    Other programs fail on such a tag.
    """
    expected = TiffTags.lookup(tag).type
    if expected in (ifd.SHORT, ifd.LONG):
        return not ifd.whole_numbers({tag: entry}, tag) and bool(entry.data)
    return expected == ifd.RATIONAL and entry.type in (ifd.ASCII, ifd.UTF8, ifd.UNDEFINED)


def _is_harmless(tag: int, entry: Entry, data: bytes) -> bool:
    """Tell whether a tag is safe to copy, because it cannot hold or point to a picture."""
    if entry.type in (ifd.IFD, ifd.IFD8) or tag in (ifd.EXIF, ifd.GPS, ifd.INTEROPERABILITY):
        return False  # the value is an offset to other data
    if tag in _PROSE:
        return not holds_picture(data) and is_prose(_as_utf_8(tag, data))
    if len(data) <= _MOST_BYTES_BY_TAG.get(tag, _MOST_BYTES):
        return not holds_picture(data)
    if entry.type in (ifd.ASCII, ifd.UTF8, ifd.BYTE, ifd.UNDEFINED):
        return is_short_text(data)
    return len(ifd.numbers(entry)) <= _MOST_NUMBERS and not holds_picture(data)


def _as_utf_8(tag: int, data: bytes) -> bytes:
    """Convert a tag's UTF-16 text to UTF-8, and return any other value unchanged.

    A value with invalid or private-use code points is not real text, and stays unchanged too.
    """

    def latin_letters(encoding: str) -> int:
        return len(data.decode(encoding, "ignore").encode("ascii", "ignore"))

    if data.isascii() and data.count(0) < len(data) // 100:  # it only claims to be UTF-16
        return data
    if tag in _WINDOWS_TEXTS or (tag == _USER_COMMENT and data.startswith(_UTF_16)):
        data = data.removeprefix(_UTF_16)
        # Writers disagree on the order of the bytes.
        for encoding in sorted(("utf-16-le", "utf-16-be"), key=latin_letters, reverse=True):
            text = data.decode(encoding, "replace")
            if "\ufffd" not in text and not any("\ue000" <= each <= "\uf8ff" for each in text):
                return text.encode()
    return data


def is_notable(directory: Directory | None) -> bool:
    """Tell whether a directory of EXIF tags holds anything that a user would miss."""
    entries = (directory or {}).items()
    return any(
        is_notable(each) if isinstance(each, dict) else tag not in _ROUTINE for tag, each in entries
    )


def without_size(directory: Directory | None) -> Directory:
    """Return the tags without EXIF's record of the picture's width and height."""
    tags = dict(directory or {})
    if isinstance(described := tags.get(ifd.EXIF), dict):
        tags[ifd.EXIF] = {tag: described[tag] for tag in described if tag not in _PIXEL_COUNTS}
    return tags


def orientation(directory: Directory) -> int:
    """Return the EXIF orientation, from 1 to 8. A missing or invalid one counts as 1."""
    value = ifd.number(directory, ORIENTATION)
    return value if 1 <= value <= 8 else 1


def dpi(directory: Directory) -> tuple[float, float] | None:
    """Return the resolution along x and y in dots per inch, or None if the tags give none."""
    unit = ifd.number(directory, RESOLUTION_UNIT, _INCH)
    per_inch = {_INCH: 1, _CENTIMETRE: 2.54}.get(unit)
    x, y = ifd.numbers(directory.get(X_RESOLUTION)), ifd.numbers(directory.get(Y_RESOLUTION))
    if per_inch and len(x) == len(y) == 2 and all(x + y):
        return per_inch * x[0] / x[1], per_inch * y[0] / y[1]
    return None


def pixel_shape(directory: Directory) -> tuple[int, int]:
    """Return the ratio of EXIF's x and y resolutions, as two integers, if they have no unit.

    Such resolutions give only the shape of a pixel. In any other case, return (1, 1).
    """
    x, y = ifd.numbers(directory.get(X_RESOLUTION)), ifd.numbers(directory.get(Y_RESOLUTION))
    if ifd.number(directory, RESOLUTION_UNIT) == _NO_UNIT and len(x) == len(y) == 2:
        return int(x[0] * y[1]), int(y[0] * x[1])
    return 1, 1


def tags_for(metadata: Metadata, *, with_dpi: bool) -> Directory:
    """Return the EXIF tags to write for `metadata`, including the orientation and IPTC.

    If `with_dpi` is set, they include the resolution too.
    """
    tags = dict(metadata.exif or {})
    if metadata.iptc:
        tags[IPTC] = Entry(ifd.UNDEFINED, metadata.iptc)
    if metadata.orientation != 1 or ORIENTATION in tags:
        tags[ORIENTATION] = ifd.new_entry(ifd.SHORT, metadata.orientation)
    if with_dpi and metadata.pixel_shape:
        for tag, count in zip((X_RESOLUTION, Y_RESOLUTION), metadata.pixel_shape, strict=True):
            tags[tag] = ifd.new_entry(ifd.RATIONAL, count, 1)
        tags[RESOLUTION_UNIT] = ifd.new_entry(ifd.SHORT, _NO_UNIT)
    elif with_dpi and metadata.dpi and metadata.dpi != dpi(tags):
        for tag, value in zip((X_RESOLUTION, Y_RESOLUTION), metadata.dpi, strict=True):
            tags[tag] = ifd.new_entry(ifd.RATIONAL, round(value * 1000), 1000)
        tags[RESOLUTION_UNIT] = ifd.new_entry(ifd.SHORT, _INCH)
    return tags


def without_orientation(metadata: Metadata) -> Metadata:
    """Return the metadata without its orientation, for a format that stores that outside EXIF."""
    tags = {tag: entry for tag, entry in (metadata.exif or {}).items() if tag != ORIENTATION}
    return metadata._replace(orientation=1, exif=tags)


def serialise(metadata: Metadata, *, with_dpi: bool = False) -> bytes:
    """Return `metadata`'s EXIF as bytes, without the "Exif" prefix that a JPEG puts before it.

    The bytes are empty if there are no tags. `with_dpi` adds the tags for the resolution.
    """
    tags = tags_for(metadata, with_dpi=with_dpi)
    if not tags:
        return b""
    dialect = ifd.Dialect()
    start = len(dialect.header(0))
    return dialect.header(start) + ifd.serialise(tags, dialect, start)
