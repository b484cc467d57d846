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
_ICC_TAG_TABLE_AT = 128
_MOST_ICC_PADDING = 16  # bytes between two tags; a larger gap could hide data
# The ICC tags that hold curves and tables. Their bytes may look like a picture by chance.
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
    """Build a Metadata from what a reader found in a file, keeping only what is safe to copy.

    `tags` is EXIF, raw or parsed. IPTC comes as `datasets`, or among Photoshop's `resources`.
    `records` are pieces that only this format has, such as PNG chunks, which its reader has
    checked. `shape` is a density across and down that has no unit. `dropped` names what the reader
    has left out, and the result's `dropped` adds what is left out here.
    """
    lost = list(dropped)
    # A grey picture may have an RGB profile too. That is common, and its meaning is clear.
    profile_models = (model, "RGB") if model == "grey" else (model,)
    if color.profile is not None and not (color.parsed and color.parsed.model in profile_models):
        notify("its ICC profile is damaged or for other channels, and was dropped")
        color = color._replace(profile=None)
    if color.profile:
        color = color._replace(profile=_without_pictures(color.profile))

    directory = exif.parse(tags, notify) if tags and isinstance(tags, bytes) else tags or {}
    resources = resources or ifd.blob(directory, exif.PHOTOSHOP)
    datasets_in_resources = iptc.in_resources(resources, lost.append)
    datasets = datasets or ifd.blob(directory, exif.IPTC) or datasets_in_resources
    datasets = iptc.cleaned(datasets, lost.append)
    xmp = xmp or ifd.blob(directory, exif.XMP) or None
    directory = exif.cleaned(directory, notify, lost.append)
    if xmp:
        from gblur.formats.metadata.xmp import cleaned  # needs an XML parser

        # EXIF's orientation takes precedence. A second one in XMP could only go stale.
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
    """Return two densities as a ratio of 16-bit numbers, which every format has room for.

    Return None if the pixels are square, or a density is not positive.
    """
    if across == down or min(across, down) <= 0:
        return None
    scale = max(1, max(across, down) / 65535)
    return max(1, round(across / scale)), max(1, round(down / scale))


def from_info(info: Mapping[Any, Any], model: Model, notify: Notify, color: Color) -> Metadata:
    """Return the metadata in a Pillow image's `info` that is safe to copy.

    The result's colour information is `color`, with the ICC profile from `info` if there is one.
    """
    xmp = info.get("xmp")
    dpi = info.get("dpi")
    return gather(
        model,
        notify,
        color=color._replace(profile=info.get("icc_profile") or color.profile),
        tags=info.get("exif"),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        dpi=(float(dpi[0]), float(dpi[1])) if isinstance(dpi, tuple) else None,
    )


def _without_pictures(profile: bytes) -> bytes:
    """Return an ICC profile with zeros wherever a picture could hide.

    That is in the gaps between its tags, and in any tag that holds a picture. The profile must
    already be known to parse.
    """
    (count,) = struct.unpack_from(">I", profile, _ICC_TAG_TABLE_AT)
    end = _ICC_TAG_TABLE_AT + 4 + 12 * count
    tags = struct.iter_unpack(">4sII", profile[_ICC_TAG_TABLE_AT + 4 : end])
    result = bytearray(profile)
    end_marker = (b"", len(profile), 0)  # so that the gap after the last tag is blanked too
    for name, start, size in sorted([*tags, end_marker], key=lambda tag: tag[1]):
        if start - end > _MOST_ICC_PADDING:
            result[end:start] = bytes(start - end)
        may_be_blanked = start >= end and not re.match(_COLOUR_TAGS, name)
        if may_be_blanked and holds_picture(profile[start : start + size]):
            result[start + 8 : start + size] = bytes(size - 8)  # its type stays
        end = max(end, start + size)
    return bytes(result)
