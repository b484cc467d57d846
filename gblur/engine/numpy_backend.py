"""NumPy as a backend, in float64: for when the C core is not built, and for reports.

It mask no arithmetic with the core.
"""

from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Plane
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

# From a plane that covers the first rectangle of a frame, to its blur over the second.
BlurPart = Callable[[Plane, Rectangle, Rectangle], Plane]

_TILE_WIDTH, _TILE_ROWS = 1024, 256  # with its margins, a few megabytes a channel
_FAINTEST_ALPHA = 1e-30
_LIGHT_BINS = 2**16
_UNDECIDED = -1


def stages(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, _: Mixing
) -> list[Stage]:
    """Plan a blur by its algorithm's plain loop."""
    return [stage(size, blur, source, target, partial(_by_plain_loop, blur))]


def _by_plain_loop(blur: Blur, plane: Plane, window: Rectangle, tile: Rectangle) -> Plane:
    if not any(blur.sigma):
        return plane
    # The window is blurred as if it were the picture. Its false borders do not reach the tile.
    top, left = tile.top - window.top, tile.left - window.left
    return blur.algorithm.blur_plane(plane, blur)[top:, left:][: tile.size[1], : tile.size[0]]


def stage(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, blur_part: BlurPart
) -> Stage:
    """Return one stage that decodes, blurs each plane by `blur_part`, and encodes."""
    x, y = (
        Axis(length, length, sum(len(kernel) // 2 for kernel in blur.kernels(sigma)), edge)
        for length, sigma, edge in zip(size, blur.sigma, blur.edges, strict=True)
    )

    def blur_tile(held: list[Placed], strip: Placed, tile: Rectangle, mask: Raster | None) -> None:
        window = planned.inputs(tile)
        result = cut_out([strip], tile)
        planes = _decoded(cut_out(held, window), source)
        blurred = (blur_part(plane, window, tile) for plane in planes)
        if mask is None:
            result[:] = _encoded(list(blurred), target, tile)
            return
        amount, backdrop = mask.array()[..., 0], _decoded(result, target)
        mixed = [old + amount * (new - old) for old, new in zip(backdrop, blurred, strict=True)]
        result[amount > 0] = _encoded(mixed, target, tile)[amount > 0]

    width = even_share(x.target, max(_TILE_WIDTH, 2 * x.reach), TILE_WIDTH_UNIT)
    rows = even_share(y.target, max(_TILE_ROWS, y.reach), 1)
    planned = Stage(x, y, target.layout, blur_tile, rows, tile_size=(width, rows), on_grid=True)
    return planned


def mix_blurs(stages: list[Stage]) -> BlurTile:
    """Give each pixel the two blurs around its fractional index. _core/varying.c does the same."""

    def blur_tile(held: list[Placed], strip: Placed, tile: Rectangle, given: Raster | None) -> None:
        assert given
        for index, each in enumerate(stages):
            above = given.array() - index
            mask = np.where(above < 2, above.clip(0, 1), 0)
            rows, columns = (np.flatnonzero(mask.any(axes)) for axes in ((1, 2), (0, 2)))
            if rows.size:
                box = Rectangle(*map(int, (columns[0], rows[0], columns[-1] + 1, rows[-1] + 1)))
                part = given.with_array(mask[box.slices])
                each.blur_tile(held, strip, box.moved(tile.left, tile.top), part)

    return blur_tile


def _decoded(stored: NDArray[Any], format: PixelFormat) -> Iterator[Plane]:
    """Yield a plane for each channel: light times alpha, and then alpha."""
    has_alpha, curves = format.layout.alpha, format.level_curves
    alpha = _decode(stored[..., -1], None) if has_alpha else None
    for channel in range(stored.shape[2] - has_alpha):
        light = _decode(stored[..., channel], _curve_of(channel, curves))
        yield light if alpha is None else light * alpha
    if alpha is not None:
        yield alpha


def _encoded(planes: list[Plane], format: PixelFormat, tile: Rectangle) -> NDArray[Any]:
    """Undo `_decoded`."""
    depth, has_alpha = format.layout.depth, format.layout.alpha
    curves = [_curve_of(channel, format.level_curves) for channel in range(len(planes))]
    if has_alpha and format.on_white:
        planes, curves[-1] = [plane + 1 - planes[-1] for plane in planes], None
    elif has_alpha:
        *colours, alpha = planes
        visible = alpha > _FAINTEST_ALPHA
        planes = [np.divide(each, alpha, np.zeros_like(each), where=visible) for each in colours]
        planes, curves[-1] = [*planes, alpha], None
    noise = _noise(tile) if format.dither else None
    channels = zip(planes, curves, strict=True)
    return np.dstack([_encode(plane, curve, depth, noise) for plane, curve in channels])


def _curve_of(channel: int, curves: Curves) -> Curve | None:
    return curves[min(channel, len(curves) - 1)] if curves else None


def _decode(stored: NDArray[Any], curve: Curve | None) -> Plane:
    """Return the light that samples stand for, from 0 to 1; plain numbers stay as they are."""
    white = Depth(stored.dtype.char).white
    if curve:
        return np.take(np.asarray(tabulate(curve, white + 1)), stored)
    return stored.astype(np.float64) / white


def _encode(
    light: Plane, curve: Curve | None, depth: Depth, noise: NDArray[Any] | None
) -> NDArray[Any]:
    if not depth.has_levels:
        return light
    if curve and depth == UINT8 and noise is None:  # the same levels, without a search for most
        levels = _levels_by_bin(curve).take((light * _LIGHT_BINS).astype(np.intp), mode="clip")
        undecided = levels == _UNDECIDED
        levels[undecided] = np.rint(_level_of(light[undecided], curve, depth))
        return levels.astype(depth.code)
    unrounded = _level_of(light, curve, depth) + (0 if noise is None else noise)
    return np.asarray(np.rint(unrounded).clip(0, depth.white), depth.code)


def _level_of(light: Plane, curve: Curve | None, depth: Depth) -> Plane:
    if not curve:
        return light * depth.white
    # With the half levels in the table, every value falls on the right side of them.
    points = 2 * depth.white + 1
    return np.interp(light, tabulate(curve, points), np.arange(points) / 2)


@lru_cache(maxsize=8)
def _levels_by_bin(curve: Curve) -> NDArray[np.int16]:
    """Return the 8-bit level of each narrow range of light, where both its ends agree."""
    ends = np.rint(_level_of(np.arange(_LIGHT_BINS + 2) / _LIGHT_BINS, curve, UINT8))
    return np.where(ends[:-1] == ends[1:], ends[1:], _UNDECIDED).astype(np.int16)


def _noise(tile: Rectangle) -> Plane:
    """Return the dither of `noise` in _core/codec.h, which explains the constants."""
    y, x = np.ogrid[tile.top : tile.bottom, tile.left : tile.right]
    turn = (x * 3242174889 + y * 2447445414).astype(np.int32)
    noise: Plane = turn * (0.875 / 2**32)
    return noise
