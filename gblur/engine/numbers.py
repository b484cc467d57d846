"""Samples that are plain numbers, not levels: floats, and signed or wide integers.

They are blurred as the backend's floats, under one rule for their range:

- A channel whose largest magnitude is far from 1 is scaled by a power of two, which is exact.
- The result is clipped to the channel's lowest and highest values. An average lies there anyway,
  so this only removes rounding errors, and keeps a flat picture exactly flat.
- Infinity is refused.

"Extremes" are an array whose first axis has two entries: each channel's lowest value, and its
highest. For a whole float32 picture the C core finds them during the blur. Otherwise they take a
pass of their own.
"""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Callable
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge
from gblur.engine import backends
from gblur.engine.areas import Area
from gblur.engine.backends import Backend
from gblur.engine.engine import Engine
from gblur.engine.scheduling import Work, rows_read_for, run_stages
from gblur.engine.stage import Mixing, PixelFormat, Stage
from gblur.errors import Refusal
from gblur.image.missing import missing_in
from gblur.image.picture import Frame, NoData
from gblur.image.raster import Depth, Raster, Rectangle
from gblur.image.strips import Placed, Replay, Strips, cut_out, placed
from gblur.threads import ThreadPool

_PART_BYTES = 4 << 20  # enough to pay for handing it to a thread
_ORDINARY_EXPONENT = 32  # within 2⁻³² to 2³², float32 has room for every product; also in whole.c
_LARGEST_SCALED = 2.0**60


def extremes(pictures: NDArray[Any], *, skips_nan: bool = False) -> NDArray[Any]:
    """Return the lowest and the highest value of each channel, in each H×W×C picture.

    Unless `skips_nan` is set, a picture that holds NaN has NaN among its extremes.
    """
    if _suits_core(pictures) and not skips_nan:
        found = np.empty((2, *pictures.shape[:-3], pictures.shape[-1]), np.float32)
        backends.core.extremes(*_reshaped_for_core(pictures, found))
        return found
    # NumPy is quick only along long runs. So whole rows are compared first, and then the pixels.
    rows = pictures.reshape(*pictures.shape[:-2], -1)
    row_shape = (*pictures.shape[:-3], *pictures.shape[-2:])
    lows_and_highs = []
    for choose in (np.fmin, np.fmax) if skips_nan else (np.minimum, np.maximum):
        extreme_row = choose.reduce(rows, -2).reshape(row_shape)
        lows_and_highs.append(choose.reduce(extreme_row, -2))
    return np.array(lows_and_highs)


def exponents_for(pair: NDArray[Any]) -> NDArray[Any]:
    """Return, for each channel, the exponent of the power of two to divide it by before a blur.

    `pair` holds each channel's lowest and highest value. The exponent is 0 for magnitudes from
    about 2⁻³² to 2³², which float32 can blur as they are.
    """
    magnitudes = abs(np.nan_to_num(pair.astype(np.float64)))
    _, exponents = np.frexp(magnitudes.max(axis=0))
    step = 2 * _ORDINARY_EXPONENT
    return np.asarray((exponents + _ORDINARY_EXPONENT) // step * step)


def clip(pictures: NDArray[Any], pair: NDArray[Any]) -> None:
    """Clip each channel of contiguous H×W×C pictures, in place.

    `pair` holds each channel's lowest allowed value, and then each channel's highest.
    """
    if _suits_core(pictures):
        backends.core.clip(*_reshaped_for_core(pictures, pair.astype(np.float32)))
        return
    rows = pictures.reshape(*pictures.shape[:-2], -1)
    width = pictures.shape[-2]
    low_row, high_row = np.tile(pair.astype(rows.dtype), width)[..., None, :]
    np.maximum(rows, low_row, out=rows)
    np.minimum(rows, high_row, out=rows)


def _suits_core(pictures: NDArray[Any]) -> bool:
    """Tell whether the C core is in use, and takes samples of this type."""
    return pictures.dtype == np.float32 and backends.current().is_core


def _reshaped_for_core(
    pictures: NDArray[Any], pair: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Return views in the shapes that the C core takes: N×pixels×C pictures and a 2×N×C `pair`.

    `pair` holds the lowest and the highest value of each channel of each picture.
    """
    height, width, channels = pictures.shape[-3:]
    return pictures.reshape(-1, height * width, channels), pair.reshape(2, -1, channels)


def _parts_for_threads(values: NDArray[Any]) -> list[NDArray[Any]]:
    """Cut an array into runs of rows that are each worth handing to a thread."""
    count = math.ceil(values.nbytes / _PART_BYTES)
    return np.array_split(values, min(len(values), count))


class ValueRange:
    """Tracks the extremes of a frame as its strips are read, and scales strips to floats and back.

    `floats` is the type that the backend blurs in. `has_missing` tells whether any sample so far
    was NaN or no-data.
    """

    def __init__(self, floats: Depth, pool: ThreadPool, edges: tuple[Edge, ...]) -> None:
        self._floats = floats
        self._pool = pool
        self._fades_out = Edge.TRANSPARENT in edges
        # After each strip: how many rows have been read, and the extremes of all those rows.
        self._rows_read: list[int] = []
        self._pairs: list[NDArray[Any]] = []
        self.has_missing = False

    def add(self, strip: Placed, nodata: NoData | None) -> Raster:
        """Widen the range to include the next strip, and return that strip unchanged.

        Raise a Refusal if the strip holds infinity.
        """
        parts = _parts_for_threads(_with_nan(strip, nodata))
        pairs = list(self._pool.map(extremes, parts))
        if np.isnan(pairs).any():
            self.has_missing = True
            pairs = list(self._pool.map(partial(extremes, skips_nan=True), parts))
        rows_read = strip.raster.height
        if self._pairs:
            rows_read += self._rows_read[-1]
            pairs.append(self._pairs[-1])
        candidates = np.concatenate(pairs)
        pair = np.array([np.fmin.reduce(candidates), np.fmax.reduce(candidates)])
        if np.isinf(pair).any():
            raise Refusal("holds infinity, which a blur would spread; replace it first")
        if self._fades_out:
            pair[0, -1] = 0  # the alpha beyond the border
        self._rows_read.append(rows_read)
        self._pairs.append(pair)
        return strip.raster

    def within(self, rows: int | None = None) -> NDArray[Any]:
        """Return each channel's lowest and highest value in the strips that hold the top `rows`.

        With None, all strips read so far count. With a number, the answer does not depend on how
        far the reader has run ahead.
        """
        if rows is None:
            return self._pairs[-1]
        return self._pairs[bisect_left(self._rows_read, rows)]

    def to_floats(self, strip: Placed, nodata: NoData | None, exponents: NDArray[Any]) -> Raster:
        """Return a strip as floats, divided by 2 to the `exponents`, with NaN for no-data."""
        values = _with_nan(strip, nodata)
        if exponents.any() or exponents_for(self.within()).any():
            with np.errstate(over="ignore"):  # only in rows that will be scaled anew
                values = np.ldexp(values.astype(np.float64), -exponents)
            values = values.clip(-_LARGEST_SCALED, _LARGEST_SCALED)
        return strip.raster.with_array(values.astype(self._floats.code, copy=False))

    def from_floats(
        self, blurred: Raster, sharp: Placed, nodata: NoData | None, pair: NDArray[Any]
    ) -> Raster:
        """Undo `to_floats` on a blurred strip: restore its original scale and sample type.

        The result is clipped to `pair`, which holds each channel's lowest and highest value.
        `sharp` holds the same rows as they were before `to_floats`.
        """
        values = blurred.array()
        original = sharp.raster.array()
        if np.may_share_memory(values, original):  # nothing in the strip was blurred
            return sharp.raster
        depth = sharp.raster.layout.depth
        exponents = exponents_for(pair)
        is_converted = depth != self._floats or exponents.any()

        result = values
        if is_converted:
            with np.errstate(over="ignore"):
                result = np.ldexp(values.astype(np.float64), exponents)
        if not depth.is_float:
            result = np.rint(result)
        self._pool.run_all([partial(clip, part, pair) for part in _parts_for_threads(result)])
        with np.errstate(invalid="ignore"):  # only for missing samples
            result = result.astype(depth.code, copy=False)

        # Missing samples, and samples that the blur did not change, keep every bit.
        if is_converted or self.has_missing:
            unblurred = self.to_floats(sharp, nodata, exponents).array()
            is_kept = np.isnan(unblurred) | np.isnan(values) | (values == unblurred)
            np.copyto(result, original, where=is_kept)
        return sharp.raster.with_array(result)


def _with_nan(strip: Placed, nodata: NoData | None) -> NDArray[Any]:
    """Return a strip's samples, with NaN in place of those that are marked as no-data."""
    values = strip.raster.array()
    return np.where(missing_in(strip, nodata), np.nan, values) if nodata else values


def blur_numbers(
    frame: Frame,
    blur: Blur,
    area: Area | None,
    engine: Engine,
    blur_floats: Callable[[Frame, bool], Frame],
) -> Frame:
    """Blur a frame of floats, or of signed or wide integers, keeping the result in their range.

    `blur_floats` does the blur itself. It is also told whether samples may be missing.
    """

    def strips() -> Strips:
        source = frame
        if _may_be_ordinary(frame, blur, area, engine.backend):
            first = next(frame.strips)
            source = frame._replace(strips=chain([first], frame.strips))
            if first.height == frame.height and (result := _blur_if_ordinary(first, blur, engine)):
                yield result
                deque(frame.strips, maxlen=0)  # lets the reader report a fault
                return
        yield from _blur_with_care(source, blur, area, engine, blur_floats)

    return frame._replace(strips=strips())


def _may_be_ordinary(frame: Frame, blur: Blur, area: Area | None, backend: Backend) -> bool:
    """Tell whether the C core can blur a whole frame directly, judging by all but its values.

    The values may still rule that out, by being NaN, infinite, or so extreme as to need scaling.
    """
    is_plain = not (area or frame.metadata.nodata or Edge.TRANSPARENT in blur.edges)
    return is_plain and backend.is_core and frame.layout.depth == backend.floats


def _blur_if_ordinary(picture: Raster, blur: Blur, engine: Engine) -> Raster | None:
    """Blur a whole picture of floats, while the C core notes its lowest and highest values.

    Noting them during the blur saves two passes over memory. Return None if a value turns out to be
    NaN or infinite, or so extreme as to need scaling.
    """
    format = PixelFormat(picture.layout)
    stages = engine.backend.stages(picture.size, blur, format, format, Mixing.NONE)
    watch = _RangeWatch(stages)
    everything = Area([Rectangle(0, 0, *picture.size)])
    tile_seconds: list[float] = []
    work = Work(engine.pool, lambda _, seconds: tile_seconds.append(seconds), engine.allocate)
    all_rows = (0, picture.height)
    (result,) = run_stages(Frame.of(picture), watch.stages, everything, all_rows, None, work)

    pair = _overall_extremes(watch.source_pairs)
    is_ordinary = not (watch.saw_no_number or exponents_for(pair).any())
    engine.progress(1 if is_ordinary else 0, sum(tile_seconds))
    if not is_ordinary:
        return None
    stays_in_range = np.array_equal(_overall_extremes([pair, *watch.target_pairs]), pair)
    if not stays_in_range:
        engine.pool.run_all(
            [partial(clip, part, pair) for part in _parts_for_threads(result.array())]
        )
    return result


class _RangeWatch:
    """Stages of the core that also note the extremes of a blur's source and of its result.

    Each tile adds a pair of extremes to the lists. After NaN or infinity, tiles are skipped.
    """

    def __init__(self, stages: list[Stage]) -> None:
        self.stages = [each._replace(blur_tile=partial(self._blur_tile, each)) for each in stages]
        self.source_pairs: list[NDArray[Any]] = []
        self.target_pairs: list[NDArray[Any]] = []
        self.saw_no_number = False
        self._first_stage = stages[0]
        self._last_stage = stages[-1]

    def _blur_tile(
        self, stage: Stage, source: list[Placed], target: Placed, tile: Rectangle, _: Raster | None
    ) -> None:
        from gblur.engine.c_backend import blur_tile_with_extremes  # needs the core

        if self.saw_no_number:
            return
        shape = (2, stage.layout.channels)
        read = np.empty(shape, np.float32) if stage is self._first_stage else None
        written = np.empty(shape, np.float32) if stage is self._last_stage else None
        blur_tile_with_extremes(stage, source, target, tile, read, written)
        if read is not None:
            self.source_pairs.append(read)
            if np.isnan(read).any():
                self.saw_no_number = True
        if written is not None:
            self.target_pairs.append(written)


def _overall_extremes(pairs: list[NDArray[Any]]) -> NDArray[Any]:
    """Merge several (lowest, highest) pairs into one for each channel. NaN in any pair is kept."""
    lows, highs = np.stack(pairs, axis=1)
    return np.array([lows.min(axis=0), highs.max(axis=0)])


def _blur_with_care(
    frame: Frame,
    blur: Blur,
    area: Area | None,
    engine: Engine,
    blur_floats: Callable[[Frame, bool], Frame],
) -> Strips:
    """Blur numbers of any magnitude: scale each strip to floats, blur, and undo the scaling.

    The scale depends on the frame's range of values, which is known only as far as the frame has
    been read. If later rows need another scale, the blur starts again, with zeros in place of the
    earlier rows that can no longer affect the result.
    """
    backend = engine.backend
    nodata = frame.metadata.nodata
    floats = PixelFormat(frame.layout.with_depth(backend.floats))
    value_range = ValueRange(backend.floats, engine.pool, blur.edges)
    source = Replay(frame.size, (value_range.add(each, nodata) for each in placed(frame.strips)))
    mixing = area.mixing if area else Mixing.NONE
    stages = backend.stages(frame.size, blur, floats, floats, mixing)
    is_whole = source.is_one_strip()
    may_be_missing = bool(frame.layout.depth.is_float or nodata) and not is_whole

    rows_done = 0
    pair = value_range.within(1)
    while rows_done < frame.height:
        exponents = exponents_for(pair)
        scale = partial(value_range.to_floats, nodata=nodata, exponents=exponents)
        scaled = Frame(frame.size, floats.layout, source.strips(floats.layout, scale))
        blurred = blur_floats(scaled, may_be_missing or value_range.has_missing)
        for strip in placed(blurred.strips):
            if strip.bottom <= rows_done:
                continue
            _, rows_read = rows_read_for(stages, 0, strip.bottom)
            pair = value_range.within(rows_read)
            if (exponents_for(pair) != exponents).any():
                break
            box = Rectangle(0, rows_done, frame.width, strip.bottom)
            sharp_values = cut_out(source.covering(rows_done, strip.bottom), box)
            sharp = Placed(rows_done, strip.raster.with_array(sharp_values))
            yield value_range.from_floats(strip.rows(rows_done, strip.bottom), sharp, nodata, pair)
            rows_done = strip.bottom
            first_needed, _ = rows_read_for(stages, rows_done, frame.height + 1)
            source.keep_from = min(rows_done, first_needed)
    source.finish()
