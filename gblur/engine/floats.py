"""Samples that the C core does not take as they are: floats, signed and 32-bit integers."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.errors import Refusal
from gblur.image.raster import FLOATS, TOP_LEVEL, Raster


def through_float32(raster: Raster, run: Callable[[Raster], Raster], mask: Raster | None) -> Raster:
    """Blur by `run` in float32, and return to the raster's own type."""
    values = raster.array()
    low, high = extremes(values)
    # Scaling by a power of two is exact, and brings any magnitude within float32's reach.
    exponent = np.frexp(np.maximum(abs(low.astype(float)), abs(high.astype(float))))[1]
    ordinary = abs(exponent).max() < 32
    scaled = values if ordinary else np.ldexp(values.astype(float), -exponent)

    blurred = run(raster.with_array(scaled.astype(np.float32, copy=False))).array()
    if not ordinary or raster.sample != "f":
        with np.errstate(over="ignore"):
            blurred = np.ldexp(blurred.astype(float), 0 if ordinary else exponent)
    if raster.sample not in FLOATS:
        blurred = np.rint(blurred)
    # An average lies between the extremes; holding it there keeps a flat image exactly flat.
    result = np.clip(blurred, low, high, out=blurred).astype(values.dtype, copy=False)
    return raster.with_array(np.where(mask.array() > 0, result, values) if mask else result)


def extremes(values: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return each channel's lowest and highest value, all of them finite."""
    low, high = values.min(axis=0).min(axis=0), values.max(axis=0).max(axis=0)
    if not np.isfinite([low, high]).all():
        raise Refusal("holds NaN or infinity, which a blur would spread; replace those first")
    return low, high


def clipped(raster: Raster, sample: str) -> Raster:
    """Return floats as float32 from 0 to 1, and integers as the levels that `sample` has."""
    if raster.sample in FLOATS:
        return raster.with_array(raster.array().clip(0, 1).astype(np.float32))
    return raster.with_array(raster.array().astype(float).clip(0, TOP_LEVEL[sample]).astype(sample))
