"""Samples that hold no data: finding them, and putting them back after a blur."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.image.picture import Frame, NoData
from gblur.image.raster import Depth
from gblur.image.strips import Placed, Strips, placed

_TOLERANCE = 2 * 2**-23  # twice the spacing of float32, for float64 too
# Tells for each sample of a strip whether it is a hole, or returns None if none is.
FindHoles = Callable[[Placed], NDArray[Any] | None]


def declared_in(strip: Placed, holes: NoData) -> NDArray[np.bool_]:
    """Return for each sample whether the file declares it a hole."""
    values, layout = strip.raster.array(), strip.raster.layout
    is_hole = np.zeros(values.shape, bool)
    if (no_data := as_sample(holes.value, layout.depth)) is not None:
        is_hole[..., : layout.colours] = _matches(values[..., : layout.colours], no_data)
    if holes.mask:
        is_hole |= holes.mask.rows(strip.top, strip.bottom).array() == 0
    return is_hole


def _matches(values: NDArray[Any], no_data: Any) -> NDArray[Any]:
    """Tell which samples GDAL would take for the no-data value (its ARE_REAL_EQUAL).

    A float need only be close. Near the end of float32's range the sum overflows, as it does in
    GDAL, and so a value that was written with too few digits still matches.
    """
    if values.dtype.kind != "f" or np.isinf(no_data):
        return np.asarray(values == no_data)
    if np.isnan(no_data):
        return np.asarray(np.isnan(values))
    with np.errstate(over="ignore", invalid="ignore"):
        is_close = abs(values - no_data) < _TOLERANCE * abs(values + no_data)
    return np.asarray(is_close | (values == no_data))


def as_sample(number: float | None, depth: Depth) -> Any:
    """Return the sample that a declared number means, or None if no sample can equal it."""
    if number is None:
        return None
    if depth.is_float:  # a float's lowest value is often written with too few digits
        limit = float(np.finfo(depth.code).max) if math.isfinite(number) else math.inf
        return np.dtype(depth.code).type(np.clip(number, -limit, limit))
    limits = np.iinfo(depth.code)
    return np.dtype(depth.code).type(int(number)) if limits.min <= number <= limits.max else None


def restored(result: Frame, original: Frame, holes: NoData) -> Frame:
    """Give the holes their no-data value again, and move any other sample off it."""
    old_depth, depth = original.layout.depth, result.layout.depth
    holes_after = holes._replace(value=_converted(holes.value, old_depth, depth))
    no_data, colours = as_sample(holes_after.value, depth), result.layout.colours

    def strips() -> Strips:
        before = original.window()
        for top, strip in placed(result.strips):
            sharp, values = before.take(top, top + strip.height), strip.array().copy()
            if no_data is not None:
                is_hole = declared_in(Placed(top, sharp), NoData(holes.value))[..., :colours]
                avoid_no_data(values[..., :colours], holes_after.value)
                filling = sharp.array()[..., :colours] if depth == old_depth else no_data
                np.copyto(values[..., :colours], filling, where=is_hole)
            if holes.mask and depth == old_depth:
                is_masked = holes.mask.rows(top, top + strip.height).array() == 0
                np.copyto(values, sharp.array(), where=is_masked)
            yield strip.with_array(values)
        before.finish()

    layout = result.layout._replace(padded=False)
    return result._replace(layout=layout, strips=strips()).with_metadata(nodata=holes_after)


def _converted(no_data: float | None, old: Depth, new: Depth) -> float | None:
    """Return the no-data value for another depth."""
    if no_data is None or old == new or not new.has_levels:
        return no_data
    if as_sample(no_data, old) is None:
        return None
    scale = new.white / old.white if old.has_levels or old.is_float else 1
    return 0 if math.isnan(no_data) else round(min(max(no_data * scale, 0), new.white))


def avoid_no_data(values: NDArray[Any], no_data: float | None) -> None:
    """Move each sample that would be taken for a hole to the next value."""
    if (sample := as_sample(no_data, Depth(values.dtype.char))) is not None:
        values[_matches(values, sample)] = _beside(sample)


def _beside(sample: Any) -> Any:
    """Return a value just nearer to zero that is not taken for this one; for zero, just above."""
    if sample.dtype.kind == "f":
        nearer = sample * sample.dtype.type(1 - 4 * _TOLERANCE)
        return np.nextafter(nearer, sample.dtype.type(sample == 0))
    return sample - 1 if sample > 0 else sample + 1
