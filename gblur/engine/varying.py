"""A blur whose σ varies from pixel to pixel.

The picture is blurred at a rising series of σ, and each pixel mixes the two blurs around its own σ,
so that the variance comes out right. A tile gets only the blurs that it needs, and only where it
needs them. Each is mixed straight into the target, so their number costs no memory.
"""

import math
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.blur import Blur
from gblur.engine.backends import Backend
from gblur.engine.stage import Mixing, PixelFormat, Stage
from gblur.image.color.curves import is_srgb
from gblur.image.raster import UINT8, Raster, Rectangle, Size
from gblur.image.strips import Placed

# From one blur's σ to the next. On white on black in sRGB, mixing errs by 1.4 levels at 1.16, and
# that goes with the square of the gap. Other curves, alpha and unequal axes magnify the error.
_RATIO, _FINE_RATIO, _REFERENCE_RATIO = 1.16, 1.1, 1.05
_LOWEST_SIGMA = 0.3  # below it a kernel has three taps, and mixing with the sharp picture is exact
_LONGEST_KERNEL = 12  # from σ 1.5 on, the variance of the whole-pixel taps is σ² itself
_POINTS_PER_BLUR = 32


def stage(
    size: Size,
    blur: Blur,
    source: PixelFormat,
    target: PixelFormat,
    backend: Backend,
    sigma_map: Callable[[Rectangle], Raster],
    only: tuple[float, ...],
) -> Stage:
    """Return a stage that blurs over a target which holds the sharp picture."""
    series, stage_at = _series(size, blur, source, target, backend, only)

    def blur_tile(held: list[Placed], strip: Placed, tile: Rectangle, _: Raster | None) -> None:
        indices = _indices(sigma_map(tile), series, max(blur.sigma))
        if highest := math.ceil(indices.max()):
            skipped = max(0, math.floor(indices.min(where=indices > 0, initial=highest)) - 1)
            mix = backend.mix_blurs([stage_at(index + 1) for index in range(skipped, highest)])
            indices -= skipped
            mix(held, strip, tile, Raster.from_array(indices, "grey", alpha=False))

    return stage_at(len(series) - 1)._replace(blur_tile=blur_tile)


@lru_cache(maxsize=2)  # the frames of a video are planned once
def _series(
    size: Size,
    blur: Blur,
    source: PixelFormat,
    target: PixelFormat,
    backend: Backend,
    only: tuple[float, ...],
) -> tuple[tuple[float, ...], Callable[[int], Stage]]:
    """Return each blur's fraction of the full σ, from 0 to 1, and a function that plans it."""
    sigmas = {sigma for sigma in blur.sigma if sigma}
    is_gentle = len(sigmas) == 1 and not source.layout.alpha and all(map(is_srgb, target.curves))
    ratio = _REFERENCE_RATIO if backend.is_reference else _RATIO if is_gentle else _FINE_RATIO
    gaps = max(0, math.ceil(math.log(max(sigmas) / _LOWEST_SIGMA, ratio)))
    series = 0, *(ratio**-gap for gap in range(gaps, -1, -1))
    if 0 < len(only) < len(series):  # a few shapes, each of which can have a blur of its own
        series = 0, *sorted({float(np.float32(fraction)) for fraction in only})

    @cache
    def stage_at(index: int) -> Stage:
        scaled = blur.scaled(series[index])
        (planned,) = backend.stages(size, scaled, source, target, Mixing.VARYING_SIGMA)
        return planned

    return series, stage_at


def _indices(sigma_map: Raster, series: tuple[float, ...], sigma: float) -> NDArray[np.float32]:
    """Return each pixel's index in the series: 2.25 is a quarter of the way from blur 2 to 3."""
    values, table = sigma_map.array()[..., 0], _index_table(series, sigma)
    if sigma_map.layout.depth == UINT8:
        return np.asarray(np.interp(np.arange(256) / 255, *table).astype(np.float32)[values])
    return np.asarray(np.interp(values, *table), np.float32)


@lru_cache(maxsize=4)
def _index_table(series: tuple[float, ...], sigma: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return fractions of σ that are close enough to interpolate between, and their indices."""
    positions = np.arange(_POINTS_PER_BLUR * (len(series) - 1) + 1) / _POINTS_PER_BLUR
    fractions = np.interp(positions, range(len(series)), series)
    wanted, available = _variances(sigma * fractions), _variances(sigma * np.array(series))
    indices = np.interp(wanted, available, range(len(series)))
    indices[0] = 0  # also where σ is so small that every variance is 0
    return fractions, indices


def _variances(sigmas: NDArray[Any]) -> NDArray[Any]:
    """Return the variances of Gaussians that have their taps at whole pixels."""
    is_narrow, variances = (sigmas > 0) & (sigmas < 1.5), np.array(sigmas**2)
    offsets = np.arange(1, _LONGEST_KERNEL)[:, None]
    with np.errstate(over="ignore"):
        taps = 2 * np.exp(-0.5 * (offsets / sigmas[is_narrow]) ** 2)
    variances[is_narrow] = (taps * offsets**2).sum(axis=0) / (1 + taps.sum(axis=0))
    return variances
