"""NumPy as a backend, in float64: for when the C core is not built, and for reports.

This backend shares no arithmetic with the C core.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge, Plane
from gblur.engine.stage import (
    TILE_WIDTH_UNIT,
    Axis,
    BlurTile,
    Mixing,
    PixelFormat,
    Stage,
    even_share,
)
from gblur.image.color.curves import Curve, Curves, tabulate
from gblur.image.raster import UINT8, Depth, Raster, Rectangle, Size
from gblur.image.strips import Placed, cut_out

# Takes a plane, the window of the frame that it covers, and a tile inside that window.
# Returns the blurred tile.
BlurPart = Callable[[Plane, Rectangle, Rectangle], Plane]

# With its margins, a tile takes a few megabytes a channel.
_TILE_WIDTH = 1024
_TILE_ROWS = 256

_FAINTEST_ALPHA = 1e-30  # a pixel with no more alpha than this gets the colour 0
_LIGHT_BINS = 2**16  # light from 0 to 1 is cut into this many bins, to look up its 8-bit level
_UNDECIDED = -1  # marks a bin that spans two levels


def stages(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, _: Mixing
) -> list[Stage]:
    """Plan a blur as a single stage, which runs the algorithm's own NumPy loop."""
    return [stage(size, blur, source, target, partial(_by_plain_loop, blur))]


def _by_plain_loop(blur: Blur, plane: Plane, window: Rectangle, tile: Rectangle) -> Plane:
    """Blur one channel with the algorithm's NumPy loop, and return the part that is in `tile`.

    `plane` holds the pixels of `window`, a rectangle of the frame that contains the tile.
    """
    if not any(blur.sigma):
        return plane
    # The window is blurred as if it were the picture. Its false borders do not reach the tile.
    blurred = blur.algorithm.blur_plane(plane, blur)
    return blurred[tile.moved(-window.left, -window.top).slices]


def stage(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, blur_part: BlurPart
) -> Stage:
    """Return a stage that decodes to linear light, blurs each channel, and encodes again.

    `blur_part` takes a channel's plane, the rectangle of the frame that the plane covers, and a
    tile inside that rectangle. It returns the blurred tile.
    """

    def axis(length: int, sigma: float, edge: Edge) -> Axis:
        reach = sum(len(kernel) // 2 for kernel in blur.kernels(sigma))
        return Axis(length, length, reach, edge)

    x, y = map(axis, size, blur.sigma, blur.edges)

    def blur_tile(held: list[Placed], strip: Placed, tile: Rectangle, mask: Raster | None) -> None:
        window = planned.inputs(tile)
        result = cut_out([strip], tile)
        planes = _decode_planes(cut_out(held, window), source)
        blurred = (blur_part(plane, window, tile) for plane in planes)
        if mask is None:
            result[:] = _encode_planes(list(blurred), target, tile)
            return
        amount = mask.array()[..., 0]
        backdrop = _decode_planes(result, target)
        mixed = [old + amount * (new - old) for old, new in zip(backdrop, blurred, strict=True)]
        result[amount > 0] = _encode_planes(mixed, target, tile)[amount > 0]

    width = even_share(x.target, max(_TILE_WIDTH, 2 * x.reach), TILE_WIDTH_UNIT)
    rows = even_share(y.target, max(_TILE_ROWS, y.reach), 1)
    planned = Stage(x, y, target.layout, blur_tile, rows, tile_size=(width, rows), on_grid=True)
    return planned


def mix_blurs(stages: list[Stage]) -> BlurTile:
    """Return a function that blurs a tile by mixing, for each pixel, two of the stages' blurs.

    In place of a mask, the function takes each pixel's fractional index: 0 is sharp, 1 is the
    first stage, and 1.5 is halfway to the second. _core/varying.c does the same.
    """

    def blur_tile(
        held: list[Placed], strip: Placed, tile: Rectangle, indices: Raster | None
    ) -> None:
        assert indices
        for index, each in enumerate(stages):
            above = indices.array() - index
            mask = np.where(above < 2, above.clip(0, 1), 0)  # from 2 on, a later blur replaces it
            rows = np.flatnonzero(mask.any(axis=(1, 2)))
            columns = np.flatnonzero(mask.any(axis=(0, 2)))
            if rows.size:
                left, top = int(columns[0]), int(rows[0])
                right, bottom = int(columns[-1]) + 1, int(rows[-1]) + 1
                box = Rectangle(left, top, right, bottom)
                part = indices.with_array(mask[box.slices])
                each.blur_tile(held, strip, box.moved(tile.left, tile.top), part)

    return blur_tile


def _decode_planes(stored: NDArray[Any], format: PixelFormat) -> Iterator[Plane]:
    """Yield a plane for each channel: each colour as linear light times alpha, and then alpha."""
    has_alpha = format.layout.alpha
    curves = format.level_curves
    alpha = _decode_channel(stored[..., -1], None) if has_alpha else None
    colours = stored.shape[2] - 1 if has_alpha else stored.shape[2]
    for channel in range(colours):
        light = _decode_channel(stored[..., channel], _curve_of(channel, curves))
        yield light if alpha is None else light * alpha
    if alpha is not None:
        yield alpha


def _encode_planes(planes: list[Plane], format: PixelFormat, tile: Rectangle) -> NDArray[Any]:
    """Encode planes of linear light, premultiplied by any alpha, as H×W×C samples in `format`.

    `tile` is the planes' position in the frame, on which the dither pattern depends.
    """
    depth = format.layout.depth
    curves = [_curve_of(channel, format.level_curves) for channel in range(len(planes))]
    if format.layout.alpha:
        *colours, alpha = planes
        curves[-1] = None  # alpha is linear
        if format.on_white:
            planes = [plane + 1 - alpha for plane in planes]
        else:
            shown = alpha > _FAINTEST_ALPHA
            planes = [np.divide(each, alpha, np.zeros_like(each), where=shown) for each in colours]
            planes.append(alpha)
    noise = _noise(tile) if format.dither else None
    channels = zip(planes, curves, strict=True)
    return np.dstack([_encode_channel(plane, curve, depth, noise) for plane, curve in channels])


def _curve_of(channel: int, curves: Curves) -> Curve | None:
    """Return a channel's transfer curve, or None. The last curve serves any further channels."""
    return curves[min(channel, len(curves) - 1)] if curves else None


def _decode_channel(stored: NDArray[Any], curve: Curve | None) -> Plane:
    """Convert one channel's 8- or 16-bit levels to linear light from 0 to 1.

    Floats, and signed or wider integers, keep their values.
    """
    white = Depth(stored.dtype.char).white
    if curve:
        return np.take(np.asarray(tabulate(curve, white + 1)), stored)
    return stored.astype(np.float64) / white


def _encode_channel(
    light: Plane, curve: Curve | None, depth: Depth, noise: NDArray[Any] | None
) -> NDArray[Any]:
    """Encode one channel's linear light as rounded 8- or 16-bit levels, adding any dither `noise`.

    If `depth` is for floats or other plain numbers, return `light` as it is.
    """
    if not depth.has_levels:
        return light
    if curve and depth == UINT8 and noise is None:
        # A short cut to the same levels: look most of them up, and search only for the rest.
        levels = _levels_by_bin(curve).take((light * _LIGHT_BINS).astype(np.intp), mode="clip")
        undecided = levels == _UNDECIDED
        levels[undecided] = np.rint(_level_of(light[undecided], curve, depth))
        return levels.astype(depth.code)
    unrounded = _level_of(light, curve, depth) + (0 if noise is None else noise)
    return np.asarray(np.rint(unrounded).clip(0, depth.white), depth.code)


def _level_of(light: Plane, curve: Curve | None, depth: Depth) -> Plane:
    """Return the level that stands for each value of linear light, before rounding."""
    if not curve:
        return light * depth.white
    # With the half levels in the table, every value is sure to round to the correct level.
    points = 2 * depth.white + 1
    return np.interp(light, tabulate(curve, points), np.arange(points) / 2)


@lru_cache(maxsize=8)
def _levels_by_bin(curve: Curve) -> NDArray[np.int16]:
    """Return a lookup table from linear light, cut into equal bins, to 8-bit levels.

    A bin that spans two levels holds _UNDECIDED.
    """
    ends = np.rint(_level_of(np.arange(_LIGHT_BINS + 2) / _LIGHT_BINS, curve, UINT8))
    return np.where(ends[:-1] == ends[1:], ends[1:], _UNDECIDED).astype(np.int16)


def _noise(tile: Rectangle) -> Plane:
    """Return the dither for each pixel of a tile, in levels.

    The noise is the same as that of `noise` in _core/codec.h, which explains the constants.
    """
    y, x = np.ogrid[tile.top : tile.bottom, tile.left : tile.right]
    turn = (x * 3242174889 + y * 2447445414).astype(np.int32)
    noise: Plane = turn * (0.875 / 2**32)
    return noise
