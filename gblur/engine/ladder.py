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
from gblur.engine.area import Area, Mixing
from gblur.engine.backends import Backend
from gblur.engine.coding import PixelFormat
from gblur.engine.stage import Stage
from gblur.image.color.curves import is_srgb
from gblur.image.raster import UINT8, Raster, Rectangle, Size
from gblur.image.strips import Placed

# From one rung's σ to the next. On white on black in sRGB, mixing errs by 1.4 levels at 1.16, and
# that goes with the square of the gap. Other curves, alpha and unequal axes magnify the error.
_RATIO, _FINE_RATIO, _REFERENCE_RATIO = 1.16, 1.1, 1.05
_LOWEST_SIGMA = 0.3  # below it a kernel has three taps, and mixing with the sharp picture is exact
_LONGEST_KERNEL = 12  # from σ 1.5 on, the variance of the whole-pixel taps is σ² itself
_MARKS_PER_RUNG = 32


def stage(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, area: Area, backend: Backend
) -> Stage:
    """Return a stage that blurs over a target which holds the sharp picture."""
    scales = area.scales
    assert scales
    rungs, stage_at = _ladder(size, blur, source, target, backend, area.only_scales)
    top = stage_at(len(rungs) - 1)

    def blur_tile(held: list[Placed], strip: Placed, tile: Rectangle, _: Raster | None) -> None:
        heights = _heights(scales(tile), rungs, max(blur.sigma))
        if highest := math.ceil(heights.max()):
            skipped = max(0, math.floor(heights.min(where=heights > 0, initial=highest)) - 1)
            climb = backend.climb([stage_at(rung + 1) for rung in range(skipped, highest)])
            heights -= skipped
            climb(held, strip, tile, Raster.from_array(heights, "grey", alpha=False))

    return top._replace(blur_tile=blur_tile)


@lru_cache(maxsize=2)  # the frames of a video are planned once
def _ladder(
    size: Size,
    blur: Blur,
    source: PixelFormat,
    target: PixelFormat,
    backend: Backend,
    only_scales: tuple[float, ...],
) -> tuple[tuple[float, ...], Callable[[int], Stage]]:
    """Return each rung's share of the full σ, from 0 to 1, and a function that plans its blur."""
    sigmas = {sigma for sigma in blur.sigma if sigma}
    is_gentle = len(sigmas) == 1 and not source.layout.alpha and all(map(is_srgb, target.curves))
    ratio = _REFERENCE_RATIO if backend.is_reference else _RATIO if is_gentle else _FINE_RATIO
    gaps = max(0, math.ceil(math.log(max(sigmas) / _LOWEST_SIGMA, ratio)))
    rungs = 0, *(ratio**-gap for gap in range(gaps, -1, -1))
    if 0 < len(only_scales) < len(rungs):  # a few shapes, each of which can have a rung of its own
        rungs = 0, *sorted({float(np.float32(scale)) for scale in only_scales})

    @cache
    def stage_at(rung: int) -> Stage:
        scaled = blur.scaled(rungs[rung])
        (planned,) = backend.stages(size, scaled, source, target, Mixing.VARYING_SIGMA)
        return planned

    return rungs, stage_at


def _heights(scales: Raster, rungs: tuple[float, ...], sigma: float) -> NDArray[np.float32]:
    """Return where on the ladder each pixel stands: 2.25 is a quarter of the way up from rung 2."""
    values, (known_scales, known_heights) = scales.array()[..., 0], _graduation(rungs, sigma)
    if scales.layout.depth == UINT8:
        table = np.interp(np.arange(256) / 255, known_scales, known_heights)
        return np.asarray(table.astype(np.float32)[values])
    return np.asarray(np.interp(values, known_scales, known_heights), np.float32)


@lru_cache(maxsize=4)
def _graduation(rungs: tuple[float, ...], sigma: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return scales close enough to interpolate between, and the height of each."""
    positions = np.arange(_MARKS_PER_RUNG * (len(rungs) - 1) + 1) / _MARKS_PER_RUNG
    scales = np.interp(positions, range(len(rungs)), rungs)
    wanted, on_rungs = _variances(sigma * scales), _variances(sigma * np.array(rungs))
    heights = np.interp(wanted, on_rungs, range(len(rungs)))
    heights[0] = 0  # also where σ is so small that every variance is 0
    return scales, heights


def _variances(sigmas: NDArray[Any]) -> NDArray[Any]:
    """Return the variances of Gaussians that have their taps at whole pixels."""
    is_narrow, variances = (sigmas > 0) & (sigmas < 1.5), np.array(sigmas**2)
    offsets = np.arange(1, _LONGEST_KERNEL)[:, None]
    with np.errstate(over="ignore"):
        taps = 2 * np.exp(-0.5 * (offsets / sigmas[is_narrow]) ** 2)
    variances[is_narrow] = (taps * offsets**2).sum(axis=0) / (1 + taps.sum(axis=0))
    return variances
