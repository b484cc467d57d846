"""The segments in which a JPEG keeps its metadata."""

import struct
from collections.abc import Iterator

from gblur.errors import Notice
from gblur.formats.jpeg.segments import APP1, APP2, APP13, COMMENT, LARGEST_BODY, Segment, bodies
from gblur.formats.metadata import exif, gather
from gblur.image.color.description import Color
from gblur.image.metadata import Metadata
from gblur.image.raster import Model

_XMP, _ICC, _PHOTOSHOP = b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0"
_IPTC = b"8BIM\x04\x04\0\0"


def read_metadata(
    segments: list[Segment], model: Model, dpi: tuple[float, float] | None, notice: Notice
) -> Metadata:
    # Each part of a profile starts with its number and the count of parts.
    profile_parts = sorted(bodies(segments, APP2, _ICC), key=lambda part: part[:1])
    resources = b"".join(bodies(segments, APP13, _PHOTOSHOP))
    records = [(bytes([COMMENT]), body) for body in bodies(segments, COMMENT)]
    records += [(bytes([APP13]), body) for body in _captions(resources)]
    return gather(
        model,
        notice,
        color=Color(profile=b"".join(part[2:] for part in profile_parts) or None),
        tags=b"".join(bodies(segments, APP1, exif.PREFIX)),
        xmp=next(iter(bodies(segments, APP1, _XMP)), None),
        dpi=dpi,
        records=records,
    )


def _captions(resources: bytes) -> Iterator[bytes]:
    """Yield a segment with the IPTC text among Photoshop's resources, if there is any."""
    block = resources.partition(_IPTC)[2]
    block, at, kept = block[4 : 4 + int.from_bytes(block[:4])], 0, bytearray()
    while block[at : at + 1] == b"\x1c" and at + 5 <= len(block):
        record, dataset, size = struct.unpack_from(">BBH", block, at + 1)
        if record <= 2 and dataset < 200:  # from there on are the preview and other objects
            kept += block[at : at + 5 + size]
        at += 5 + size
    if 0 < len(kept) < LARGEST_BODY - 32:
        yield _PHOTOSHOP + _IPTC + struct.pack(">I", len(kept)) + kept + bytes(len(kept) % 2)


def metadata_segments(metadata: Metadata, notice: Notice) -> Iterator[Segment]:
    """Yield all but the profile, which Pillow cuts into segments."""
    tags = exif.serialise(metadata)
    if len(exif.PREFIX + tags) > LARGEST_BODY:
        notice("its EXIF is too long for JPEG, and was dropped")
        tags = exif.serialise(metadata.stripped())
    if tags:
        yield Segment(APP1, exif.PREFIX + tags)
    if metadata.xmp and len(_XMP + metadata.xmp) > LARGEST_BODY:
        notice("its XMP is too long for JPEG, and was dropped")
    elif metadata.xmp:
        yield Segment(APP1, _XMP + metadata.xmp)
    for marker, body in metadata.records:
        yield Segment(marker[0], body)
