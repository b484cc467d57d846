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
    """Return an H×W×C array that is true where a sample is NaN, the no-data value, or masked."""
    values = strip.raster.array()
    layout = strip.raster.layout
    is_missing = np.isnan(values) if layout.depth.is_float else np.zeros(values.shape, bool)
    if nodata and (sample := as_sample(nodata.value, layout.depth)) is not None:
        is_missing[..., : layout.colours] |= _matches(values[..., : layout.colours], sample)
    if nodata and nodata.mask:
        is_missing |= nodata.mask.rows(strip.top, strip.bottom).array() == 0
    return is_missing


def _matches(values: NDArray[Any], marker: Any) -> NDArray[Any]:
    """Return an array that is true where a sample counts as the no-data value, `marker`.

    The rule is GDAL's (its ARE_REAL_EQUAL), by which a float need only be close. Near the end of
    float32's range the sum overflows, as it does in GDAL. A marker that was written with too few
    digits therefore still matches.
    """
    if values.dtype.kind != "f" or np.isinf(marker):
        return np.asarray(values == marker)
    if np.isnan(marker):
        return np.asarray(np.isnan(values))
    with np.errstate(over="ignore", invalid="ignore"):
        is_close = abs(values - marker) < _TOLERANCE * abs(values + marker)
    return np.asarray(is_close | (values == marker))


def as_sample(number: float | None, depth: Depth) -> Any:
    """Convert a file's no-data value to a NumPy scalar of a sample type.

    Return None if `number` is None, or lies outside the range of an integer type.
    """
    if number is None:
        return None
    if depth.is_float:  # a float's lowest value is often written with too few digits
        limit = float(np.finfo(depth.code).max) if math.isfinite(number) else math.inf
        return np.dtype(depth.code).type(np.clip(number, -limit, limit))
    limits = np.iinfo(depth.code)
    return np.dtype(depth.code).type(int(number)) if limits.min <= number <= limits.max else None


def restored(result: Frame, original: Frame, nodata: NoData) -> Frame:
    """Return the blurred frame, `result`, with the missing samples of `original` put back.

    A valid sample that the blur happened to bring to the no-data value is moved just off it.
    """
    old_depth = original.layout.depth
    depth = result.layout.depth
    new_nodata = nodata._replace(value=_marker_for_depth(nodata.value, old_depth, depth))
    marker = as_sample(new_nodata.value, depth)
    colours = result.layout.colours

    def strips() -> Strips:
        original_rows = original.window()
        for top, strip in placed(result.strips):
            sharp = original_rows.take(top, top + strip.height)
            values = strip.array().copy()
            if marker is not None:
                is_missing = _was_no_data(sharp, nodata.value)
                avoid_no_data(values[..., :colours], new_nodata.value)
                filling = sharp.array()[..., :colours] if depth == old_depth else marker
                np.copyto(values[..., :colours], filling, where=is_missing)
            if nodata.mask and depth == old_depth:
                is_masked = nodata.mask.rows(top, top + strip.height).array() == 0
                np.copyto(values, sharp.array(), where=is_masked)
            yield strip.with_array(values)
        original_rows.finish()

    layout = result.layout._replace(padded=False)
    return result._replace(layout=layout, strips=strips()).with_metadata(nodata=new_nodata)


def _was_no_data(sharp: Raster, value: float | None) -> NDArray[Any] | bool:
    """Return which colour samples hold the no-data value, or False if their type cannot hold it."""
    sample = as_sample(value, sharp.layout.depth)
    return sample is not None and _matches(sharp.array()[..., : sharp.layout.colours], sample)


def _marker_for_depth(marker: float | None, old: Depth, new: Depth) -> float | None:
    """Return the no-data value to use once samples go from depth `old` to depth `new`.

    None means that there is no such value.
    """
    if marker is None or old == new or not new.has_levels:
        return marker
    if as_sample(marker, old) is None:
        return None
    scale = new.white / old.white if old.has_levels or old.is_float else 1
    return 0 if math.isnan(marker) else round(min(max(marker * scale, 0), new.white))


def avoid_no_data(values: NDArray[Any], marker: float | None) -> None:
    """Change, in place, each sample that equals the no-data value `marker` to a value beside it."""
    if (sample := as_sample(marker, Depth(values.dtype.char))) is not None:
        values[_matches(values, sample)] = _nearest_valid(sample)


def _nearest_valid(sample: Any) -> Any:
    """Return a value just beside the no-data value, `sample`, that does not count as missing.

    The value is nearer to zero. Beside zero itself, it is just above.
    """
    if sample.dtype.kind == "f":
        nearer = sample * sample.dtype.type(1 - 4 * _TOLERANCE)
        return np.nextafter(nearer, sample.dtype.type(sample == 0))
    return sample - 1 if sample > 0 else sample + 1
