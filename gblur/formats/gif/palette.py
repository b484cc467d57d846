"""From true colours to a palette, with a dither that does not move from frame to frame.

Each pixel takes one of the two palette colours that its own lies between, by a threshold that
depends only on its position (Bayer's matrix). Error diffusion would crawl wherever anything moved.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from gblur.image.raster import Rectangle

Colours = NDArray[np.uint32]  # each as 0xBBGGRR

_CELL = 0xFCFCFC  # colours that agree in these bits count as one while the palette is chosen
_ROUNDS = 3  # of k-means; more change little
_FLAT_SHARE = 0.02  # a colour with this share of the pixels is a flat area, and stays exact
_COLOURS_AT_ONCE = 1024  # so that their distances to a palette stay in the cache
_LOOK_BEYOND = 3  # the second colour is sought this many times as far from the first


def _bayer(size: int) -> NDArray[Any]:
    if size == 1:
        return np.zeros((1, 1))
    quarter = 4 * _bayer(size // 2)
    return np.block([[quarter, quarter + 2], [quarter + 3, quarter + 1]])


_THRESHOLDS = ((_bayer(8) + 0.5) / 64).astype(np.float32)


def thresholds(box: Rectangle) -> NDArray[np.float32]:
    """Return the dither's thresholds over a box of the picture."""
    rows, columns = np.arange(box.top, box.bottom) % 8, np.arange(box.left, box.right) % 8
    return np.asarray(_THRESHOLDS[rows][:, columns])


def as_rgb(colours: Colours) -> NDArray[np.uint8]:
    return np.ascontiguousarray(colours, "<u4").view(np.uint8).reshape(-1, 4)[:, :3]


def indexed(
    pixels: Colours, are_exact: NDArray[np.bool_], limits: NDArray[np.float32], slots: int
) -> tuple[Colours, NDArray[np.uint8]]:
    """Return a palette, and each pixel's index in it. Those that `are_exact` keep their colours."""
    colours, inverse, counts = _unique(pixels)
    if len(colours) <= slots:
        return colours, inverse.astype(np.uint8)

    is_fixed = counts >= _FLAT_SHARE * len(pixels)
    exact_counts = np.bincount(inverse[are_exact], minlength=len(colours))
    if (exact := np.count_nonzero(exact_counts)) <= slots:
        is_fixed = (exact_counts > 0) | (is_fixed & (exact + is_fixed.sum() <= slots))
    elif exact <= 2 * slots:  # keep the commonest; with more it is a photograph, so keep none
        is_fixed[np.argsort(-exact_counts, kind="stable")[: slots * 3 // 4]] = True
    palette = _completed(colours[is_fixed], colours[~is_fixed], counts[~is_fixed], slots)

    wanted, choices = as_rgb(colours).astype(np.float32), as_rgb(palette).astype(np.float32)
    first = _nearest(wanted, choices)
    error = wanted - choices[first]
    second = _nearest(choices[first] + _LOOK_BEYOND * error, choices, but=first)
    step = choices[second] - choices[first]
    share = np.einsum("ij,ij->i", error, step) / np.einsum("ij,ij->i", step, step).clip(min=1)
    first, second = first.astype(np.uint8), second.astype(np.uint8)
    return palette, np.where(share[inverse] > limits, second[inverse], first[inverse])


def _unique(pixels: NDArray[Any]) -> tuple[Colours, NDArray[np.intp], NDArray[np.intp]]:
    """As `np.unique` with its inverse and counts, but without the slow `argsort`."""
    tagged = pixels.astype(np.int64) << 32 | np.arange(len(pixels))  # each with its position
    tagged.sort()
    ordered = tagged >> 32
    starts = np.flatnonzero(np.diff(ordered, prepend=-1))
    counts, inverse = np.diff(starts, append=len(pixels)), np.empty(len(pixels), np.intp)
    inverse[tagged & 0xFFFFFFFF] = np.arange(len(starts)).repeat(counts)
    return ordered[starts].astype(np.uint32), inverse, counts


def _completed(fixed: Colours, others: Colours, counts: NDArray[Any], slots: int) -> Colours:
    """Fill the slots after the fixed colours, to suit the others."""
    if len(fixed) >= slots:
        return fixed
    _, cell, _ = _unique(others & _CELL)
    if cell.max() < 4 * slots:  # few enough to take one by one
        cell = np.arange(len(others))
    points, totals = _means(as_rgb(others), cell, counts)
    # The root keeps a small object from losing its colours to a large background.
    weights = np.sqrt(totals)
    strip = Image.fromarray(points.round().astype(np.uint8)[None])
    start = strip.quantize(slots - len(fixed), Image.Quantize.MEDIANCUT).getpalette()
    choices = np.vstack([as_rgb(fixed), np.reshape(start or [], (-1, 3))])
    choices = choices[:slots].astype(np.float32)
    for _ in range(_ROUNDS):
        means, used = _means(points, _nearest(points, choices), weights)
        moving = np.flatnonzero(used[len(fixed) :]) + len(fixed)
        choices[moving] = means[moving]
    return np.unique(choices.round().astype(np.uint32) @ np.array([1, 1 << 8, 1 << 16], np.uint32))


def _means(
    points: NDArray[Any], groups: NDArray[Any], weights: NDArray[Any]
) -> tuple[NDArray[np.float32], NDArray[Any]]:
    """Return the weighted mean of each group of points, and its weight."""
    totals = np.bincount(groups, weights)
    sums = np.column_stack([np.bincount(groups, weights * channel) for channel in points.T])
    return (sums / totals.clip(min=1e-9)[:, None]).astype(np.float32), totals


def _nearest(
    points: NDArray[np.float32], choices: NDArray[np.float32], but: NDArray[Any] | None = None
) -> NDArray[np.intp]:
    # |p − c|² is least where p·c − |c|²/2 is largest, and that is one product of matrices.
    extended = np.column_stack([points, np.ones(len(points), np.float32)])
    matrix = np.vstack([choices.T, -(choices**2).sum(axis=1) / 2])
    nearest = np.empty(len(points), np.intp)
    for at in range(0, len(points), _COLOURS_AT_ONCE):
        part = slice(at, at + _COLOURS_AT_ONCE)
        scores = extended[part] @ matrix
        if but is not None:
            scores[np.arange(len(scores)), but[part]] = -np.inf
        nearest[part] = scores.argmax(axis=1)
    return nearest
