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

from gblur.engine.workers import Workers
from gblur.errors import Refusal
from gblur.image.bands import Bands
from gblur.image.depth import FLOAT32, Depth
from gblur.image.picture import Frame
from gblur.image.raster import Raster

_PART_BYTES = 4 << 20  # enough to pay for handing it to a thread
_ORDINARY_EXPONENT = 32  # within 2⁻³² to 2³², float32 has room for every product
_SMALLEST, _LARGEST = 1e-30, float(np.finfo(np.float32).max)  # without scaling


def _parts(band: Raster) -> list[NDArray[Any]]:
    """Cut a band into views of a few rows each. A row is one run of samples."""
    rows = band.array().reshape(band.height, -1)
    return np.array_split(rows, min(band.height, math.ceil(rows.nbytes / _PART_BYTES)))


class _Extremes:
    """Each channel's lowest and highest value, over the bands that have gone by."""

    def __init__(self, workers: Workers) -> None:
        self._workers = workers
        self._so_far: list[tuple[int, NDArray[Any]]] = []  # rows, and [lowest, highest] in them

    def add(self, band: Raster) -> None:
        def of_part(part: NDArray[Any]) -> NDArray[Any]:
            return np.array([part.min(axis=0), part.max(axis=0)])

        rows, pair = self._so_far[-1] if self._so_far else (0, None)
        lows, highs = np.stack(list(self._workers.map(of_part, _parts(band))), axis=1)
        by_channel = np.stack([lows.min(0), highs.max(0)]).reshape(-1, band.layout.channels).T
        by_channel = by_channel.copy() if pair is None else np.hstack([by_channel, pair.T])
        pair = np.stack([by_channel.min(axis=1), by_channel.max(axis=1)])
        if not np.isfinite(pair).all():
            raise Refusal("holds NaN or infinity, which a blur would spread; replace those first")
        self._so_far.append((rows + band.height, pair))

    def clip(self, band: Raster, rows: int) -> None:
        """Hold a band's samples between the extremes of the frame's first `rows`."""
        low, high = np.tile(self.within(rows).astype(band.layout.depth.code), band.width)

        def clip_part(part: NDArray[Any]) -> None:
            np.minimum(np.maximum(part, low, out=part), high, out=part)

        self._workers.run_all([partial(clip_part, part) for part in _parts(band)])

    def within(self, rows: int) -> NDArray[Any]:
        """Return them as they stood after `rows`, however far the reader has run ahead."""
        return next(pair for seen, pair in self._so_far if seen >= rows)

    def magnitudes(self) -> NDArray[np.float64]:
        largest: NDArray[np.float64] = np.abs(self._so_far[-1][1].astype(np.float64)).max(axis=0)
        return largest


def through_floats(
    frame: Frame,
    working: Depth,
    blur: Callable[[Frame], Frame],
    rows_read: Callable[[int], int],
    workers: Workers,
) -> Frame:
    """Blur a frame in the `working` type, and return to its own.

    `rows_read` tells how many of the source's rows can affect so many of the result's.
    """
    depth, extremes = frame.layout.depth, _Extremes(workers)
    exponents = np.zeros(frame.layout.channels, int)

    def to_working(band: Raster) -> NDArray[Any]:
        values = band.array()
        scaled = np.ldexp(values.astype(np.float64), -exponents) if exponents.any() else values
        return scaled.astype(working.code, copy=False)

    def source_bands(bands: Bands) -> Bands:
        for band in bands:
            extremes.add(band)
            needed = np.frexp(extremes.magnitudes())[1]
            if band.height == frame.height and abs(needed).max() >= _ORDINARY_EXPONENT:
                exponents[:] = needed  # scaling by a power of two is exact
            elif working == FLOAT32 and extremes.magnitudes().max() > _LARGEST:
                raise Refusal(f"holds values over {_LARGEST:.0e}; scale them down first")
            yield band.with_array(to_working(band))
        if (
            working == FLOAT32
            and not exponents.any()
            and 0 < extremes.magnitudes().max() < _SMALLEST
        ):
            raise Refusal(f"holds only values under {_SMALLEST:.0e}; scale them up first")

    def result_bands(blurred: Frame, original: Frame) -> Bands:
        sharp_rows, top = original.window(), 0
        for band in blurred.bands:
            bottom = top + band.height
            sharp, values = sharp_rows.take(top, bottom), band.array()
            result = values
            if depth != working or exponents.any():
                with np.errstate(over="ignore"):
                    result = np.ldexp(values.astype(np.float64), exponents)
            result = result if depth.is_float else np.rint(result)
            extremes.clip(band.with_array(result), rows_read(bottom))
            result = result.astype(depth.code, copy=False)
            if depth != working or exponents.any():  # what the blur left alone keeps every bit
                np.copyto(result, sharp.array(), where=values == to_working(sharp))
            yield band.with_array(result)
            top = bottom
        sharp_rows.finish()

    source, original = frame.forked()
    source = source._replace(
        layout=frame.layout.with_depth(working), bands=source_bands(source.bands)
    )
    return frame._replace(bands=result_bands(blur(source), original))


def clipped(raster: Raster, depth: Depth) -> Raster:
    """Return floats as float32 from 0 to 1, and integers as the levels that `depth` has."""
    if raster.layout.depth.is_float:
        return raster.with_array(raster.array().clip(0, 1).astype(np.float32))
    levels = raster.array().astype(np.float64).clip(0, depth.white)
    return raster.with_array(levels.astype(depth.code))


def on_white(raster: Raster) -> Raster:
    """Lay numbers over a white of 1."""
    values = raster.array()
    flat = values * values[..., -1:] + (1 - values[..., -1:])
    flat[..., -1] = 1
    return raster.with_array(flat)
