"""The segments that a JPEG file is made of, each behind a marker (ITU-T T.81, annex B)."""

import io
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from gblur.errors import Refusal
from gblur.formats.metadata import ifd
from gblur.image.picture import Directory, Entry

# Whole markers, as they stand in a file.
START_OF_IMAGE = b"\xff\xd8"
END = b"\xff\xd9"

# The second byte of each marker. The first is always 0xFF.
RESTART = 0xD0  # the first of eight, which are used in turn
END_OF_IMAGE = 0xD9
START_OF_SCAN = 0xDA
RESTART_INTERVAL = 0xDD
APP0 = 0xE0
APP1 = 0xE1
APP2 = 0xE2
APP11 = 0xEB
APP12 = 0xEC
APP13 = 0xED
APP14 = 0xEE
COMMENT = 0xFE
FRAME_HEADERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_MARKERS_WITH_A_BODY = frozenset([*range(0xC0, RESTART), *range(START_OF_SCAN, 0xFF)])

LARGEST_BODY = 65533
_JFIF_FIELD_BYTES = 9  # after the segment's name
_ADOBE_FIELD_BYTES = 7  # after the segment's name; the transform is the last

# The Multi-Picture Format (CIPA DC-007) lists the JPEGs that are attached after the first.
MPF = b"MPF\0"
_NUMBER_OF_IMAGES = 0xB001
_IMAGE_ENTRIES = 0xB002
_PREVIEW_CLASS = 1
_MOST_DEPTH_PICTURES = 8  # in a phone's portrait: the unblurred view, depth maps and the like


class Segment(NamedTuple):
    """One segment of a JPEG: the second byte of its marker, and the bytes after its length."""

    marker: int
    body: bytes

    def serialised(self) -> bytes:
        """Return the segment as a file stores it: marker, length and body."""
        return struct.pack(">BBH", 0xFF, self.marker, len(self.body) + 2) + self.body


def read_segments(file: BinaryIO) -> list[Segment]:
    """Read the segments up to and including the next scan's header.

    The file is left at the start of that scan's compressed data.
    """
    segments: list[Segment] = []
    previous = b""
    while byte := file.read(1):  # like libjpeg, pass over stray bytes
        if previous == b"\xff" and byte[0] in _MARKERS_WITH_A_BODY:
            length = max(0, int.from_bytes(file.read(2)) - 2)
            segments.append(Segment(byte[0], file.read(length)))
            if byte[0] == START_OF_SCAN and len(segments[-1].body) == length > 0:
                return segments
        previous = byte
    raise Refusal("is cut off before its pixels")


def joined(header: list[Segment], intervals: Iterable[bytes]) -> Iterator[bytes]:
    """Yield the bytes of a whole JPEG file, made from its header and its compressed data.

    `intervals` are the pieces of compressed data. A restart marker goes between each two.
    """
    yield START_OF_IMAGE + b"".join(map(Segment.serialised, header))
    for index, interval in enumerate(intervals):
        if index == 0:
            yield interval
        else:
            restart_marker = bytes([0xFF, RESTART + (index - 1) % 8])
            yield restart_marker + interval
    yield END


def bodies(segments: list[Segment], marker: int, prefix: bytes = b"") -> list[bytes]:
    """Return the body of each segment that has this marker and prefix, without the prefix."""
    marked = (segment.body for segment in segments if segment.marker == marker)
    return [body.removeprefix(prefix) for body in marked if body.startswith(prefix)]


def has_jfif_mark(segments: list[Segment]) -> bool:
    """Tell whether a JFIF segment says that the colours are YCbCr. libjpeg ignores a short one."""
    return any(len(body) >= _JFIF_FIELD_BYTES for body in bodies(segments, APP0, b"JFIF\0"))


def adobe_transform(segments: list[Segment]) -> int | None:
    """Return the colour transform in Adobe's segment, or None if there is no such segment.

    A transform of 0 means plain RGB or CMYK. As in libjpeg, a segment that is too short is ignored,
    and the last of several counts.
    """
    whole = [body for body in bodies(segments, APP14, b"Adobe") if len(body) >= _ADOBE_FIELD_BYTES]
    return whole[-1][_ADOBE_FIELD_BYTES - 1] if whole else None


def announced_pictures(segment: Segment) -> int:
    """Return how many JPEGs may be attached after the main picture, according to a segment."""
    if index := _picture_index(segment):
        return max(0, ifd.number(index, _NUMBER_OF_IMAGES) - 1)
    if segment.marker == APP1 and b"ns.google.com/photos/dd/" in segment.body:
        return _MOST_DEPTH_PICTURES  # their list may be spread over several segments
    return int(segment.marker == APP1 and b"ns.adobe.com/hdr-gain-map/" in segment.body)


def has_other_pictures(segment: Segment) -> bool:
    """Tell whether a segment announces an attached picture that is more than a preview."""
    entries = _picture_index(segment).get(_IMAGE_ENTRIES)
    if not isinstance(entries, Entry) or not entries.data or len(entries.data) % 16:
        return False
    kinds = [kind for (kind,) in struct.iter_unpack(f"{entries.order}I12x", entries.data)]
    return any(kind >> 16 & 0xFF != _PREVIEW_CLASS for kind in kinds[1:])


def _picture_index(segment: Segment) -> Directory:
    """Return the Multi-Picture Format tags in a segment, or {} if it has none that can be read."""
    if segment.marker == APP2 and segment.body.startswith(MPF):
        with suppress(Refusal):
            return next(ifd.directories(io.BytesIO(segment.body.removeprefix(MPF))), {})
    return {}
