"""Blurring NumPy arrays: one picture, a batch of pictures, or a volume."""

from collections.abc import Iterator
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.arrays import axes, thumbnails
from gblur.arrays.in_memory import as_array, blur_in_memory, log
from gblur.image.picture import Frame, Metadata, NoData
from gblur.image.raster import EVERY_DEPTH, Depth, Layout, Raster, Size
from gblur.options import BlurOptions

_FLOAT16 = np.dtype(np.float16).char
_TYPE_CODES = frozenset([*(depth.code for depth in EVERY_DEPTH), _FLOAT16])

_channels_first_calls = count()  # unlike a flag, this is read and advanced in one step by a thread


def blur_array(
    given: Any,
    options: BlurOptions,
    threads: int | None,
    alpha: bool | None,
    channel_axis: int | axes.Default | None,
    out: NDArray[Any] | None,
) -> NDArray[Any]:
    """Do the work of `gblur.blur` for an array, and return the blurred array.

    `alpha` says whether the last channel is alpha; with None, it is if there are 2 or 4 channels.
    If `out` is given, the result is written there and `out` is returned.
    """
    array = as_array(given, "image")
    if array.dtype.char not in _TYPE_CODES:
        raise TypeError(f"an array must hold integers or floats, such as uint8, not {array.dtype}")
    axis = axes.channel_axis_of(array.shape, channel_axis)
    if isinstance(channel_axis, axes.Default) and axes.looks_channels_first(array.shape):
        _warn_once_of_channels_first(array.shape)
    axes_of_one_picture = 2 if axis is None else 3
    if options.sigma_z and array.ndim == axes_of_one_picture:
        advice = "for Z×H×W, say channel_axis=None"
        raise ValueError(f"sigma_z needs an axis before the height in {array.shape}; {advice}")
    if alpha is None:
        alpha = axis is not None and array.shape[axis] in (2, 4)
    has_alpha = bool(alpha)
    if axis == array.ndim - 3 and not has_alpha and thumbnails.is_plain(options):
        axis = None  # the channels are independent, so their planes are blurred where they lie

    pictures = axes.with_channels_last(np.asarray(array), axis)
    if array.dtype.char == _FLOAT16:
        pictures = pictures.astype(np.float32)
    is_masked = type(array) is not np.ndarray and isinstance(array, np.ma.MaskedArray)
    missing = None
    if is_masked and np.ma.is_masked(array):
        missing = axes.with_channels_last(np.ma.getmaskarray(array).copy(), axis)
    target = _direct_target(out, array, axis, options)
    result = _blurred(pictures, missing, has_alpha, options, threads, target)
    result = axes.with_channels_at(result.astype(array.dtype, copy=False), axis)
    if is_masked:
        mask = np.ma.getmask(array) if missing is None else axes.with_channels_at(missing, axis)
        if mask.ndim and mask.shape != result.shape:
            raise ValueError("a masked array cannot gain alpha or a margin; use NaN instead")
        result = np.ma.masked_array(result, mask.copy(), fill_value=np.ma.asarray(array).fill_value)
    if out is None:
        return result if result.flags.c_contiguous else result.copy()
    return _copied_into(out, result)


def _warn_once_of_channels_first(shape: tuple[int, ...]) -> None:
    """Warn that an array seems to be C×H×W, unless this process has warned of that before.

    A data loader calls `gblur.blur` for every sample, often with a different shape each time.
    """
    if next(_channels_first_calls) == 0:
        log.warning("the shape %s was taken as H×W×C; for C×H×W, say channel_axis=-3", shape)


def _direct_target(
    out: NDArray[Any] | None, array: NDArray[Any], axis: int | None, options: BlurOptions
) -> NDArray[Any] | None:
    """Return a view of `out` with its channels last, if the blur can write straight into it.

    None means that the result must be made elsewhere.
    """
    if type(out) is not np.ndarray or (out.shape, out.dtype) != (array.shape, array.dtype):
        return None
    inputs = (each for each in (array, options.mask, options.sigma_map) if hasattr(each, "dtype"))
    if any(np.may_share_memory(out, each) for each in inputs) or out.dtype.char == _FLOAT16:
        return None
    target = axes.with_channels_last(out, axis)
    return target if target.flags.carray and target.dtype.isnative else None


def _copied_into(out: NDArray[Any], result: NDArray[Any]) -> NDArray[Any]:
    """Copy the result into `out`, unless it is there already, and return `out`.

    Raise if `out` is not an array of the result's shape and type.
    """
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    if (out.shape, out.dtype) != (result.shape, result.dtype):
        wanted = f"{result.shape} of {result.dtype}"
        got = f"{out.shape} of {out.dtype}"
        raise ValueError(f"out must be like the result, {wanted}, not {got}")
    if not np.may_share_memory(out, result) or out.strides != result.strides:
        out[...] = result
    return out


def _blurred(
    pictures: NDArray[Any],
    missing: NDArray[Any] | None,
    has_alpha: bool,
    options: BlurOptions,
    threads: int | None,
    target: NDArray[Any] | None,
) -> NDArray[Any]:
    """Return the blur of each picture in an array that ends in H×W×C.

    `missing` is true for masked samples. The `erase` option sets `missing` to false, in place,
    within the erased area. `target` is an array that the result is written into if it fits.
    """
    if not pictures.size:
        return pictures.copy()
    if missing is None:
        result = thumbnails.blur_at_once(pictures, has_alpha, options, threads, target)
        if result is not None:
            return result
    batch_shape = pictures.shape[:-3]
    height, width, channels = pictures.shape[-3:]
    layout = Layout("grey", channels, Depth(pictures.dtype.char), has_alpha)

    def frame_at(place: tuple[int, ...]) -> Frame:
        """Return the picture at an index of the batch as a frame, with its missing samples."""
        nodata = None
        if missing is not None and missing[place].any():
            is_valid = 255 * (~missing[place]).astype(np.uint8)
            nodata = NoData(mask=Raster.from_array(is_valid, "grey", alpha=False))
        return Frame((width, height), layout, strips(place), Metadata(nodata=nodata))

    def strips(place: tuple[int, ...]) -> Iterator[Raster]:
        yield Raster.from_array(pictures[place], "grey", has_alpha)

    places = list(np.ndindex(batch_shape))
    stack_length = batch_shape[-1] if options.sigma_z else 1
    # A single picture can be blurred straight into the target, which is handed out only once.
    unused = [] if target is None or batch_shape else [target]

    def allocate(size: Size, wanted: Layout) -> Raster:
        """Return memory for a strip: the caller's `out` array if it fits, else a blank raster.

        `out` fits a strip with the whole result's size and layout, and is handed out only once.
        """
        is_result = size == (width, height) and wanted._replace(alpha=has_alpha) == layout
        if unused and is_result:
            return Raster.from_bytes(unused.pop(), size, wanted)
        return Raster.blank(size, wanted)

    blurred = blur_in_memory(map(frame_at, places), options, threads, stack_length, allocate)
    result = pictures
    for place, (raster, metadata) in zip(places, blurred, strict=True):
        if options.erase and missing is not None and metadata.nodata and metadata.nodata.mask:
            missing[place] = metadata.nodata.mask.array() == 0
        if not batch_shape and not np.may_share_memory(raster.array(), pictures):
            result = raster.array()
            continue
        if not any(place):  # the first picture shows what shape the result has
            shape = batch_shape + raster.array().shape
            if target is not None and target.shape == shape:
                result = target
            else:
                result = np.empty(shape, pictures.dtype)
        result[place] = raster.array()
    return result
