"""Metadata about people: who is in a picture, and who owns it."""

import re
import struct

from gblur.formats.metadata import iptc
from gblur.image.picture import Metadata

_EXIF_COPYRIGHT = 33432
_IPTC_CHARACTER_SET, _IPTC_COPYRIGHT = (1, 90), (2, 116)
# IPTC's "person shown", and the face tags of Lightroom, Picasa, Windows, digiKam and ACDSee.
_NAMES_A_PERSON = (
    rb":(PersonInImage|PersonDisplayName|PersonName)\b|-rs:Name\b|[>\"]\s*People[/|]"
    rb"|metadataworkinggroup\.com/schemas/regions[\s\S]*:Name\b"
)


def names_people(metadata: Metadata) -> bool:
    return bool(metadata.xmp and re.search(_NAMES_A_PERSON, metadata.xmp))


def only_copyright(metadata: Metadata) -> Metadata:
    """Strip the metadata, but keep the copyright notice wherever it stands."""
    xmp = metadata.xmp
    if xmp:
        from gblur.formats.metadata.xmp import only_rights  # needs an XML parser

        xmp = only_rights(xmp)
    return metadata.stripped()._replace(
        exif={tag: entry for tag, entry in (metadata.exif or {}).items() if tag == _EXIF_COPYRIGHT},
        xmp=xmp,
        iptc=_iptc_copyright(metadata.iptc),
        records=tuple(each for each in metadata.records if each[1].startswith(b"Copyright\0")),
    )


def _iptc_copyright(data: bytes) -> bytes:
    found = {struct.unpack_from("BB", whole, 1): whole for whole, _ in iptc.datasets(data)}
    notice = found.get(_IPTC_COPYRIGHT, b"")
    return notice and found.get(_IPTC_CHARACTER_SET, b"") + notice
