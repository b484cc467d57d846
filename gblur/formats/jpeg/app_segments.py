"""Reading and writing the application segments (APPn), in which a JPEG keeps its metadata."""

import re
import struct
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

from gblur.formats.binary import length_of, read_at
from gblur.formats.jpeg.segments import (
    APP0,
    APP1,
    APP2,
    APP11,
    APP12,
    APP13,
    COMMENT,
    END,
    LARGEST_BODY,
    MPF,
    Segment,
    bodies,
    has_other_pictures,
)
from gblur.formats.metadata import exif, gather, iptc
from gblur.formats.metadata.text import holds_picture, is_prose
from gblur.image.color import Color
from gblur.image.picture import Metadata
from gblur.image.raster import Model
from gblur.notices import Notify

# The names with which the segments' bodies start.
_XMP = b"http://ns.adobe.com/xap/1.0/\0"
_ICC = b"ICC_PROFILE\0"
_PHOTOSHOP = b"Photoshop 3.0\0"
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_ISO_GAIN_MAP = b"urn:iso:std:iso:ts:21496"
# Losing these segments needs no notice: they are read, or are previews, or only describe storage.
_READ = b"JFIF", b"Exif", b"Adobe", b"http://ns.adobe.com/", _ICC, MPF, _ISO_GAIN_MAP, _PHOTOSHOP
_NEED_NO_NOTICE = (*_READ, b"JFXX", b"FPXR", b"AVI1")
_START_OF_VIDEO = rb"ftyp(mp4[12]|isom|qt  )"
_JFIF_DENSITY = struct.Struct(">2xBHH")  # after the version: a unit, and the density in that unit


def read_metadata(
    segments: list[Segment], model: Model, dpi: tuple[float, float] | None, notify: Notify
) -> Metadata:
    """Collect the metadata in a JPEG's segments, with the names of what cannot be kept."""
    dropped = _describe_unread_segments(segments)

    # Phones keep a depth map or a preview in extended XMP. Anything else there would be missed.
    extended_xmp = b"".join(bodies(segments, APP1, _EXTENDED_XMP))
    if extended_xmp and (b"<rdf:li" in extended_xmp or not holds_picture(extended_xmp)):
        dropped.append("its extended XMP")

    comments = [body for body in bodies(segments, COMMENT) if not holds_picture(body)]
    if comments and not is_prose(b" ".join(comments)):
        dropped.append("a comment that is not plain text")
        comments = []

    return gather(
        model,
        notify,
        color=Color(profile=_icc_profile(segments)),
        tags=b"".join(bodies(segments, APP1, exif.PREFIX)),
        xmp=next(iter(bodies(segments, APP1, _XMP)), None),
        resources=b"".join(bodies(segments, APP13, _PHOTOSHOP)),
        dpi=dpi,
        shape=_pixel_shape(segments),
        records=[(bytes([COMMENT]), body) for body in comments],
        dropped=dropped,
    )


def _icc_profile(segments: list[Segment]) -> bytes | None:
    """Join the parts of the ICC profile. Return None if the JPEG has no profile."""
    # Each part starts with its number and the count of parts.
    parts = sorted(bodies(segments, APP2, _ICC), key=lambda part: part[:1])
    return b"".join(part[2:] for part in parts) or None


def _pixel_shape(segments: list[Segment]) -> tuple[int, int] | None:
    """Return JFIF's density across and down if it has no unit, and otherwise None."""
    for body in bodies(segments, APP0, b"JFIF\0"):
        if len(body) >= _JFIF_DENSITY.size:
            unit, across, down = _JFIF_DENSITY.unpack_from(body)
            if unit == 0:
                return across, down
    return None


def _describe_unread_segments(segments: list[Segment]) -> list[str]:
    """Say in a user's words what the application segments held that gblur does not read."""
    # Content Credentials (C2PA) may fill many segments, and only the first has their label.
    has_credentials = any(b"c2pa" in body for body in bodies(segments, APP11, b"JP"))
    descriptions: list[str] = []
    private_markers: set[int] = set()
    for marker, body in segments:
        if not APP0 <= marker < COMMENT:
            continue
        if not any(body) or body.startswith(_NEED_NO_NOTICE) or holds_picture(body):
            continue
        if marker == APP11 and has_credentials:
            descriptions.append("its Content Credentials")
        elif marker == APP12 and body.startswith(b"Ducky"):
            descriptions.append("Photoshop's Save for Web settings")
        else:
            private_markers.add(marker)
    if private_markers:
        codes = ", ".join(f"APP{marker - APP0}" for marker in sorted(private_markers))
        descriptions.append(f"a camera's or program's private data ({codes})")
    return descriptions


def attachments(segments: list[Segment], file: BinaryIO) -> tuple[str, ...]:
    """Return names for what is attached after the main picture, such as "its gain map".

    The names are for the notice of what was dropped. Previews are not named.
    """
    names = []
    xmp_has_gain_map = any(b"hdr-gain-map/" in body for body in bodies(segments, APP1))
    if xmp_has_gain_map or bodies(segments, APP2, _ISO_GAIN_MAP):
        names.append("its gain map")
    elif any(map(has_other_pictures, segments)):
        names.append("its further pictures, such as a gain map or a second view")
    position = file.tell()
    has_appended_data = read_at(file, length_of(file) - 2, 2) != END
    if has_appended_data:
        file.seek(position)
        pieces = iter(partial(file.read, 1 << 20), b"")
        if any(re.search(_START_OF_VIDEO, piece) for piece in pieces):
            names.append("its motion photo's video")
    file.seek(position)
    return tuple(names)


def metadata_segments(metadata: Metadata, notify: Notify) -> Iterator[Segment]:
    """Yield the segments that store a picture's EXIF, XMP, IPTC and comments.

    The ICC profile is left to Pillow, which cuts it into segments itself.
    """
    tags = exif.serialise(metadata._replace(iptc=b""))
    if len(exif.PREFIX + tags) > LARGEST_BODY:
        notify("its EXIF is too long for JPEG, and was dropped")
        tags = exif.serialise(metadata.stripped())
    if tags:
        yield Segment(APP1, exif.PREFIX + tags)
    if metadata.xmp and len(_XMP + metadata.xmp) > LARGEST_BODY:
        notify("its XMP is too long for JPEG, and was dropped")
    elif metadata.xmp:
        yield Segment(APP1, _XMP + metadata.xmp)
    resource = iptc.as_resource(metadata.iptc) if metadata.iptc else b""
    room = LARGEST_BODY - len(_PHOTOSHOP)
    for at in range(0, len(resource), room):
        yield Segment(APP13, _PHOTOSHOP + resource[at : at + room])
    for marker, body in metadata.records:
        yield Segment(marker[0], body)
