"""Notices about what an output lacks, or still carries, compared with its source."""

import re
from collections.abc import Iterator

from gblur.formats.metadata import ROUTINE_RECORDS, exif, names_people
from gblur.formats.table import Format, Holds, find_format
from gblur.image.color import Color
from gblur.image.picture import Metadata, Picture
from gblur.image.raster import UINT16
from gblur.notices import Notify
from gblur.pipeline.context import Context

_MOST_NAMED = 6
# Programs write these resolutions by default, so losing one is not worth a notice.
_ROUTINE_DPI = 1, 72, 96


def tell_of_losses(picture: Picture, format: Format, notify: Notify) -> None:
    """Give a notice that lists what the reader left out, and what `format` has no room for."""
    is_own_format = picture.format_name == format.name
    names = list(picture.dropped)
    if picture.encoding.get("hdr") and not is_own_format:
        names.append("its HDR light levels")
    for frame in picture.frames:
        names += [
            *frame.metadata.dropped,
            *_metadata_lost_in(frame.metadata, format, is_own_format),
        ]
    if unique := list(dict.fromkeys(names)):
        rest = f" and {len(unique) - _MOST_NAMED} more" if len(unique) > _MOST_NAMED else ""
        notify(f"dropped {', '.join(unique[:_MOST_NAMED])}{rest}")


def tell_of_names(picture: Picture, format: Format, notify: Notify) -> None:
    """Give a notice if a partly blurred picture keeps metadata that names people.

    Someone who blurs a part may be hiding a face, whose name the output would still carry.
    """
    partly_blurred = (
        frame for index, frame in enumerate(picture.frames) if picture.change_of(index)
    )
    if Holds.TAGS in format.holds and any(names_people(each.metadata) for each in partly_blurred):
        notify("its metadata still names people; --hide or --strip drops that")


def tell_if_perhaps_measurements(picture: Picture, context: Context) -> None:
    """Give a notice if a TIFF that may hold measurements is about to be blurred as sRGB.

    Instruments write counts of light, but often do not say so. The signs are 16-bit grey without
    colour information, or several pages that a microscope's software described.
    """
    layout = picture.frames[0].layout
    metadata = picture.frames[0].metadata
    holds = find_format(picture.format_name).holds if picture.format_name else Holds(0)
    is_taken_as_srgb = layout.depth.has_levels and metadata.color == Color()
    if not (context.options.blur.linear and Holds.MEASUREMENTS in holds and is_taken_as_srgb):
        return
    is_stack = len(picture.frames) > 1
    # tifffile's own description of the pages is JSON. Any other is ImageJ's or OME's.
    is_from_microscope = any(not text.startswith(b"{") for text in metadata.page_order)
    is_deep_grey = layout.model == "grey" and layout.depth == UINT16
    if is_deep_grey or (is_stack and is_from_microscope):
        what = "pages" if is_stack else "values"
        taken = f"its {layout.depth.bits}-bit {what} were taken as sRGB"
        context.notices.remark(f"{taken}; for measurements, say --no-linear")


def _metadata_lost_in(metadata: Metadata, format: Format, is_own_format: bool) -> Iterator[str]:
    """Yield a phrase, such as "its EXIF", for each piece of metadata that `format` cannot hold.

    `is_own_format` is true if the source has that format too.
    """
    has_dpi = metadata.dpi and any(round(each) not in _ROUTINE_DPI for each in metadata.dpi)
    # For each phrase: the source's value, and the features of a format that can each store it.
    pieces = {
        "its EXIF": (exif.is_notable(metadata.exif), Holds.TAGS),
        "its XMP": (metadata.xmp, Holds.TAGS),
        "its IPTC": (metadata.iptc, Holds.TAGS),
        "its DPI": (has_dpi, Holds.TAGS | Holds.DPI),
        "the shape of its pixels": (metadata.pixel_shape, Holds.PIXEL_SHAPE),
        "its GeoTIFF, OME or ImageJ tags": (metadata.scientific, Holds.MEASUREMENTS),
        "the marks of its holes (no-data)": (metadata.nodata, Holds.MEASUREMENTS),
    }
    for phrase, (value, features) in pieces.items():
        if value and not format.holds & features:
            yield phrase
    records = (kind + body for kind, body in metadata.records)
    if not is_own_format and not all(re.match(ROUTINE_RECORDS, each) for each in records):
        yield "its text and comments"
