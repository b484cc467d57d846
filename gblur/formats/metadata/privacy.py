"""Metadata that could say who is in a picture: finding it, and dropping it for --hide."""

import re
import struct

from gblur.formats.metadata import iptc
from gblur.image.picture import Metadata

_EXIF_COPYRIGHT = 33432
_IPTC_CHARACTER_SET = (1, 90)
_IPTC_COPYRIGHT = (2, 116)
# IPTC's "person shown", and the face tags of Lightroom, Picasa, Windows, digiKam and ACDSee.
_NAMES_A_PERSON = (
    rb":(PersonInImage|PersonDisplayName|PersonName)\b|-rs:Name\b|[>\"]\s*People[/|]"
    rb"|metadataworkinggroup\.com/schemas/regions[\s\S]*:Name\b"
)


def names_people(metadata: Metadata) -> bool:
    """Tell whether the XMP has a tag that names a person in the picture."""
    return bool(metadata.xmp and re.search(_NAMES_A_PERSON, metadata.xmp))


def anonymous(metadata: Metadata, *, keep_copyright: bool = True) -> Metadata:
    """Strip the metadata, but for a panorama's projection and the copyright notice."""
    xmp = metadata.xmp
    if xmp:
        from gblur.formats.metadata.xmp import essentials  # needs an XML parser

        xmp = essentials(xmp, keep_rights=keep_copyright)
    if not keep_copyright:
        return metadata.stripped()._replace(xmp=xmp)
    return metadata.stripped()._replace(
        exif={tag: entry for tag, entry in (metadata.exif or {}).items() if tag == _EXIF_COPYRIGHT},
        xmp=xmp,
        iptc=_iptc_copyright(metadata.iptc),
        records=tuple(each for each in metadata.records if each[1].startswith(b"Copyright\0")),
    )


def _iptc_copyright(data: bytes) -> bytes:
    """Return IPTC's copyright notice with its character set, or empty bytes if there is none."""
    found = {struct.unpack_from("BB", whole, 1): whole for whole, _ in iptc.datasets(data)}
    if _IPTC_COPYRIGHT not in found:
        return b""
    return found.get(_IPTC_CHARACTER_SET, b"") + found[_IPTC_COPYRIGHT]
