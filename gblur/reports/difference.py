"""Error figures: how far a result lies from a reference."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gblur.engine import core as engine
from gblur.engine import floats
from gblur.engine import plain as reference
from gblur.engine.recipe import Recipe
from gblur.errors import Refusal
from gblur.image import channels, orientation
from gblur.image.picture import Frame, Picture
from gblur.image.raster import FLOATS, TOP_LEVEL, Raster


class Errors(NamedTuple):
    """The names are those of the JSON keys."""

    mean_error_percent: float
    max_error: float  # in levels; for floats, in their own units
    psnr_db: float | None


class Difference(NamedTuple):
    errors: Errors
    worst: NDArray[np.float32]  # in each pixel of the first frame as displayed, over its channels


def render(raster: Raster, recipe: Recipe) -> Raster:
    """Blur by the float64 reference, and round to the recipe's sample type."""
    if recipe.sample in TOP_LEVEL:
        return reference.render(raster, recipe)
    low, high = floats.extremes(raster.array())
    values = reference.render(raster, recipe).array().clip(low, high)
    rounded = values if recipe.sample in FLOATS else np.rint(values)
    return raster.with_array(rounded.astype(recipe.sample))


def difference(result: Picture, expected: list[Frame]) -> Difference:
    """Compare every channel of every frame. Colour counts only where both can be seen."""
    if len(expected) != len(result.frames):
        raise Refusal(f"has {len(result.frames)} frames, but the reference has {len(expected)}")
    count, total, squares, largest = 0, 0.0, 0.0, 0.0
    maps: list[NDArray[np.float32]] = []
    for frames in zip(result.frames, expected, strict=True):
        ours, theirs = _comparable(*frames)
        a, b = ours.array(), theirs.array()
        error = np.abs(np.subtract(a, b, dtype=np.float32 if ours.sample in TOP_LEVEL else float))
        if ours.alpha:
            error[(a[..., -1] == 0) | (b[..., -1] == 0), :-1] = 0
        full_scale = TOP_LEVEL.get(ours.sample) or max(-float(b.min()), float(b.max())) or 1
        largest = max(largest, float(error.max()))
        maps = maps or [error.max(axis=2).astype(np.float32)]
        shares = error / np.float64(full_scale)
        count += error.size
        total += shares.sum()
        squares += np.vdot(shares, shares)
    psnr = -10 * math.log10(squares / count) if squares else None
    largest = int(largest) if ours.sample not in FLOATS else largest
    return Difference(Errors(float(100 * total / count), largest, psnr), maps[0])


def _comparable(result: Frame, expected: Frame) -> tuple[Raster, Raster]:
    """Bring another tool's file to the result's orientation, depth and channels."""
    ours, theirs = (
        orientation.displayed(f.raster, f.metadata.orientation) for f in (result, expected)
    )
    if ours.size != theirs.size:
        sizes = "×".join(map(str, ours.size)), "×".join(map(str, theirs.size))
        raise Refusal(f"is {sizes[0]}, but the reference is {sizes[1]}")
    if ours.sample in TOP_LEVEL:
        theirs = engine.convert(theirs, ours.sample)
        if {ours.model, theirs.model} == {"grey", "RGB"}:
            ours, theirs = channels.as_rgb(ours), channels.as_rgb(theirs)
        if ours.alpha != theirs.alpha and {ours.model, theirs.model} <= {"grey", "RGB"}:
            ours, theirs = channels.with_alpha(ours), channels.with_alpha(theirs)
    if ours.model != theirs.model or ours.array().shape != theirs.array().shape:
        raise Refusal("does not have the same channels as the reference")
    if theirs.sample in FLOATS and not np.isfinite(theirs.array()).all():
        raise Refusal("cannot be compared with a reference that holds NaN or infinity")
    return ours, theirs
