"""One sRGB colour, as the samples of a frame of any kind."""

import io

import numpy as np
from PIL import Image

from gblur.image.color.curves import SRGB, tabulate
from gblur.image.color.description import Color
from gblur.image.pillow import from_pillow
from gblur.image.raster import Layout


def stored_colour(rgb: tuple[int, int, int], layout: Layout, color: Color) -> list[float]:
    """Return an opaque pixel that shows a colour, or the nearest one that the frame can."""
    depth = layout.depth
    if layout.model in ("CMYK", "Lab"):
        fractions = _by_profile(rgb, layout, color)
    else:
        fractions = _as_light(rgb, layout, color)
        if not depth.is_float:  # floats are linear light already
            curves, levels = color.curves_for(layout) or (SRGB,), np.linspace(0, 1, 4096)
            pairs = zip(fractions, curves * len(fractions), strict=False)
            fractions = [np.interp(x, tabulate(curve, 4096), levels) for x, curve in pairs]
    if color.is_negative:
        fractions = [1 - each for each in fractions]
    fractions += [0] * (layout.colours - len(fractions))
    if depth.is_float:
        return fractions + [1] * layout.alpha
    top = int(np.iinfo(depth.code).max)
    white = top if depth.has_levels or layout.fills_its_range else min(top, 255)
    stored = [min(round(float(each) * white), white) for each in fractions]
    return [*stored, *[top] * layout.alpha]


def _as_light(rgb: tuple[int, int, int], layout: Layout, color: Color) -> list[float]:
    light = np.take(tabulate(SRGB, 256), rgb) * (color.hdr.diffuse_white if color.hdr else 1)
    xyz = light @ Color().colorants()
    if len(set(rgb)) == 1:  # grey is the same under any primaries
        return [float(light[0])] * min(layout.colours, 3)
    if layout.colours < 3:
        return [float(xyz[1])] * layout.colours
    if color.colorants() != Color().colorants():
        light = np.linalg.lstsq(np.transpose(color.colorants()), xyz)[0].clip(0, 1)
    return list(map(float, light))


def _by_profile(rgb: tuple[int, int, int], layout: Layout, color: Color) -> list[float]:
    from PIL import ImageCms

    pixel, mode = Image.new("RGB", (1, 1), rgb), layout.model.upper()
    profile = io.BytesIO(color.profile or b"")
    try:
        target = (
            ImageCms.createProfile("LAB") if mode == "LAB" else ImageCms.getOpenProfile(profile)
        )
        transform = ImageCms.buildTransform(ImageCms.createProfile("sRGB"), target, "RGB", mode)
        return [level / 255 for level in from_pillow(transform.apply(pixel)).data]
    except ImageCms.PyCMSError:  # without a profile, black ink does what it can
        brightest = max(rgb)
        return [*(1 - each / brightest if brightest else 0 for each in rgb), 1 - brightest / 255]
