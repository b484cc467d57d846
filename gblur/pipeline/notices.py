"""Notices about metadata: what the input does not say, and what the output lacks or keeps."""

import re
from collections.abc import Iterator

from gblur.errors import Notice
from gblur.formats.metadata import ROUTINE_RECORDS, exif, people
from gblur.formats.table import Format, Holds, find_format
from gblur.image.color.description import Color
from gblur.image.picture import Metadata, Picture
from gblur.image.raster import UINT16

_MOST_NAMED = 6
# What programs write unasked. Losing it is not worth a notice.
_ROUTINE_DPI = 1, 72, 96


def tell_of_losses(picture: Picture, format: Format, notice: Notice) -> None:
    """Name what the reader left out of a picture, and what the format has no room for."""
    is_own_format = picture.format_name == format.name
    names = list(picture.dropped)
    if picture.encoding.get("hdr") and not is_own_format:
        names.append("its HDR light levels")
    for frame in picture.frames:
        names += [*frame.metadata.dropped, *_without_room(frame.metadata, format, is_own_format)]
    if unique := list(dict.fromkeys(names)):
        rest = f" and {len(unique) - _MOST_NAMED} more" if len(unique) > _MOST_NAMED else ""
        notice(f"dropped {', '.join(unique[:_MOST_NAMED])}{rest}")


def tell_of_names(picture: Picture, format: Format, notice: Notice) -> None:
    """Someone who blurs a part may be hiding a face, whose name the output would still carry."""
    partly_blurred = (frame for frame in picture.frames if frame.sharp_pixels)
    if Holds.TAGS in format.holds and any(people.names_people(f.metadata) for f in partly_blurred):
        notice("its metadata still names people; --hide or --strip drops that")


def tell_if_perhaps_measurements(picture: Picture, notice: Notice) -> None:
    """A microscope's stack holds counts of light, but often does not say so."""
    layout, color = picture.frames[0].layout, picture.frames[0].metadata.color
    holds = find_format(picture.format_name).holds if picture.format_name else Holds(0)
    is_stack = Holds.MEASUREMENTS in holds and len(picture.frames) > 1
    if is_stack and (layout.model, layout.depth, color) == ("grey", UINT16, Color()):
        notice("its 16-bit pages were taken as sRGB; for measurements, say --no-linear")


def _without_room(metadata: Metadata, format: Format, is_own_format: bool) -> Iterator[str]:
    has_dpi = metadata.dpi and any(round(each) not in _ROUTINE_DPI for each in metadata.dpi)
    had = {
        "its EXIF": (exif.is_notable(metadata.exif), Holds.TAGS),
        "its XMP": (metadata.xmp, Holds.TAGS),
        "its IPTC": (metadata.iptc, Holds.TAGS),
        "its DPI": (has_dpi, Holds.TAGS | Holds.DPI),
        "the shape of its pixels": (metadata.pixel_shape, Holds.PIXEL_SHAPE),
        "its GeoTIFF, OME or ImageJ tags": (metadata.scientific, Holds.MEASUREMENTS),
        "the marks of its holes (no-data)": (metadata.nodata, Holds.MEASUREMENTS),
    }
    yield from (name for name, (value, room) in had.items() if value and not format.holds & room)
    records = (kind + body for kind, body in metadata.records)
    if not is_own_format and not all(re.match(ROUTINE_RECORDS, each) for each in records):
        yield "its text and comments"
