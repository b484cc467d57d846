"""A blur whose σ varies from pixel to pixel.

The picture is blurred at a ladder of σ, and each pixel mixes the two rungs around its own, so that
the variance comes out right. A tile is blurred only at the rungs that occur in it, and only where
they do. Each rung is mixed straight into the target, so their number costs no memory.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.blur import Blur
from gblur.engine.area import Mixing
from gblur.engine.backends import Backend
from gblur.engine.coding import Coding
from gblur.engine.stage import Stage
from gblur.image.bands import Placed
from gblur.image.color.curves import is_srgb
from gblur.image.depth import UINT8
from gblur.image.raster import Raster, Rectangle, Size

# From one rung's σ to the next. On white on black in sRGB, mixing errs by 1.4 levels at 1.16, and
# that goes with the square of the gap. Other curves, alpha and unequal axes magnify the error.
_RATIO, _FINE_RATIO, _REFERENCE_RATIO = 1.16, 1.1, 1.05
_LOWEST_SIGMA = 0.3  # below it a kernel has three taps, and mixing with the sharp picture is exact
_LONGEST_KERNEL = 12  # from σ 1.5 on, the variance of the whole-pixel taps is σ² itself


def stage(
    size: Size,
    blur: Blur,
    source: Coding,
    target: Coding,
    scales: Callable[[Rectangle], Raster],
    backend: Backend,
) -> Stage:
    """Return a stage that blurs over a target which holds the sharp picture."""
    rungs, stage_at = _ladder(size, blur, source, target, backend)
    top = stage_at(len(rungs) - 1)

    def blur_tile(held: list[Placed], band: Placed, tile: Rectangle, _: Raster | None) -> None:
        scale = scales(tile)
        levels = scale.array()[..., 0]
        heights = _heights(rungs, max(blur.sigma), scale.layout.depth.white)
        columns, rows = (heights[[levels.min(axis), levels.max(axis)]] for axis in (0, 1))
        for rung in range(max(1, math.floor(rows.min())), math.ceil(rows.max()) + 1):
            (left, right), (first, end) = _near(rung, columns), _near(rung, rows)
            if left < right and first < end:
                # A pixel takes all of the rung below its own σ, and then a share of the one above.
                shares = np.where(heights < rung + 1, (heights - (rung - 1)).clip(0, 1), 0)
                part = shares.take(levels[first:end, left:right])
                box = Rectangle(left, first, right, end).moved(tile.left, tile.top)
                stage_at(rung).blur_tile(held, band, box, Raster.from_array(part, "grey", False))

    return top._replace(blur_tile=blur_tile)


@lru_cache(maxsize=2)  # the frames of a video are planned once
def _ladder(
    size: Size, blur: Blur, source: Coding, target: Coding, backend: Backend
) -> tuple[tuple[float, ...], Callable[[int], Stage]]:
    """Return each rung's share of the full σ, from 0 to 1, and a function that plans its blur."""
    sigmas = {sigma for sigma in blur.sigma if sigma}
    is_gentle = len(sigmas) == 1 and not source.layout.alpha and all(map(is_srgb, target.curves))
    ratio = _REFERENCE_RATIO if backend.is_reference else _RATIO if is_gentle else _FINE_RATIO
    gaps = max(0, math.ceil(math.log(max(sigmas) / _LOWEST_SIGMA, ratio)))
    rungs = 0, *(ratio**-gap for gap in range(gaps, -1, -1))

    @cache
    def stage_at(rung: int) -> Stage:
        scaled = blur.scaled(rungs[rung])
        (planned,) = backend.stages(size, scaled, source, target, Mixing.VARYING_SIGMA)
        return planned

    return rungs, stage_at


@lru_cache(maxsize=4)
def _heights(rungs: tuple[float, ...], sigma: float, white: int) -> NDArray[np.float32]:
    """Return where on the ladder each level of scale stands: 2.25 is a quarter up from rung 2."""
    scales = (np.arange(white + 1) / white) ** (1 if white == UINT8.white else 2)
    wanted, on_rungs = _variances(sigma * scales), _variances(sigma * np.array(rungs))
    heights: NDArray[np.float32] = np.interp(wanted, on_rungs, range(len(rungs))).astype(np.float32)
    heights[0] = 0  # also where σ is so small that every variance is 0
    return heights


def _variances(sigmas: NDArray[Any]) -> NDArray[Any]:
    """Return the variances of Gaussians that have their taps at whole pixels."""
    is_narrow, variances = (sigmas > 0) & (sigmas < 1.5), np.array(sigmas**2)
    offsets = np.arange(1, _LONGEST_KERNEL)[:, None]
    with np.errstate(over="ignore"):
        taps = 2 * np.exp(-0.5 * (offsets / sigmas[is_narrow]) ** 2)
    variances[is_narrow] = (taps * offsets**2).sum(axis=0) / (1 + taps.sum(axis=0))
    return variances


def _near(rung: int, extremes: NDArray[np.float32]) -> tuple[int, int]:
    """Return the stretch of columns or rows that may need a rung, given their extreme heights."""
    (needing,) = np.nonzero((extremes[0] < rung + 1) & (extremes[1] > rung - 1))
    return (int(needing[0]), int(needing[-1]) + 1) if needing.size else (0, 0)
