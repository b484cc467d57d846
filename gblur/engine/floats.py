"""Samples that are plain numbers: floats, and signed or wide integers.

They are blurred as floats, and then held between the frame's lowest and highest values. An
average lies there anyway; holding it there keeps a flat image exactly flat.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge
from gblur.engine.area import Area, Mixing
from gblur.engine.backends import Backend
from gblur.engine.coding import PixelFormat
from gblur.engine.scheduling import rows_read_for
from gblur.errors import Refusal
from gblur.image.missing import FindHoles, declared_in
from gblur.image.picture import Frame
from gblur.image.raster import FLOAT32, Depth, Raster
from gblur.image.strips import Placed, Strips, placed, with_first_height
from gblur.threads import ThreadPool

_PART_BYTES = 4 << 20  # enough to pay for handing it to a thread
_ORDINARY_EXPONENT = 32  # within 2⁻³² to 2³², float32 has room for every product
_SMALLEST, _LARGEST = 1e-30, float(np.finfo(np.float32).max)  # without scaling


def _check_finite(values: NDArray[Any]) -> None:
    if np.isinf(values).any():
        raise Refusal("holds infinity, which a blur would spread; replace it first")


def check_range(values: NDArray[Any]) -> None:
    """Refuse what float32 cannot hold."""
    _check_finite(values)
    if (abs(values.astype("d")) > _LARGEST).any():
        raise Refusal(f"holds values over {_LARGEST:.0e}; scale them down first")


def check_not_too_small(values: NDArray[Any]) -> None:
    if 0 < abs(values.astype("d")).max() < _SMALLEST:
        raise Refusal(f"holds only values under {_SMALLEST:.0e}; scale them up first")


def extremes(pictures: NDArray[Any], *, skips_nan: bool = False) -> NDArray[Any]:
    """Return the lowest and the highest value of each channel, in each H×W×C picture."""
    rows = pictures.reshape(*pictures.shape[:-2], -1)  # NumPy is quick only along long runs
    pair = (np.fmin, np.fmax) if skips_nan else (np.minimum, np.maximum)
    columns = (
        each.reduce(rows, -2).reshape(*rows.shape[:-2], *pictures.shape[-2:]) for each in pair
    )
    return np.array([each.reduce(values, -2) for each, values in zip(pair, columns, strict=True)])


def widened(earlier: NDArray[Any] | None, pair: NDArray[Any]) -> NDArray[Any]:
    """Return the extremes of two pictures together."""
    if earlier is None:
        return pair
    return np.array([np.fmin(earlier[0], pair[0]), np.fmax(earlier[1], pair[1])])


def clip(pictures: NDArray[Any], pair: NDArray[Any]) -> None:
    """Hold packed pictures between their `extremes`, in place."""
    rows = pictures.reshape(*pictures.shape[:-2], -1)
    low, high = np.tile(pair.astype(rows.dtype), pictures.shape[-2])[..., None, :]
    np.minimum(np.maximum(rows, low, out=rows), high, out=rows)


def clip_if_ordinary(blurred: NDArray[Any], sharp: NDArray[Any]) -> bool:
    """Finish a blur of float32. Return False if it met NaN, infinity, or values to be scaled."""
    pair = extremes(sharp)
    if (
        not np.isfinite(pair).all()
        or abs(np.frexp(abs(pair).max(0))[1]).max() >= _ORDINARY_EXPONENT
    ):
        return False
    clip(blurred, pair)
    return True


def _parts(strip: Raster) -> list[NDArray[Any]]:
    """Cut a strip into views of a few rows each. A row is one run of samples."""
    rows = strip.array().reshape(strip.height, -1)
    return np.array_split(rows, min(strip.height, math.ceil(rows.nbytes / _PART_BYTES)))


class _Extremes:
    """Each channel's lowest and highest value, over the strips that have gone by."""

    def __init__(self, pool: ThreadPool, fades_out: bool) -> None:
        self._pool, self._fades_out = pool, fades_out
        self._so_far: list[tuple[int, NDArray[Any]]] = []  # rows, and [lowest, highest] in them
        self.has_nan = False

    def add(self, strip: Raster) -> None:
        rows, earlier = self._so_far[-1] if self._so_far else (0, None)
        by_part = list(self._pool.map(self._of_columns, _parts(strip)))
        by_channel = np.concatenate(by_part).reshape(-1, strip.layout.channels).T
        by_channel = by_channel.copy() if earlier is None else np.hstack([by_channel, earlier.T])
        pair = np.stack([np.fmin.reduce(by_channel, axis=1), np.fmax.reduce(by_channel, axis=1)])
        _check_finite(pair)
        if self._fades_out:
            pair[0, -1] = 0  # the alpha beyond the border
        self._so_far.append((rows + strip.height, pair))

    def _of_columns(self, part: NDArray[Any]) -> NDArray[Any]:
        pair = np.array([part.min(axis=0), part.max(axis=0)])
        if not np.isnan(pair).any():
            return pair
        self.has_nan = True
        return np.array([np.fmin.reduce(part), np.fmax.reduce(part)])

    def clip(self, strip: Raster, rows: int) -> None:
        """Hold a strip's samples between the extremes of the frame's first `rows`."""
        low, high = np.tile(self.within(rows).astype(strip.layout.depth.code), strip.width)

        def clip_part(part: NDArray[Any]) -> None:
            np.minimum(np.maximum(part, low, out=part), high, out=part)

        self._pool.run_all([partial(clip_part, part) for part in _parts(strip)])

    def within(self, rows: int) -> NDArray[Any]:
        """Return them as they stood after `rows`, however far the reader has run ahead."""
        return next(pair for seen, pair in self._so_far if seen >= rows)

    def magnitudes(self) -> NDArray[np.float64]:
        pair = np.nan_to_num(self._so_far[-1][1].astype(np.float64))
        largest: NDArray[np.float64] = np.abs(pair).max(axis=0)
        return largest


def through_floats(
    frame: Frame,
    blur: Blur,
    area: Area | None,
    backend: Backend,
    pool: ThreadPool,
    blur_floats: Callable[[Frame, FindHoles | None], Frame],
) -> Frame:
    """Convert a frame to the backend's floats, with NaN for its holes; blur it; convert it back."""
    depth, holes, working = frame.layout.depth, frame.metadata.nodata, backend.floats
    extremes = _Extremes(pool, fades_out=Edge.TRANSPARENT in blur.edges)
    coding = PixelFormat(frame.layout.with_depth(working))
    exponents = np.zeros(frame.layout.channels, int)

    def marked(strip: Placed) -> Raster:
        if not holes:
            return strip.raster
        values = np.where(declared_in(strip, holes), np.nan, strip.raster.array())
        return strip.raster.with_array(values)

    def to_working(strip: Raster) -> NDArray[Any]:
        values = strip.array()
        scaled = np.ldexp(values.astype(np.float64), -exponents) if exponents.any() else values
        return scaled.astype(working.code, copy=False)

    def source_strips(strips: Strips) -> Strips:
        for strip in map(marked, placed(strips)):
            extremes.add(strip)
            needed = np.frexp(extremes.magnitudes())[1]
            if strip.height == frame.height and abs(needed).max() >= _ORDINARY_EXPONENT:
                exponents[:] = needed  # scaling by a power of two is exact
            elif working == FLOAT32:
                check_range(extremes.magnitudes())
            yield strip.with_array(to_working(strip))
        if working == FLOAT32 and not exponents.any():
            check_not_too_small(extremes.magnitudes())

    def blurred_strips(source: Frame) -> Strips:
        height, strips = with_first_height(source_strips(source.strips))
        may_have_nan = extremes.has_nan or (height < frame.height and bool(depth.is_float or holes))
        floats = Frame(frame.size, coding.layout, strips)
        yield from blur_floats(floats, holes_in if may_have_nan else None).strips

    def holes_in(strip: Placed) -> NDArray[Any] | None:
        return np.isnan(strip.raster.array()) if extremes.has_nan else None

    def rows_read(bottom: int) -> int:
        stages = backend.stages(
            frame.size, blur, coding, coding, area.mixing if area else Mixing.NONE
        )
        return rows_read_for(stages, bottom)

    def in_own_depth(strip: Placed, sharp: Raster) -> Raster:
        values = result = strip.raster.array()
        is_converted = depth != working or exponents.any()
        if is_converted:
            with np.errstate(over="ignore"):
                result = np.ldexp(values.astype(np.float64), exponents)
        result = result if depth.is_float else np.rint(result)
        extremes.clip(sharp.with_array(result), rows_read(strip.bottom))
        with np.errstate(invalid="ignore"):  # only in holes
            result = result.astype(depth.code, copy=False)
        if is_converted or extremes.has_nan:  # holes, and what the blur left alone, keep every bit
            before = to_working(marked(Placed(strip.top, sharp)))
            is_kept = np.isnan(before) | np.isnan(values) | (values == before)
            np.copyto(result, sharp.array(), where=is_kept)
        return sharp.with_array(result)

    def result_strips() -> Strips:
        source, original = frame.forked()
        sharp_rows = original.window()
        for strip in placed(blurred_strips(source)):
            yield in_own_depth(strip, sharp_rows.take(strip.top, strip.bottom))
        sharp_rows.finish()

    return frame._replace(strips=result_strips())


def clipped(raster: Raster, depth: Depth) -> Raster:
    """Return floats as float32 from 0 to 1, NaN as 0, and integers as levels of `depth`."""
    if raster.layout.depth.is_float:
        return raster.with_array(np.fmin(np.fmax(raster.array(), 0), 1).astype(np.float32))
    levels = raster.array().astype(np.float64)
    if raster.layout.fills_its_range:
        levels = np.rint(levels * (depth.white / np.iinfo(raster.layout.depth.code).max))
    levels = levels.clip(0, depth.white)
    return raster.with_array(levels.astype(depth.code))


def on_white(raster: Raster) -> Raster:
    """Lay numbers over a white of 1."""
    values = raster.array()
    flat = values * values[..., -1:] + (1 - values[..., -1:])
    flat[..., -1] = 1
    return raster.with_array(flat)
