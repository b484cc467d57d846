"""NumPy arrays: one picture, a batch of them, or a volume."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.edges import Edge
from gblur.arrays import as_array, axes, blur_frames, log
from gblur.engine import backends, batches
from gblur.engine.coding import PixelFormat
from gblur.errors import Refusal
from gblur.image.color.description import Color
from gblur.image.picture import Frame, Metadata, NoData
from gblur.image.raster import Depth, Layout, Raster
from gblur.settings import Settings


def blur_array(
    given: Any,
    settings: Settings,
    alpha: bool | None,
    channel_axis: int | axes.Default | None,
    out: NDArray[Any] | None,
) -> NDArray[Any]:
    array = as_array(given, "image")
    if array.dtype.char not in "BHfd":
        raise TypeError(f"an array must be uint8, uint16, float32 or float64, not {array.dtype}")
    axis = axes.channel_axis_of(array.shape, channel_axis)
    if isinstance(channel_axis, axes.Default) and axes.looks_channels_first(array.shape):
        log.warning("the shape %s was taken as H×W×C; for C×H×W, say channel_axis=-3", array.shape)
    pictures = axes.with_channels_last(np.asarray(array), axis)
    if settings.sigma_z and pictures.ndim == 3:
        advice = "for Z×H×W, say channel_axis=None"
        raise ValueError(f"sigma_z needs an axis before the height in {array.shape}; {advice}")
    has_alpha = pictures.shape[-1] in (2, 4) if alpha is None else bool(alpha)

    # Without alpha the channels are independent, so planes can be blurred where they lie.
    is_planar = axis == array.ndim - 3 and not has_alpha and _is_plain(settings)
    layout_axis = None if is_planar else axis
    pictures = np.asarray(array)[..., None] if is_planar else pictures
    missing = None
    if type(array) is not np.ndarray and np.ma.is_masked(array):
        missing = axes.with_channels_last(np.ma.getmaskarray(array), layout_axis)

    result = _blurred(pictures, missing, has_alpha, settings) if array.size else pictures.copy()
    result = axes.with_channels_at(result.astype(array.dtype, copy=False), layout_axis)
    if type(array) is not np.ndarray and isinstance(array, np.ma.MaskedArray):
        mask = np.ma.getmask(array).copy()
        if mask.ndim and mask.shape != result.shape:
            raise ValueError("a masked array cannot gain alpha or a margin; use NaN instead")
        result = np.ma.masked_array(result, mask, fill_value=array.fill_value)
    if out is None:
        return result if result.flags.c_contiguous else result.copy()
    return _filled(out, result)


def _filled(out: NDArray[Any], result: NDArray[Any]) -> NDArray[Any]:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if (out.shape, out.dtype) != (result.shape, result.dtype):
        wanted, got = (f"{each.shape} of {each.dtype}" for each in (result, out))
        raise ValueError(f"out must be like the result, {wanted}, not {got}")
    out[...] = result
    return out


def _is_plain(settings: Settings) -> bool:
    """Tell whether each whole picture is blurred on its own, and keeps its shape."""
    gains_alpha = settings.expand or Edge.TRANSPARENT in (settings.edge or ())
    return not (settings.has_area or settings.sigma_z or gains_alpha)


def _blurred(
    pictures: NDArray[Any], missing: NDArray[Any] | None, has_alpha: bool, settings: Settings
) -> NDArray[Any]:
    """Blur pictures of H×W×C. Any axes before those count them."""
    counts, shape = pictures.shape[:-3], pictures.shape[-3:]
    if _is_plain(settings) and missing is None and pictures.dtype.isnative:
        plan = _batch_plan(settings, shape, pictures.dtype, has_alpha, backends.current())
        if plan and (at_once := plan.run(pictures, settings.jobs)) is not None:
            return at_once

    def frame_at(place: tuple[int, ...]) -> Frame:
        holes = None
        if missing is not None and missing[place].any():
            is_valid = 255 * (~missing[place]).astype("B")
            holes = NoData(mask=Raster.from_array(is_valid, "grey", alpha=False))
        layout = Layout("grey", shape[2], Depth(pictures.dtype.char), has_alpha)
        return Frame((shape[1], shape[0]), layout, strips(place), Metadata(nodata=holes))

    def strips(place: tuple[int, ...]) -> Iterator[Raster]:
        yield Raster.from_array(pictures[place], "grey", has_alpha)

    places = list(np.ndindex(counts))
    stack_length = counts[-1] if settings.sigma_z else 1
    blurred = blur_frames(map(frame_at, places), settings, stack_length)
    if not counts:
        (only,) = (raster.array() for raster in blurred)
        return only.copy() if np.may_share_memory(only, pictures) else only
    for place, raster in zip(places, blurred, strict=True):
        if not any(place):
            result = np.empty(counts + raster.array().shape, pictures.dtype)
        result[place] = raster.array()
    return result


@lru_cache(maxsize=16)
def _batch_plan(
    settings: Settings,
    shape: tuple[int, int, int],
    dtype: np.dtype[Any],
    has_alpha: bool,
    backend: backends.Backend,
) -> batches.Plan | None:
    size, layout = (shape[1], shape[0]), Layout("grey", shape[2], Depth(dtype.char), has_alpha)
    try:
        blur = settings.blur_for(size)
    except Refusal:  # the usual way reports it
        return None
    curves = Color().curves_for(layout) if settings.linear else ()
    return batches.plan(size, blur, PixelFormat(layout, curves), backend)
