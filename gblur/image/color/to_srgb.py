"""Converting colours to sRGB with Little CMS, for formats that cannot say what else they are."""

import io
from contextlib import suppress

from PIL import ImageCms

from gblur.image.channels import as_rgb, first_channel, with_alpha_of, without_alpha
from gblur.image.color import icc
from gblur.image.color.curves import SRGB
from gblur.image.color.description import Color
from gblur.image.picture import Notice
from gblur.image.pillow import from_pillow, to_pillow
from gblur.image.raster import Raster


def to_srgb(raster: Raster, color: Color, notice: Notice) -> Raster:
    """Convert 8- or 16-bit samples. Grey stays grey; the rest becomes RGB."""
    plain = as_rgb(without_alpha(raster)[0])
    if raster.model == "Lab":
        profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("LAB")).tobytes()
    elif raster.model == "CMYK" or (raster.model == "RGB" and color.profile and not color.cicp):
        profile = color.profile or b""
    else:
        colorants = (color if raster.model == "RGB" else Color()).colorants()
        profile = icc.build(color.curves_for(raster)[0], colorants)

    converted = None
    if profile:
        with suppress(OSError, RuntimeError, ImageCms.PyCMSError):
            converted = _transform(plain, profile)
        if not converted:
            notice("its ICC profile cannot be applied, and was dropped")
    converted = converted or (_from_inks(plain) if raster.model == "CMYK" else plain)
    return with_alpha_of(first_channel(converted) if raster.model == "grey" else converted, raster)


def _transform(raster: Raster, profile: bytes) -> Raster:
    target = icc.build(SRGB, Color().colorants())
    if raster.sample == "B":
        image = ImageCms.profileToProfile(
            to_pillow(raster), io.BytesIO(profile), io.BytesIO(target), outputMode="RGB"
        )
        assert image is not None
        return from_pillow(image)
    from gblur.formats import deep

    array = deep.codecs.cms_transform(
        raster.array(), profile, target, colorspace=raster.model.lower(), outcolorspace="rgb"
    )
    return deep.to_raster(array)


def _from_inks(raster: Raster) -> Raster:
    """Without a profile, each ink takes away its share of the light."""
    if raster.sample == "B":
        return from_pillow(to_pillow(raster).convert("RGB"))
    clear = 1 - raster.array() / 65535
    levels = 65535 * clear[..., :3] * clear[..., 3:]
    return Raster.from_array(levels.round().astype("H"), "RGB", alpha=False)
