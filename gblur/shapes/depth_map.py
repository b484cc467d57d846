"""--focus: from a depth map in any unit to how far out of focus each pixel is."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from gblur.errors import Refusal
from gblur.image.missing import missing_in
from gblur.image.picture import NoData
from gblur.image.raster import UINT16, Raster
from gblur.image.strips import Placed
from gblur.shapes.shape import Length

_STRAY_SHARE = 0.005  # of the pixels, at either end of the range
_CRAMPED = 0.25  # of the range; if all depths but the strays lie within it, little is blurred


def depths(
    values: NDArray[Any], raster: Raster, nodata: NoData | None
) -> tuple[Image.Image, list[str]]:
    """Scale a depth map to floats from 0 to 255, with NaN where the depth is unknown.

    `values` is the H×W array of depths that was taken from `raster`. Return the scaled map as an
    image, and a warning text for each sign that the map will not do what the user meant.
    """
    values = values.astype(np.float64)
    is_known = np.isfinite(values) & ~missing_in(Placed(0, raster), nodata).any(axis=2)
    known = values[is_known]
    if not known.size:
        raise Refusal("has no depth that is finite")
    nearest, furthest = known.min(), known.max()
    span = furthest - nearest
    doubts: list[str] = []
    # Sensors write their largest value where they saw nothing, which may be much of the picture.
    usual = known[known < UINT16.white] if raster.layout.depth == UINT16 else known
    low, high = np.quantile(usual if usual.size else known, [_STRAY_SHARE, 1 - _STRAY_SHARE])
    is_cramped = high - low < _CRAMPED * span
    is_nearly_all_usual = usual.size > (1 - _STRAY_SHARE) * known.size
    if not span and is_known.all():
        doubts.append("has one depth throughout, so all of it is in focus")
    elif is_cramped and (low < high or is_nearly_all_usual):
        stray = furthest if furthest - high > low - nearest else nearest
        doubts.append(
            f"has a stray depth of {stray:g}, which leaves the rest nearly sharp; clip it"
        )
    scaled = np.where(is_known, values - nearest, np.nan) * (255 / (span or 1))
    return Image.fromarray(scaled.astype(np.float32)), doubts


def out_of_focus(depths: Image.Image, focus: tuple[Length, Length]) -> Image.Image:
    """Return a map of how far each pixel's depth is from the depth at the point `focus`.

    The map runs from 0, in focus, to 255 at the furthest depth and where the depth is unknown.
    """
    width, height = depths.size
    values = np.asarray(depths)
    x, y = focus[0].of(width), focus[1].of(height)
    # 100% lies just past the last pixel, and still counts as inside.
    x_limit = width + 1 if focus[0].percent else width
    y_limit = height + 1 if focus[1].percent else height
    if not (0 <= x < x_limit and 0 <= y < y_limit):
        raise Refusal(f"the focus {x:g},{y:g} lies outside its {width}×{height} pixels")
    in_focus = values[min(int(y), height - 1), min(int(x), width - 1)]
    if np.isnan(in_focus):
        raise Refusal(f"the map has no depth at the focus {x:g},{y:g}; choose another point")
    distances = abs(values - in_focus)
    distances *= np.float32(255 / (np.nanmax(distances) or 1))
    return Image.fromarray(np.nan_to_num(distances, nan=255))
