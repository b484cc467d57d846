"""Making floats, and signed or wide integers, fit a format that holds only ordinary pictures."""

import numpy as np

from gblur.image.raster import Depth, Raster


def clipped(raster: Raster, depth: Depth) -> Raster:
    """Clip floats, or signed or wide integers, to the range that a picture can show.

    Floats become float32 from 0 to 1, with 0 for NaN. Integers become `depth`: uint8 or uint16.
    """
    if raster.layout.depth.is_float:
        return raster.with_array(np.fmin(np.fmax(raster.array(), 0), 1).astype(np.float32))
    levels = raster.array().astype(np.float64)
    if raster.layout.fills_its_range:
        levels = np.rint(levels * (depth.white / np.iinfo(raster.layout.depth.code).max))
    levels = levels.clip(0, depth.white)
    return raster.with_array(levels.astype(depth.code))


def on_white(raster: Raster) -> Raster:
    """Return floats with alpha laid over an opaque white background, whose value is 1."""
    values = raster.array()
    alpha = values[..., -1:]
    flat = values * alpha + (1 - alpha)
    flat[..., -1] = 1
    return raster.with_array(flat)
