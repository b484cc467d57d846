"""Reducing true colours to a palette, with a dither that does not move from frame to frame.

A pixel's colour usually lies between two palette colours. Which of them it takes is decided by a
threshold that depends only on the pixel's position (Bayer's matrix). Error diffusion would crawl
wherever anything moved.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from gblur.image.raster import Rectangle

Colours = NDArray[np.uint32]  # each as 0xBBGGRR

_CELL_MASK = 0xFCFCFC  # colours that agree in these bits count as one while the palette is chosen
_K_MEANS_ROUNDS = 3  # more change little
_FLAT_SHARE = 0.02  # a colour with this share of the pixels is a flat area, and stays exact
_COLOURS_AT_ONCE = 1024  # so that their distances to a palette stay in the cache
_LOOK_BEYOND = 3  # the second colour is sought this many times as far from the first


def _bayer_matrix(size: int) -> NDArray[Any]:
    """Return Bayer's dither matrix, of the numbers below size². `size` is a power of 2."""
    if size == 1:
        return np.zeros((1, 1))
    quarter = 4 * _bayer_matrix(size // 2)
    return np.block([[quarter, quarter + 2], [quarter + 3, quarter + 1]])


_THRESHOLDS = ((_bayer_matrix(8) + 0.5) / 64).astype(np.float32)


def thresholds(box: Rectangle) -> NDArray[np.float32]:
    """Return the dither's threshold, between 0 and 1, for each pixel in a box of the picture."""
    rows = np.arange(box.top, box.bottom) % 8
    columns = np.arange(box.left, box.right) % 8
    return np.asarray(_THRESHOLDS[rows][:, columns])


def as_rgb(colours: Colours) -> NDArray[np.uint8]:
    """Unpack colours that are stored as 0xBBGGRR into an N×3 array of red, green and blue."""
    return np.ascontiguousarray(colours, "<u4").view(np.uint8).reshape(-1, 4)[:, :3]


def indexed(
    pixels: Colours, are_exact: NDArray[np.bool_], limits: NDArray[np.float32], slots: int
) -> tuple[Colours, NDArray[np.uint8]]:
    """Return a palette of at most `slots` colours, and each pixel's index in that palette.

    `are_exact` marks the pixels that keep their very colours, as far as the palette has room.
    `limits` holds each pixel's dither threshold.
    """
    colours, colour_of_pixel, counts = _unique(pixels)
    if len(colours) <= slots:
        return colours, colour_of_pixel.astype(np.uint8)

    exact_counts = np.bincount(colour_of_pixel[are_exact], minlength=len(colours))
    is_fixed = _choose_fixed_colours(counts, exact_counts, slots)
    palette = _complete_palette(colours[is_fixed], colours[~is_fixed], counts[~is_fixed], slots)

    first, second, share = _dither_pairs(colours, palette)
    takes_second = share[colour_of_pixel] > limits
    return palette, np.where(takes_second, second[colour_of_pixel], first[colour_of_pixel])


def _choose_fixed_colours(
    counts: NDArray[np.intp], exact_counts: NDArray[np.intp], slots: int
) -> NDArray[np.bool_]:
    """Return, for each colour, whether it goes unchanged into a palette of `slots` entries.

    `counts` says how many pixels have each colour, and `exact_counts` how many of those must not be
    dithered. The colours of such pixels come first, and then the colours of large flat areas.
    """
    is_fixed: NDArray[np.bool_] = counts >= _FLAT_SHARE * counts.sum()
    exact_colours = np.count_nonzero(exact_counts)
    if exact_colours <= slots:
        has_room_for_flat = exact_colours + is_fixed.sum() <= slots
        is_fixed = (exact_counts > 0) | (is_fixed & has_room_for_flat)
    elif exact_colours <= 2 * slots:  # with more it is a photograph, and none of them is kept
        commonest = np.argsort(-exact_counts, kind="stable")[: slots * 3 // 4]
        is_fixed[commonest] = True
    return is_fixed


def _dither_pairs(
    colours: Colours, palette: Colours
) -> tuple[NDArray[np.uint8], NDArray[np.uint8], NDArray[np.float32]]:
    """Find the two palette entries whose mixture imitates each colour.

    Return the index of the nearest entry, the index of a second entry on the colour's far side,
    and the share of the pixels that should take the second.
    """
    wanted = as_rgb(colours).astype(np.float32)
    choices = as_rgb(palette).astype(np.float32)
    first = _nearest(wanted, choices)
    error = wanted - choices[first]
    second = _nearest(choices[first] + _LOOK_BEYOND * error, choices, excluded=first)
    step = choices[second] - choices[first]
    error_along_step = np.einsum("ij,ij->i", error, step)
    step_squared = np.einsum("ij,ij->i", step, step).clip(min=1)
    return first.astype(np.uint8), second.astype(np.uint8), error_along_step / step_squared


def _unique(pixels: NDArray[Any]) -> tuple[Colours, NDArray[np.intp], NDArray[np.intp]]:
    """Return the distinct colours in order, each pixel's index among them, and each one's count.

    `np.unique` gives the same, but needs a slow `argsort` for the indices.
    """
    tagged = pixels.astype(np.int64) << 32 | np.arange(len(pixels))  # each with its position
    tagged.sort()
    ordered = tagged >> 32
    starts = np.flatnonzero(np.diff(ordered, prepend=-1))
    counts = np.diff(starts, append=len(pixels))
    inverse = np.empty(len(pixels), np.intp)
    inverse[tagged & 0xFFFFFFFF] = np.arange(len(starts)).repeat(counts)
    return ordered[starts].astype(np.uint32), inverse, counts


def _complete_palette(fixed: Colours, others: Colours, counts: NDArray[Any], slots: int) -> Colours:
    """Return a palette with the `fixed` colours, whose other slots are chosen to suit `others`.

    `counts` says how many pixels have each of `others`. A median cut makes the first choice, and
    k-means improves it.
    """
    if len(fixed) >= slots:
        return fixed
    _, cell, _ = _unique(others & _CELL_MASK)
    if cell.max() < 4 * slots:  # few enough to take one by one
        cell = np.arange(len(others))
    points, totals = _weighted_means(as_rgb(others), cell, counts)
    # The square root keeps a small object from losing its colours to a large background.
    weights = np.sqrt(totals)
    strip = Image.fromarray(points.round().astype(np.uint8)[None])
    start = strip.quantize(slots - len(fixed), Image.Quantize.MEDIANCUT).getpalette()
    choices = np.vstack([as_rgb(fixed), np.reshape(start or [], (-1, 3))])
    choices = choices[:slots].astype(np.float32)
    for _ in range(_K_MEANS_ROUNDS):
        means, group_weights = _weighted_means(points, _nearest(points, choices), weights)
        # Neither the fixed colours move, nor those that no point is nearest to.
        moving = np.flatnonzero(group_weights[len(fixed) :]) + len(fixed)
        choices[moving] = means[moving]
    packed = choices.round().astype(np.uint32) @ np.array([1, 1 << 8, 1 << 16], np.uint32)
    return np.unique(packed)


def _weighted_means(
    points: NDArray[Any], groups: NDArray[Any], weights: NDArray[Any]
) -> tuple[NDArray[np.float32], NDArray[Any]]:
    """Return the weighted mean of each group of points, and each group's total weight.

    `groups` holds the number of the group that each point belongs to.
    """
    totals = np.bincount(groups, weights)
    sums = np.column_stack([np.bincount(groups, weights * channel) for channel in points.T])
    return (sums / totals.clip(min=1e-9)[:, None]).astype(np.float32), totals


def _nearest(
    points: NDArray[np.float32], choices: NDArray[np.float32], excluded: NDArray[Any] | None = None
) -> NDArray[np.intp]:
    """Return, for each point, the index of the nearest of `choices`.

    `excluded` holds, for each point, one index that it may not take.
    """
    # |p − c|² is least where p·c − |c|²/2 is largest, and that is one product of matrices.
    extended = np.column_stack([points, np.ones(len(points), np.float32)])
    matrix = np.vstack([choices.T, -(choices**2).sum(axis=1) / 2])
    nearest = np.empty(len(points), np.intp)
    for at in range(0, len(points), _COLOURS_AT_ONCE):
        part = slice(at, at + _COLOURS_AT_ONCE)
        scores = extended[part] @ matrix
        if excluded is not None:
            scores[np.arange(len(scores)), excluded[part]] = -np.inf
        nearest[part] = scores.argmax(axis=1)
    return nearest
