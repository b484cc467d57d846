"""Converting one sRGB colour, such as a fill, to a pixel in any frame's own format."""

import io

from PIL import Image

from gblur.image.color.curves import SRGB, tabulate
from gblur.image.color.description import Color
from gblur.image.pillow import from_pillow
from gblur.image.raster import UINT8, Layout


def stored_colour(rgb: tuple[int, int, int], layout: Layout, color: Color) -> list[float]:
    """Return the samples of an opaque pixel that shows an 8-bit sRGB colour.

    The pixel is for a frame with this layout and colour space. A colour that such a frame cannot
    show becomes the nearest one that it can.
    """
    if _stores_srgb_unchanged(rgb, layout, color):  # the usual case, which needs no NumPy
        return [*rgb, UINT8.white] if layout.alpha else [*rgb]
    import numpy as np

    depth = layout.depth
    if layout.model in ("CMYK", "Lab"):
        fractions = _as_cmyk_or_lab(rgb, layout, color)
    else:
        fractions = _as_light(rgb, layout, color)
        if not depth.is_float:  # floats are linear light already
            curves = color.curves_for(layout) or (SRGB,)
            levels = np.linspace(0, 1, 4096)
            pairs = zip(fractions, curves * len(fractions), strict=False)
            fractions = [np.interp(light, tabulate(curve, 4096), levels) for light, curve in pairs]
    if color.is_negative:
        fractions = [1 - each for each in fractions]
    fractions += [0] * (layout.colours - len(fractions))
    if depth.is_float:
        return [*fractions, 1] if layout.alpha else fractions
    largest = int(np.iinfo(depth.code).max)
    white = largest if depth.has_levels or layout.fills_its_range else min(largest, 255)
    stored: list[float] = [min(round(float(each) * white), white) for each in fractions]
    return [*stored, largest] if layout.alpha else stored


def _stores_srgb_unchanged(rgb: tuple[int, int, int], layout: Layout, color: Color) -> bool:
    """Tell whether a frame stores an 8-bit sRGB colour as those same three numbers."""
    is_8_bit_rgb = layout.model == "RGB" and layout.depth == UINT8 and not layout.extra_bands
    if not is_8_bit_rgb or color.hdr or color.is_negative:
        return False
    has_srgb_curves = all(curve == SRGB for curve in color.curves_for(layout))
    is_grey = len(set(rgb)) == 1
    return has_srgb_curves and (is_grey or color.colorants() == Color().colorants())


def _as_light(rgb: tuple[int, int, int], layout: Layout, color: Color) -> list[float]:
    """Return an sRGB colour as linear light from 0 to 1, in a grey or RGB frame's own primaries."""
    import numpy as np

    light = np.take(tabulate(SRGB, 256), rgb) * (color.hdr.diffuse_white if color.hdr else 1)
    xyz = light @ Color().colorants()
    if len(set(rgb)) == 1:  # grey is the same under any primaries
        return [float(light[0])] * min(layout.colours, 3)
    if layout.colours < 3:
        return [float(xyz[1])] * layout.colours
    if color.colorants() != Color().colorants():
        light = np.linalg.lstsq(np.transpose(color.colorants()), xyz)[0].clip(0, 1)
    return list(map(float, light))


def _as_cmyk_or_lab(rgb: tuple[int, int, int], layout: Layout, color: Color) -> list[float]:
    """Return an sRGB colour as the channels of a CMYK or Lab frame, each from 0 to 1."""
    from PIL import ImageCms

    pixel = Image.new("RGB", (1, 1), rgb)
    mode = layout.model.upper()
    profile = io.BytesIO(color.profile or b"")
    try:
        is_lab = mode == "LAB"
        target = ImageCms.createProfile("LAB") if is_lab else ImageCms.getOpenProfile(profile)
        transform = ImageCms.buildTransform(ImageCms.createProfile("sRGB"), target, "RGB", mode)
        return [level / 255 for level in from_pillow(transform.apply(pixel)).data]
    except ImageCms.PyCMSError:  # without a usable profile, use as much black ink as possible
        brightest = max(rgb)
        coloured_inks = [1 - level / brightest if brightest else 0 for level in rgb]
        black_ink = 1 - brightest / 255
        return [*coloured_inks, black_ink]
