"""JPEG's container: segments, each behind a marker (ITU-T T.81, annex B)."""

import io
import struct
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import BinaryIO, NamedTuple

from gblur.errors import Refusal
from gblur.formats.metadata import ifd
from gblur.image.picture import Directory, Entry

START_OF_IMAGE, END = b"\xff\xd8", b"\xff\xd9"
RESTART, END_OF_IMAGE, START_OF_SCAN, RESTART_INTERVAL = 0xD0, 0xD9, 0xDA, 0xDD
APP0 = 0xE0
APP1 = 0xE1
APP2 = 0xE2
APP11 = 0xEB
APP12 = 0xEC
APP13 = 0xED
APP14 = 0xEE
COMMENT = 0xFE
FRAME_HEADERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
LARGEST_BODY = 65533
_WITH_A_BODY = frozenset([*range(0xC0, RESTART), *range(START_OF_SCAN, 0xFF)])
_JFIF_FIELD_BYTES = 9  # after the segment's name
_ADOBE_FIELD_BYTES = 7  # after the segment's name; the transform is the last
MPF = b"MPF\0"
_NUMBER_OF_IMAGES, _IMAGE_ENTRIES, _PREVIEW_CLASS = 0xB001, 0xB002, 1
_MOST_DEPTH_PICTURES = 8  # in a phone's portrait: the unblurred view, depth maps and the like


class Segment(NamedTuple):
    marker: int
    body: bytes

    def serialised(self) -> bytes:
        return struct.pack(">BBH", 0xFF, self.marker, len(self.body) + 2) + self.body


def read_segments(file: BinaryIO) -> list[Segment]:
    """Return the segments up to the first scan's header, and leave the file at its data."""
    segments: list[Segment] = []
    previous = b""
    while byte := file.read(1):  # like libjpeg, pass over stray bytes
        if previous == b"\xff" and byte[0] in _WITH_A_BODY:
            length = max(0, int.from_bytes(file.read(2)) - 2)
            segments.append(Segment(byte[0], file.read(length)))
            if byte[0] == START_OF_SCAN and len(segments[-1].body) == length > 0:
                return segments
        previous = byte
    raise Refusal("is cut off before its pixels")


def joined(header: list[Segment], intervals: Iterable[bytes]) -> Iterator[bytes]:
    """Yield a whole JPEG in parts, with a restart marker between each interval and the next."""
    yield START_OF_IMAGE + b"".join(map(Segment.serialised, header))
    for number, interval in enumerate(intervals, -1):
        yield interval if number < 0 else bytes([0xFF, RESTART + number % 8]) + interval
    yield END


def bodies(segments: list[Segment], marker: int, prefix: bytes = b"") -> list[bytes]:
    """Return what follows `prefix` in the segments that have it."""
    marked = (segment.body for segment in segments if segment.marker == marker)
    return [body.removeprefix(prefix) for body in marked if body.startswith(prefix)]


def has_jfif_mark(segments: list[Segment]) -> bool:
    """Tell whether a JFIF segment says that the colours are YCbCr. libjpeg ignores a short one."""
    return any(len(body) >= _JFIF_FIELD_BYTES for body in bodies(segments, APP0, b"JFIF\0"))


def adobe_transform(segments: list[Segment]) -> int | None:
    """Return how Adobe's segment says that the colours are coded, where 0 is plain RGB or CMYK.

    Returns None without such a segment. libjpeg ignores a short one, and obeys the last.
    """
    whole = [body for body in bodies(segments, APP14, b"Adobe") if len(body) >= _ADOBE_FIELD_BYTES]
    return whole[-1][_ADOBE_FIELD_BYTES - 1] if whole else None


def announced_pictures(segment: Segment) -> int:
    """Return how many more JPEGs, by this segment, are attached after the end of the image."""
    if index := _picture_index(segment):
        return max(0, ifd.number(index, _NUMBER_OF_IMAGES) - 1)
    if segment.marker == APP1 and b"ns.google.com/photos/dd/" in segment.body:
        return _MOST_DEPTH_PICTURES  # their list may be spread over several segments
    return int(segment.marker == APP1 and b"ns.adobe.com/hdr-gain-map/" in segment.body)


def has_other_pictures(segment: Segment) -> bool:
    """Tell whether a segment announces a picture that is not just a preview (CIPA DC-007)."""
    entries = _picture_index(segment).get(_IMAGE_ENTRIES)
    if not isinstance(entries, Entry) or not entries.data or len(entries.data) % 16:
        return False
    kinds = [kind for (kind,) in struct.iter_unpack(f"{entries.order}I12x", entries.data)]
    return any(kind >> 16 & 0xFF != _PREVIEW_CLASS for kind in kinds[1:])


def _picture_index(segment: Segment) -> Directory:
    if segment.marker == APP2 and segment.body.startswith(MPF):
        with suppress(Refusal):
            return next(ifd.directories(io.BytesIO(segment.body.removeprefix(MPF))), {})
    return {}
