"""The segments in which a JPEG keeps its metadata."""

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

_XMP, _ICC, _PHOTOSHOP = b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0"
_EXTENDED_XMP = b"http://ns.adobe.com/xmp/extension/\0"
_ISO_GAIN_MAP = b"urn:iso:std:iso:ts:21496"
# Losing these segments needs no notice: they are read, or are previews, or only describe storage.
_READ = b"JFIF", b"Exif", b"Adobe", b"http://ns.adobe.com/", _ICC, MPF, _ISO_GAIN_MAP, _PHOTOSHOP
_ACCOUNTED_FOR = (*_READ, b"JFXX", b"FPXR", b"AVI1")
_VIDEO = rb"ftyp(mp4[12]|isom|qt  )"


def read_metadata(
    segments: list[Segment], model: Model, dpi: tuple[float, float] | None, notify: Notify
) -> Metadata:
    # Each part of a profile starts with its number and the count of parts.
    profile_parts = sorted(bodies(segments, APP2, _ICC), key=lambda part: part[:1])
    comments = [body for body in bodies(segments, COMMENT) if not holds_picture(body)]
    unknown = _describe_unread_segments(segments)
    # Phones keep a depth map or a preview in extended XMP. Anything else there would be missed.
    extended = b"".join(bodies(segments, APP1, _EXTENDED_XMP))
    if extended and (b"<rdf:li" in extended or not holds_picture(extended)):
        unknown.append("its extended XMP")
    jfif = bodies(segments, APP0, b"JFIF\0")  # a version, a unit, and the density in that unit
    are_words = not comments or is_prose(b" ".join(comments))
    return gather(
        model,
        notify,
        color=Color(profile=b"".join(part[2:] for part in profile_parts) or None),
        tags=b"".join(bodies(segments, APP1, exif.PREFIX)),
        xmp=next(iter(bodies(segments, APP1, _XMP)), None),
        resources=b"".join(bodies(segments, APP13, _PHOTOSHOP)),
        dpi=dpi,
        shape=next((struct.unpack_from(">3xHH", b) for b in jfif if len(b) > 6 and not b[2]), None),
        records=[(bytes([COMMENT]), body) for body in comments if are_words],
        dropped=unknown + ([] if are_words else ["a comment that is not plain text"]),
    )


def _describe_unread_segments(segments: list[Segment]) -> list[str]:
    """Say in a user's words what the application segments held that gblur does not read."""
    # Content Credentials (C2PA) may fill many segments, and only the first has their label.
    has_credentials = any(b"c2pa" in body for body in bodies(segments, APP11, b"JP"))
    descriptions: list[str] = []
    private_markers: set[int] = set()
    for marker, body in segments:
        if not APP0 <= marker < COMMENT:
            continue
        if not any(body) or body.startswith(_ACCOUNTED_FOR) or holds_picture(body):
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
    """Name what follows the first picture, unless it is a preview."""
    names = []
    in_xmp = any(b"hdr-gain-map/" in each for each in bodies(segments, APP1))
    if in_xmp or bodies(segments, APP2, _ISO_GAIN_MAP):
        names.append("its gain map")
    elif any(map(has_other_pictures, segments)):
        names.append("its further pictures, such as a gain map or a second view")
    position, length = file.tell(), length_of(file)
    if read_at(file, length - 2, 2) != END:  # so something is appended
        file.seek(position)
        if any(re.search(_VIDEO, piece) for piece in iter(partial(file.read, 1 << 20), b"")):
            names.append("its motion photo's video")
    file.seek(position)
    return tuple(names)


def metadata_segments(metadata: Metadata, notify: Notify) -> Iterator[Segment]:
    """Yield all but the profile, which Pillow cuts into segments."""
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
    for at in range(0, len(resource), room := LARGEST_BODY - len(_PHOTOSHOP)):
        yield Segment(APP13, _PHOTOSHOP + resource[at : at + room])
    for marker, body in metadata.records:
        yield Segment(marker[0], body)
