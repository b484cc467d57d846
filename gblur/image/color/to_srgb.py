"""Converting colours to sRGB with Little CMS, for formats that cannot declare a colour space."""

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
    """Return an 8- or 16-bit frame converted to sRGB. Grey stays grey; the rest becomes RGB.

    A profile that cannot be applied is dropped, and `notify` is told.
    """
    profile = _profile_of(frame.layout, frame.metadata.color)
    frame = frame.with_metadata(color=Color())
    if profile:
        try:
            return frame.mapped(_for_any_channels(lambda colours: _transformed(colours, profile)))
        except (OSError, RuntimeError, ImageCms.PyCMSError):
            notify("its ICC profile cannot be applied, and was dropped")
    return (
        frame.mapped(_for_any_channels(_plain_cmyk_to_rgb))
        if frame.layout.model == "CMYK"
        else frame
    )


def _profile_of(layout: Layout, color: Color) -> bytes | None:
    """Return an ICC profile that describes the samples, or None for CMYK that has no profile.

    Grey gets an RGB profile, because grey is converted as three equal channels.
    """
    if layout.model == "Lab":
        return ImageCms.ImageCmsProfile(ImageCms.createProfile("LAB")).tobytes()
    colorants = (color if layout.model == "RGB" else Color()).colorants()
    if hdr := color.hdr:  # what is brighter than white paper becomes white
        lights = [min(1, light / hdr.diffuse_white) for light in tabulate(hdr, 4096)]
        return icc.build(Sampled(tuple(i / 4095 for i in range(4096)), tuple(lights)), colorants)
    if layout.model == "CMYK" or (layout.model == "RGB" and color.profile and not color.cicp):
        return color.profile
    return icc.build(color.curves_for(layout)[0], colorants)


def _for_any_channels(convert: Callable[[Raster], Raster]) -> Callable[[Raster], Raster]:
    """Wrap a function that converts colours to RGB, so that it also takes grey and alpha.

    Grey comes back as grey, and alpha passes through unchanged.
    """

    def convert_strip(strip: Raster) -> Raster:
        converted = convert(as_rgb(without_alpha(strip)))
        if strip.layout.model == "grey":
            converted = first_channel(converted)
        return with_alpha_of(converted, strip)

    return convert_strip


def _transformed(raster: Raster, profile: bytes) -> Raster:
    """Convert a raster without alpha from the colour space of an ICC profile to sRGB."""
    if raster.layout.depth == UINT8:
        image = to_pillow(raster)
        return from_pillow(_transform_for(profile, image.mode).apply(image))
    import imagecodecs

    spaces = {"colorspace": raster.layout.model.lower(), "outcolorspace": "rgb"}
    array = imagecodecs.cms_transform(raster.array(), profile, _SRGB_PROFILE, **spaces)  # type: ignore[arg-type]
    return Raster.from_array(array, "RGB", alpha=False)


@lru_cache(maxsize=4)
def _transform_for(profile: bytes, mode: str) -> ImageCms.ImageCmsTransform:
    """Return a transform from an ICC profile to sRGB, for a Pillow mode. Threads may share it."""
    # Little CMS remembers its last pixel unless told not to, and then threads cannot share it.
    source = io.BytesIO(profile)
    target = io.BytesIO(_SRGB_PROFILE)
    return ImageCms.buildTransform(source, target, mode, "RGB", flags=ImageCms.Flags.NOCACHE)


def _plain_cmyk_to_rgb(raster: Raster) -> Raster:
    """Convert CMYK to RGB without a profile: each ink takes away its share of the light."""
    if raster.layout.depth == UINT8:
        return from_pillow(to_pillow(raster).convert("RGB"))
    passed = 1 - raster.array() / UINT16.white
    levels = UINT16.white * passed[..., :3] * passed[..., 3:]
    return Raster.from_array(levels.round().astype(UINT16.code), "RGB", alpha=False)
