"""The algorithms in plain float64 NumPy.

Reports measure against this module, and it blurs when the C core is missing.
A plane is one channel, H×W, in linear light.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms import Blur, Kernel, Method, fold
from gblur.engine.recipe import Recipe
from gblur.image.color.curves import Curves, tabulate
from gblur.image.raster import TOP_LEVEL, Raster

Plane = NDArray[np.float64]


def square(plane: Plane, across: Kernel, down: Kernel, edge: str) -> Plane:
    """Sum a 2-D kernel over its whole square: Algorithm 1, and one pass of Algorithm 2."""
    height, width = plane.shape
    weights = np.outer(fold(down, height, edge), fold(across, width, edge))
    padded = pad(pad(plane, len(weights) // 2, edge).T, len(weights.T) // 2, edge).T
    total = np.zeros_like(plane)
    for dx, column in enumerate(weights.T):
        total += slide(padded[:, dx : dx + width], column)
    return total


def separable(plane: Plane, across: Kernel, down: Kernel, edge: str) -> Plane:
    """Sum along rows, then columns: one pass of Algorithm 3, and the other 1-D kernels."""
    for kernel in across, down:
        plane = plane.T
        weights = np.array(fold(kernel, len(plane), edge))
        plane = slide(pad(plane, len(weights) // 2, edge), weights)
    return plane


def running(plane: Plane, across: Kernel, down: Kernel, edge: str) -> Plane:
    """Add the entering pixel and drop the leaving one: one pass of Algorithm 4."""
    for width in len(across), len(down):
        lines = np.vstack([np.zeros(len(plane)), plane.T])  # line 0 is "outside"
        window = pad(np.arange(1, len(lines))[:, None], width // 2, edge)[:, 0]
        total = np.bincount(window[: width - 1], minlength=len(lines)) @ lines
        plane = np.empty_like(lines[1:])
        for i in range(len(plane)):
            total += lines[window[i + width - 1]]
            plane[i] = total / width
            total -= lines[window[i]]
    return plane


METHODS: dict[Method, Callable[[Plane, Kernel, Kernel, str], Plane]] = {
    Method.SQUARE: square,
    Method.SEPARABLE: separable,
    Method.RUNNING: running,
}


def pad(lines: NDArray[Any], radius: int, edge: str) -> NDArray[Any]:
    """Add `radius` lines above and below."""
    modes: dict[str, Any] = {"clamp": "edge", "renormalize": "constant"}
    padded: NDArray[Any] = np.pad(lines, [(radius, radius), (0, 0)], modes.get(edge, edge))
    return padded


def slide(padded: Plane, weights: Plane) -> Plane:
    """Return Σ weights[t] · padded[i + t] for each line i, as products with a band matrix."""
    length, block = len(padded) - len(weights) + 1, 128
    band = np.array([np.pad(weights, (i, block - 1 - i)) for i in range(min(block, length))])
    result = np.empty((length, padded.shape[1]))
    for top in range(0, length, block):
        lines = padded[top : top + band.shape[1]]
        result[top : top + block] = band[: length - top, : len(lines)] @ lines
    return result


def blur_plane(plane: Plane, blur: Blur) -> Plane:
    """Apply every pass of a blur."""
    method = METHODS[blur.algorithm.method]
    for across, down in blur.passes_xy():
        plane = method(plane, across, down, blur.edge)
        if blur.edge == "renormalize":
            plane /= method(np.ones_like(plane), across, down, blur.edge)
    return plane


def render(raster: Raster, recipe: Recipe) -> Raster:
    """Decode, weight by alpha, blur, divide by alpha, encode, and round once."""
    stored = raster.array()
    result = raster.blank(recipe.sample if recipe.sample in TOP_LEVEL else "d")
    share = recipe.mask.array()[..., 0].astype(float) if recipe.mask else None

    def blurred(plane: Plane) -> Plane:
        soft = blur_plane(plane, recipe.blur)
        return soft if share is None else share * soft + (1 - share) * plane

    def keep(channel: int, light: Plane, curves: Curves) -> None:
        result.array()[..., channel] = encode(light, curves, recipe.sample, recipe.dither)

    alpha = soft_alpha = np.ones((1, 1))
    if raster.alpha:
        alpha = decode(stored[..., -1], ())
        soft_alpha = blurred(alpha)
        keep(-1, np.ones_like(alpha) if recipe.on_white else soft_alpha, ())
    for channel in range(stored.shape[2] - raster.alpha):
        light = blurred(decode(stored[..., channel], _own(recipe.decode, channel)) * alpha)
        if recipe.on_white:
            light += 1 - soft_alpha
        else:
            light = np.divide(light, soft_alpha, np.zeros_like(light), where=soft_alpha > 1e-30)
        keep(channel, light, _own(recipe.encode, channel))
    return result


def _own(curves: Curves, channel: int) -> Curves:
    return curves[channel : channel + 1] or curves[-1:]


def decode(stored: NDArray[Any], curve: Curves) -> Plane:
    top = TOP_LEVEL.get(stored.dtype.char, 1)
    return np.take(tabulate(curve[0], top + 1), stored) if curve else stored.astype(float) / top


def encode(light: Plane, curve: Curves, sample: str, dither: bool) -> Plane:
    if sample not in TOP_LEVEL:
        return light
    top = TOP_LEVEL[sample]
    level = light * top
    if curve:  # with the half levels in the table, every value falls on the right side of them
        level = np.interp(light, tabulate(curve[0], 2 * top + 1), np.arange(2 * top + 1) / 2)
    if dither:  # the noise of _core/codec.h
        y, x = np.indices(light.shape, np.uint32)
        turn = x * np.uint32(3242174889) + y * np.uint32(2447445414)
        level += turn.view(np.int32) * (0.875 / 2**32)
    return np.rint(level).clip(0, top)
