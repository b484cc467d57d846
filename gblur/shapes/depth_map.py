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
_CRAMPED = 0.25  # of the range; if all the others lie within that, little is blurred


def depths(
    values: NDArray[Any], raster: Raster, nodata: NoData | None
) -> tuple[Image.Image, list[str]]:
    """Return the depths from 0 to 255, with NaN where they are unknown, and any doubts."""
    values = values.astype(np.float64)
    is_known = np.isfinite(values) & ~missing_in(Placed(0, raster), nodata).any(axis=2)
    if not (known := values[is_known]).size:
        raise Refusal("has no depth that is finite")
    nearest, furthest = known.min(), known.max()
    span, doubts = furthest - nearest, []
    # Sensors write their largest value where they saw nothing, which may be much of the picture.
    usual = known[known < UINT16.white] if raster.layout.depth == UINT16 else known
    low, high = np.quantile(usual if usual.size else known, [_STRAY_SHARE, 1 - _STRAY_SHARE])
    if not span and is_known.all():
        doubts.append("has one depth throughout, so all of it is in focus")
    elif high - low < _CRAMPED * span and (
        low < high or usual.size > (1 - _STRAY_SHARE) * known.size
    ):
        stray = furthest if furthest - high > low - nearest else nearest
        doubts.append(
            f"has a stray depth of {stray:g}, which leaves the rest nearly sharp; clip it"
        )
    scaled = np.where(is_known, values - nearest, np.nan) * (255 / (span or 1))
    return Image.fromarray(scaled.astype(np.float32)), doubts


def out_of_focus(depths: Image.Image, focus: tuple[Length, Length]) -> Image.Image:
    """Return black at the depth of the point in focus, and white at the depth furthest from it."""
    (width, height), values = depths.size, np.asarray(depths)
    x, y = focus[0].of(width), focus[1].of(height)
    if not (0 <= x < width + focus[0].percent and 0 <= y < height + focus[1].percent):
        raise Refusal(f"the focus {x:g},{y:g} lies outside its {width}×{height} pixels")
    if np.isnan(in_focus := values[min(int(y), height - 1), min(int(x), width - 1)]):
        raise Refusal(f"the map has no depth at the focus {x:g},{y:g}; choose another point")
    distances = abs(values - in_focus)
    distances *= np.float32(255 / (np.nanmax(distances) or 1))
    return Image.fromarray(np.nan_to_num(distances, nan=255))
