"""Samples that are plain numbers, not levels: floats, and signed or wide integers.

They are blurred as the backend's floats, under one rule for their range:

- A channel whose largest magnitude is far from 1 is scaled by a power of two, which is exact.
- The result is clipped to the channel's lowest and highest values. An average lies there anyway,
  so this only removes rounding errors, and keeps a flat picture exactly flat.
- Infinity is refused.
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
_ORDINARY_EXPONENT = 32  # within 2⁻³² to 2³², float32 has room for every product
_LARGEST_SCALED = 2.0**60


def extremes(pictures: NDArray[Any], *, skips_nan: bool = False) -> NDArray[Any]:
    """Return the lowest and the highest value of each channel, in each H×W×C picture."""
    if _suits_core(pictures) and not skips_nan:
        found = np.empty((2, *pictures.shape[:-3], pictures.shape[-1]), np.float32)
        backends.core.extremes(*_for_core(pictures, found))
        return found
    rows = pictures.reshape(*pictures.shape[:-2], -1)  # NumPy is quick only along long runs
    pair = (np.fmin, np.fmax) if skips_nan else (np.minimum, np.maximum)
    columns = (
        each.reduce(rows, -2).reshape(*rows.shape[:-2], *pictures.shape[-2:]) for each in pair
    )
    return np.array([each.reduce(values, -2) for each, values in zip(pair, columns, strict=True)])


def exponents_for(pair: NDArray[Any]) -> NDArray[Any]:
    """Return the power of two to divide each channel by. For ordinary values it is 0."""
    _, exponents = np.frexp(abs(np.nan_to_num(pair.astype(np.float64))).max(axis=0))
    step = 2 * _ORDINARY_EXPONENT
    return np.asarray((exponents + _ORDINARY_EXPONENT) // step * step)


def clip(pictures: NDArray[Any], pair: NDArray[Any]) -> None:
    """Clip packed pictures to their `extremes`, in place."""
    if _suits_core(pictures):
        backends.core.clip(*_for_core(pictures, pair.astype(np.float32)))
        return
    rows = pictures.reshape(*pictures.shape[:-2], -1)
    low, high = np.tile(pair.astype(rows.dtype), pictures.shape[-2])[..., None, :]
    np.minimum(np.maximum(rows, low, out=rows), high, out=rows)


def _suits_core(pictures: NDArray[Any]) -> bool:
    return pictures.dtype == np.float32 and backends.current().is_core


def _for_core(pictures: NDArray[Any], pair: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    height, width, channels = pictures.shape[-3:]
    return pictures.reshape(-1, height * width, channels), pair.reshape(2, -1, channels)


def _parts(values: NDArray[Any]) -> list[NDArray[Any]]:
    return np.array_split(values, min(len(values), math.ceil(values.nbytes / _PART_BYTES)))


class ValueRange:
    """The range of the strips that have gone by, and their way to floats and back."""

    def __init__(self, floats: Depth, pool: ThreadPool, edges: tuple[Edge, ...]) -> None:
        self._floats, self._pool, self._fades_out = floats, pool, Edge.TRANSPARENT in edges
        self._so_far: list[tuple[int, NDArray[Any]]] = []  # rows, and the extremes in them
        self.has_missing = False

    def add(self, strip: Placed, nodata: NoData | None) -> Raster:
        """Take a strip's values into account, and return the strip."""
        parts = _parts(_with_nan(strip, nodata))
        pairs = list(self._pool.map(extremes, parts))
        if np.isnan(pairs).any():
            self.has_missing = True
            pairs = list(self._pool.map(partial(extremes, skips_nan=True), parts))
        rows = strip.raster.height + (self._so_far[-1][0] if self._so_far else 0)
        candidates = np.concatenate([*pairs, *(earlier for _, earlier in self._so_far[-1:])])
        pair = np.array([np.fmin.reduce(candidates), np.fmax.reduce(candidates)])
        if np.isinf(pair).any():
            raise Refusal("holds infinity, which a blur would spread; replace it first")
        if self._fades_out:
            pair[0, -1] = 0  # the alpha beyond the border
        self._so_far.append((rows, pair))
        return strip.raster

    def within(self, rows: int | None = None) -> NDArray[Any]:
        """Return the extremes of the first `rows`, however far the reader has run ahead."""
        if rows is None:
            return self._so_far[-1][1]
        return self._so_far[bisect_left(self._so_far, rows, key=lambda each: each[0])][1]

    def to_floats(self, strip: Placed, nodata: NoData | None, exponents: NDArray[Any]) -> Raster:
        """Return a strip scaled, and with NaN for its missing samples."""
        values = _with_nan(strip, nodata)
        if exponents.any() or exponents_for(self.within()).any():
            with np.errstate(over="ignore"):  # only in rows that will be scaled anew
                values = np.ldexp(values.astype(np.float64), -exponents)
            values = values.clip(-_LARGEST_SCALED, _LARGEST_SCALED)
        return strip.raster.with_array(values.astype(self._floats.code, copy=False))

    def from_floats(
        self, blurred: Raster, sharp: Placed, nodata: NoData | None, pair: NDArray[Any]
    ) -> Raster:
        """Undo `to_floats` for a blurred strip, and clip it to a pair of extremes."""
        values = result = blurred.array()
        before, depth, exponents = (
            sharp.raster.array(),
            sharp.raster.layout.depth,
            exponents_for(pair),
        )
        if np.may_share_memory(values, before):  # nothing in it was blurred
            return sharp.raster
        if is_converted := depth != self._floats or exponents.any():
            with np.errstate(over="ignore"):
                result = np.ldexp(values.astype(np.float64), exponents)
        result = result if depth.is_float else np.rint(result)
        self._pool.run_all([partial(clip, part, pair) for part in _parts(result)])
        with np.errstate(invalid="ignore"):  # only for missing samples
            result = result.astype(depth.code, copy=False)
        if is_converted or self.has_missing:  # those, and what was not blurred, keep every bit
            unblurred = self.to_floats(sharp, nodata, exponents).array()
            is_kept = np.isnan(unblurred) | np.isnan(values) | (values == unblurred)
            np.copyto(result, before, where=is_kept)
        return sharp.raster.with_array(result)


def _with_nan(strip: Placed, nodata: NoData | None) -> NDArray[Any]:
    values = strip.raster.array()
    return np.where(missing_in(strip, nodata), np.nan, values) if nodata else values


def blur_numbers(
    frame: Frame,
    blur: Blur,
    area: Area | None,
    engine: Engine,
    blur_floats: Callable[[Frame, bool], Frame],
) -> Frame:
    """Blur a frame of plain numbers, and keep the result within their range.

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
    """Tell whether the core can blur all of a frame as it is, provided that its values allow."""
    is_plain = not (area or frame.metadata.nodata or Edge.TRANSPARENT in blur.edges)
    return is_plain and backend.is_core and frame.layout.depth == backend.floats


def _blur_if_ordinary(picture: Raster, blur: Blur, engine: Engine) -> Raster | None:
    """Blur a whole picture while the core notes its range, which saves two passes over memory.

    Return None if a value turns out to be missing or infinite, or to need scaling.
    """
    format = PixelFormat(picture.layout)
    stages = engine.backend.stages(picture.size, blur, format, format, Mixing.NONE)
    watch = _RangeWatch(stages)
    everything = Area([Rectangle(0, 0, *picture.size)])
    tile_seconds: list[float] = []
    work = Work(engine.pool, lambda _, seconds: tile_seconds.append(seconds), engine.allocate)
    all_rows = (0, picture.height)
    (result,) = run_stages(Frame.of(picture), watch.stages, everything, all_rows, None, work)

    pair = _joined(watch.source_pairs)
    is_ordinary = not (watch.saw_no_number or exponents_for(pair).any())
    engine.progress(1 if is_ordinary else 0, sum(tile_seconds))
    if not is_ordinary:
        return None
    stays_in_range = np.array_equal(_joined([pair, *watch.target_pairs]), pair)
    if not stays_in_range:
        engine.pool.run_all([partial(clip, part, pair) for part in _parts(result.array())])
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


def _joined(pairs: list[NDArray[Any]]) -> NDArray[Any]:
    """Return the lowest and highest value of each channel, over several such pairs. NaN wins."""
    lows, highs = np.stack(pairs, axis=1)
    return np.array([lows.min(axis=0), highs.max(axis=0)])


def _blur_with_care(
    frame: Frame,
    blur: Blur,
    area: Area | None,
    engine: Engine,
    blur_floats: Callable[[Frame, bool], Frame],
) -> Strips:
    """Find the range of each strip, scale it to floats, blur those, and undo the scaling.

    A frame's range is known only as far as it has been read. So if later rows need another scale,
    the blur starts again, with zeros in place of the rows that are out of reach by then.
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
