"""Every reader's metadata goes through `gather`, which keeps only what cannot hold a picture."""

import re
import struct
from collections.abc import Iterable, Mapping
from typing import Any

from gblur.formats.metadata import exif, ifd, iptc
from gblur.formats.metadata.text import holds_picture
from gblur.image.color import Color
from gblur.image.picture import Directory, Metadata
from gblur.image.raster import Model
from gblur.notices import Notify

# The text chunks and comments that programs write unasked. Losing them is not worth a notice.
ROUTINE_RECORDS = rb"tIME|..Xt(date:|exif:|Software)|\xfe(Lavc|CREATOR: gd)"
_TABLE_AT = 128
_PADDING = 16
# The tags of an ICC profile in which any bytes can occur.
_COLOUR_TAGS = rb"[rgbk]TRC|(A2B|B2A|D2B|B2D|pre)[0-3]|gamt|vcgt|ndin"


def gather(
    model: Model,
    notify: Notify,
    *,
    color: Color,
    tags: bytes | Directory | None = None,
    xmp: bytes | None = None,
    datasets: bytes = b"",
    resources: bytes = b"",
    dpi: tuple[float, float] | None = None,
    shape: tuple[int, int] | None = None,
    records: Iterable[tuple[bytes, bytes]] = (),
    dropped: Iterable[str] = (),
) -> Metadata:
    """Return what can be kept, and the names of what cannot.

    `tags` is EXIF, raw or parsed. IPTC comes as `datasets`, or among Photoshop's `resources`.
    `records` are the format's own, which its reader has checked. `shape` is a density across
    and down that has no unit.
    """
    lost = list(dropped)
    # Grey pictures with an RGB profile are common, and mean what they seem to.
    fitting = (model, "RGB") if model == "grey" else (model,)
    if color.profile is not None and not (color.parsed and color.parsed.model in fitting):
        notify("its ICC profile is damaged or for other channels, and was dropped")
        color = color._replace(profile=None)
    if color.profile:
        color = color._replace(profile=_without_pictures(color.profile))

    directory = exif.parse(tags, notify) if tags and isinstance(tags, bytes) else tags or {}
    in_resources = iptc.in_resources(resources or ifd.blob(directory, exif.PHOTOSHOP), lost.append)
    datasets = iptc.cleaned(datasets or ifd.blob(directory, exif.IPTC) or in_resources, lost.append)
    xmp = xmp or ifd.blob(directory, exif.XMP) or None
    directory = exif.cleaned(directory, notify, lost.append)
    if xmp:
        from gblur.formats.metadata.xmp import cleaned  # needs an XML parser

        # Where EXIF has an orientation it counts, and a second one could only go stale.
        xmp = cleaned(xmp, notify, lost.append, keep_orientation=exif.ORIENTATION not in directory)
    dpi = dpi or exif.dpi(directory)
    return Metadata(
        color,
        exif.orientation(directory),
        directory,
        xmp,
        dpi if dpi and all(0.01 <= value <= 1e6 for value in dpi) else None,
        tuple(records),
        iptc=datasets,
        dropped=tuple(lost),
        pixel_shape=pixel_shape(*shape or exif.pixel_shape(directory)),
    )


def pixel_shape(across: int, down: int) -> tuple[int, int] | None:
    """Return two densities as a ratio that every format has room for, or None for square pixels."""
    if across == down or min(across, down) <= 0:
        return None
    scale = max(1, max(across, down) / 65535)
    return max(1, round(across / scale)), max(1, round(down / scale))


def from_info(info: Mapping[Any, Any], model: Model, notify: Notify, color: Color) -> Metadata:
    """Gather from the `info` of a Pillow image, adding its profile to `color`."""
    xmp, dpi = info.get("xmp"), info.get("dpi")
    return gather(
        model,
        notify,
        color=color._replace(profile=info.get("icc_profile") or color.profile),
        tags=info.get("exif"),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        dpi=(float(dpi[0]), float(dpi[1])) if isinstance(dpi, tuple) else None,
    )


def _without_pictures(profile: bytes) -> bytes:
    """Blank what lies between the tags of a sound profile, and any tag that holds a picture."""
    (count,) = struct.unpack_from(">I", profile, _TABLE_AT)
    end = _TABLE_AT + 4 + 12 * count
    tags = struct.iter_unpack(">4sII", profile[_TABLE_AT + 4 : end])
    result = bytearray(profile)
    for name, start, size in sorted([*tags, (b"", len(profile), 0)], key=lambda tag: tag[1]):
        if start - end > _PADDING:
            result[end:start] = bytes(start - end)
        may_be_blanked = start >= end and not re.match(_COLOUR_TAGS, name)
        if may_be_blanked and holds_picture(profile[start : start + size]):
            result[start + 8 : start + size] = bytes(size - 8)  # its type stays
        end = max(end, start + size)
    return bytes(result)
