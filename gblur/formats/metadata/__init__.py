"""The one door through which a file's metadata enters: checked, and rid of previews."""

from collections.abc import Iterable, Mapping
from typing import Any

from gblur.errors import Notice
from gblur.formats.metadata import exif
from gblur.formats.metadata.previews import holds_picture
from gblur.image.color.description import Color
from gblur.image.metadata import Directory, Metadata
from gblur.image.raster import Model


def gather(
    model: Model,
    notice: Notice,
    *,
    color: Color,
    tags: bytes | Directory | None = None,
    xmp: bytes | None = None,
    dpi: tuple[float, float] | None = None,
    records: Iterable[tuple[bytes, bytes]] = (),
) -> Metadata:
    """Return what can be kept. `tags` is raw EXIF, or a directory that `exif` has cleaned."""
    # Grey pictures with an RGB profile are common, and mean what they seem to.
    fitting = (model, "RGB") if model == "grey" else (model,)
    if color.profile is not None and not (color.parsed and color.parsed.model in fitting):
        notice("its ICC profile is damaged or for other channels, and was dropped")
        color = color._replace(profile=None)
    directory = exif.parse(tags, notice) if tags and isinstance(tags, bytes) else tags or {}
    if xmp:
        from gblur.formats.metadata.xmp import cleaned

        xmp = cleaned(xmp, notice)
    dpi = dpi or exif.dpi(directory)
    return Metadata(
        color,
        exif.orientation(directory),
        directory,
        xmp,
        dpi if dpi and all(0.01 <= value <= 1e6 for value in dpi) else None,
        tuple(record for record in records if not holds_picture(record[1])),
    )


def from_info(info: Mapping[Any, Any], model: Model, notice: Notice, color: Color) -> Metadata:
    """Gather from the `info` of a Pillow image, adding its profile to `color`."""
    xmp, dpi = info.get("xmp"), info.get("dpi")
    return gather(
        model,
        notice,
        color=color._replace(profile=info.get("icc_profile") or color.profile),
        tags=info.get("exif"),
        xmp=xmp.encode() if isinstance(xmp, str) else xmp,
        dpi=(float(dpi[0]), float(dpi[1])) if isinstance(dpi, tuple) else None,
    )
