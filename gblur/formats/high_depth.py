"""Helpers for samples of more bits than Pillow holds. This loads NumPy and imagecodecs."""

import logging
from typing import Any

import imagecodecs
import numpy as np
from numpy.typing import NDArray

from gblur.image.raster import Raster

codecs: Any = imagecodecs

# Without a handler, logging would print these libraries' warnings.
for _library in "imagecodecs", "tifffile":
    logging.getLogger(_library).addHandler(logging.NullHandler())


def to_raster(array: NDArray[Any]) -> Raster:
    """Wrap an array as a grey or RGB raster. With 2 or 4 channels, the last is alpha."""
    channels = np.atleast_3d(array).shape[2]
    return Raster.from_array(array, "grey" if channels < 3 else "RGB", channels in (2, 4))


def to_16_bits(array: NDArray[Any], top: int) -> NDArray[np.uint16]:
    """Scale levels that run from 0 to `top` so that they run from 0 to 65535."""
    if top != 65535:
        array = (np.minimum(array, top).astype(np.uint64) * 65535 + top // 2) // top
    return array.astype(np.uint16, copy=False)


def unpremultiplied(array: NDArray[Any]) -> NDArray[Any]:
    """Undo premultiplied alpha: divide the stored colour values by the last channel."""
    is_integer = array.dtype.kind != "f"
    top = np.iinfo(array.dtype).max if is_integer else 1
    alpha = array[..., -1:] / top
    colour = np.divide(array[..., :-1], alpha, np.zeros(array[..., :-1].shape), where=alpha > 0)
    colour = np.rint(colour).clip(max=top) if is_integer else colour
    return np.dstack([colour.astype(array.dtype), array[..., -1]])
