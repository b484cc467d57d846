"""A blur whose σ varies from pixel to pixel.

The picture is blurred at a rising series of σ, and each pixel mixes the two blurs around its own σ,
so that the variance comes out right. A tile gets only the blurs that it needs, and only where it
needs them. Each blur is mixed straight into the target, so more blurs take no more memory.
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

# The ratio of each blur's σ to the one before. On white on black in sRGB, mixing errs by 1.4 levels
# at 1.16, and the error grows with the square of the gap.
_RATIO = 1.16
_FINE_RATIO = 1.1  # for other curves, alpha and unequal axes, which magnify the error
_REFERENCE_RATIO = 1.05

_LOWEST_SIGMA = 0.3  # below it a kernel has three taps, and mixing with the sharp picture is exact
_NARROW_SIGMA = 1.5  # from this σ on, the variance of the whole-pixel taps is σ² itself
_NARROW_TAPS = 12  # the centre and one side of a kernel that is narrower than that
_POINTS_PER_BLUR = 32  # in the table that turns a fraction of σ into an index


def stage(
    size: Size,
    blur: Blur,
    source: PixelFormat,
    target: PixelFormat,
    backend: Backend,
    sigma_map: Callable[[Rectangle], Raster],
    only: tuple[float, ...],
) -> Stage:
    """Return a stage that blurs each pixel by its own σ.

    The stage's target must already hold the sharp picture. `sigma_map` gives, for a tile, each
    pixel's fraction of the blur's σ. `only` lists the map's values besides 0, or is empty if they
    are not known.
    """
    series, stage_at = _series(size, blur, source, target, backend, only)

    def blur_tile(held: list[Placed], strip: Placed, tile: Rectangle, _: Raster | None) -> None:
        indices = _indices(sigma_map(tile), series, max(blur.sigma))
        if highest := math.ceil(indices.max()):
            lowest = math.floor(indices.min(where=indices > 0, initial=highest))
            skipped = max(0, lowest - 1)  # the weakest blurs, which no pixel of this tile uses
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
    """Choose the rising series of blurs that a varying σ interpolates between.

    Return each blur's fraction of the full σ, rising from 0, and a function that returns the stage
    for an index into those fractions. `only` lists the σ map's values besides 0, if they are known.
    """
    sigmas = {sigma for sigma in blur.sigma if sigma}
    if backend.is_reference:
        ratio = _REFERENCE_RATIO
    elif len(sigmas) == 1 and not source.layout.alpha and all(map(is_srgb, target.curves)):
        ratio = _RATIO
    else:
        ratio = _FINE_RATIO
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
    """Turn a map of σ into each pixel's fractional index in a series of blurs.

    2.25 is a quarter of the way from blur 2 to blur 3. `series` holds each blur's fraction of the
    full `sigma`.
    """
    values = sigma_map.array()[..., 0]
    table = _index_table(series, sigma)
    if sigma_map.layout.depth == UINT8:
        index_by_level = np.interp(np.arange(256) / 255, *table).astype(np.float32)
        return np.asarray(index_by_level[values])
    return np.asarray(np.interp(values, *table), np.float32)


@lru_cache(maxsize=4)
def _index_table(series: tuple[float, ...], sigma: float) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return a table for `np.interp`: fractions of σ, and each one's index in a series of blurs.

    `series` holds each blur's fraction of the full `sigma`. At the index in the table, the mix of
    the two nearest blurs has the variance that the fraction asks for.
    """
    positions = np.arange(_POINTS_PER_BLUR * (len(series) - 1) + 1) / _POINTS_PER_BLUR
    fractions = np.interp(positions, range(len(series)), series)
    wanted = _variances(sigma * fractions)
    available = _variances(sigma * np.array(series))
    indices = np.interp(wanted, available, range(len(series)))
    indices[0] = 0  # also where σ is so small that every variance is 0
    return fractions, indices


def _variances(sigmas: NDArray[Any]) -> NDArray[Any]:
    """Return the actual variance of a Gaussian kernel, sampled at whole pixels, for each σ.

    For a small σ, that differs from σ².
    """
    is_narrow = (sigmas > 0) & (sigmas < _NARROW_SIGMA)
    variances = np.array(sigmas**2)
    offsets = np.arange(1, _NARROW_TAPS)[:, None]
    with np.errstate(over="ignore"):
        taps = 2 * np.exp(-0.5 * (offsets / sigmas[is_narrow]) ** 2)
    variances[is_narrow] = (taps * offsets**2).sum(axis=0) / (1 + taps.sum(axis=0))
    return variances
