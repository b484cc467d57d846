"""Converting colours to sRGB with Little CMS, for formats that cannot say what else they are."""

import io
from collections.abc import Callable
from functools import lru_cache

from PIL import ImageCms

from gblur.image.channels import as_rgb, first_channel, with_alpha_of, without_alpha
from gblur.image.color import icc
from gblur.image.color.curves import SRGB, Sampled, tabulate
from gblur.image.color.description import Color
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow, to_pillow
from gblur.image.raster import UINT8, UINT16, Layout, Raster
from gblur.notices import Notify

_SRGB_PROFILE = icc.build(SRGB, Color().colorants())


def to_srgb(frame: Frame, notify: Notify) -> Frame:
    """Convert 8- or 16-bit samples. Grey stays grey; the rest becomes RGB."""
    profile = _profile_of(frame.layout, frame.metadata.color)
    frame = frame.with_metadata(color=Color())
    if profile:
        try:
            return frame.mapped(_on_colours(lambda colours: _transformed(colours, profile)))
        except (OSError, RuntimeError, ImageCms.PyCMSError):
            notify("its ICC profile cannot be applied, and was dropped")
    return frame.mapped(_on_colours(_from_inks)) if frame.layout.model == "CMYK" else frame


def _profile_of(layout: Layout, color: Color) -> bytes | None:
    """Return a profile for the samples. For grey it is one for grey repeated as RGB."""
    if layout.model == "Lab":
        return ImageCms.ImageCmsProfile(ImageCms.createProfile("LAB")).tobytes()
    colorants = (color if layout.model == "RGB" else Color()).colorants()
    if hdr := color.hdr:  # what is brighter than white paper becomes white
        lights = [min(1, light / hdr.diffuse_white) for light in tabulate(hdr, 4096)]
        return icc.build(Sampled(tuple(i / 4095 for i in range(4096)), tuple(lights)), colorants)
    if layout.model == "CMYK" or (layout.model == "RGB" and color.profile and not color.cicp):
        return color.profile
    return icc.build(color.curves_for(layout)[0], colorants)


def _on_colours(convert: Callable[[Raster], Raster]) -> Callable[[Raster], Raster]:
    """Extend a conversion to RGB to rasters that are grey or have alpha."""

    def convert_strip(strip: Raster) -> Raster:
        converted = convert(as_rgb(without_alpha(strip)))
        grey = strip.layout.model == "grey"
        return with_alpha_of(first_channel(converted) if grey else converted, strip)

    return convert_strip


def _transformed(raster: Raster, profile: bytes) -> Raster:
    if raster.layout.depth == UINT8:
        image = to_pillow(raster)
        return from_pillow(_transform_for(profile, image.mode).apply(image))
    import imagecodecs

    spaces = {"colorspace": raster.layout.model.lower(), "outcolorspace": "rgb"}
    array = imagecodecs.cms_transform(raster.array(), profile, _SRGB_PROFILE, **spaces)  # type: ignore[arg-type]
    return Raster.from_array(array, "RGB", alpha=False)


@lru_cache(maxsize=4)
def _transform_for(profile: bytes, mode: str) -> ImageCms.ImageCmsTransform:
    # Little CMS remembers its last pixel unless told not to, and then threads cannot share it.
    source, target = io.BytesIO(profile), io.BytesIO(_SRGB_PROFILE)
    return ImageCms.buildTransform(source, target, mode, "RGB", flags=ImageCms.Flags.NOCACHE)


def _from_inks(raster: Raster) -> Raster:
    """Without a profile, each ink takes away its share of the light."""
    if raster.layout.depth == UINT8:
        return from_pillow(to_pillow(raster).convert("RGB"))
    passed = 1 - raster.array() / UINT16.white
    levels = UINT16.white * passed[..., :3] * passed[..., 3:]
    return Raster.from_array(levels.round().astype(UINT16.code), "RGB", alpha=False)
