"""Missing samples: finding them, and putting them back after a blur."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.image.picture import Frame, NoData
from gblur.image.raster import Depth, Raster
from gblur.image.strips import Placed, Strips, placed

_TOLERANCE = 2 * 2**-23  # twice the spacing of float32, for float64 too


def missing_in(strip: Placed, nodata: NoData | None) -> NDArray[np.bool_]:
    """Tell for each sample whether it is missing: NaN, the no-data value, or masked."""
    values, layout = strip.raster.array(), strip.raster.layout
    is_missing = np.isnan(values) if layout.depth.is_float else np.zeros(values.shape, bool)
    if nodata and (sample := as_sample(nodata.value, layout.depth)) is not None:
        is_missing[..., : layout.colours] |= _matches(values[..., : layout.colours], sample)
    if nodata and nodata.mask:
        is_missing |= nodata.mask.rows(strip.top, strip.bottom).array() == 0
    return is_missing


def _matches(values: NDArray[Any], marker: Any) -> NDArray[Any]:
    """Tell which samples GDAL would take for the no-data value (its ARE_REAL_EQUAL).

    A float need only be close. Near the end of float32's range the sum overflows, as it does in
    GDAL, and so a value that was written with too few digits still matches.
    """
    if values.dtype.kind != "f" or np.isinf(marker):
        return np.asarray(values == marker)
    if np.isnan(marker):
        return np.asarray(np.isnan(values))
    with np.errstate(over="ignore", invalid="ignore"):
        is_close = abs(values - marker) < _TOLERANCE * abs(values + marker)
    return np.asarray(is_close | (values == marker))


def as_sample(number: float | None, depth: Depth) -> Any:
    """Return the sample that a declared number means, or None if no sample can equal it."""
    if number is None:
        return None
    if depth.is_float:  # a float's lowest value is often written with too few digits
        limit = float(np.finfo(depth.code).max) if math.isfinite(number) else math.inf
        return np.dtype(depth.code).type(np.clip(number, -limit, limit))
    limits = np.iinfo(depth.code)
    return np.dtype(depth.code).type(int(number)) if limits.min <= number <= limits.max else None


def restored(result: Frame, original: Frame, nodata: NoData) -> Frame:
    """Give the missing samples their no-data value again, and move any other sample off it."""
    old_depth, depth = original.layout.depth, result.layout.depth
    after = nodata._replace(value=_converted(nodata.value, old_depth, depth))
    marker, colours = as_sample(after.value, depth), result.layout.colours

    def strips() -> Strips:
        before = original.window()
        for top, strip in placed(result.strips):
            sharp, values = before.take(top, top + strip.height), strip.array().copy()
            if marker is not None:
                is_missing = _was_no_data(sharp, nodata.value)
                avoid_no_data(values[..., :colours], after.value)
                filling = sharp.array()[..., :colours] if depth == old_depth else marker
                np.copyto(values[..., :colours], filling, where=is_missing)
            if nodata.mask and depth == old_depth:
                is_masked = nodata.mask.rows(top, top + strip.height).array() == 0
                np.copyto(values, sharp.array(), where=is_masked)
            yield strip.with_array(values)
        before.finish()

    layout = result.layout._replace(padded=False)
    return result._replace(layout=layout, strips=strips()).with_metadata(nodata=after)


def _was_no_data(sharp: Raster, value: float | None) -> NDArray[Any] | bool:
    sample = as_sample(value, sharp.layout.depth)
    return sample is not None and _matches(sharp.array()[..., : sharp.layout.colours], sample)


def _converted(marker: float | None, old: Depth, new: Depth) -> float | None:
    """Return the no-data value for another depth."""
    if marker is None or old == new or not new.has_levels:
        return marker
    if as_sample(marker, old) is None:
        return None
    scale = new.white / old.white if old.has_levels or old.is_float else 1
    return 0 if math.isnan(marker) else round(min(max(marker * scale, 0), new.white))


def avoid_no_data(values: NDArray[Any], marker: float | None) -> None:
    """Move each sample that would be taken as missing to the next value."""
    if (sample := as_sample(marker, Depth(values.dtype.char))) is not None:
        values[_matches(values, sample)] = _beside(sample)


def _beside(sample: Any) -> Any:
    """Return a value just nearer to zero that is not taken for this one; for zero, just above."""
    if sample.dtype.kind == "f":
        nearer = sample * sample.dtype.type(1 - 4 * _TOLERANCE)
        return np.nextafter(nearer, sample.dtype.type(sample == 0))
    return sample - 1 if sample > 0 else sample + 1
