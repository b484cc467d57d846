"""For samples deeper than Pillow holds. Importing this loads NumPy and imagecodecs."""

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
    """Wrap grey or RGB; the last of 2 or 4 channels is alpha."""
    channels = np.atleast_3d(array).shape[2]
    return Raster.from_array(array, "grey" if channels < 3 else "RGB", channels in (2, 4))


def to_16_bits(array: NDArray[Any], top: int) -> NDArray[np.uint16]:
    """Stretch levels from 0..top to 0..65535."""
    if top != 65535:
        array = (np.minimum(array, top).astype(np.uint64) * 65535 + top // 2) // top
    return array.astype(np.uint16, copy=False)


def unpremultiplied(array: NDArray[Any]) -> NDArray[Any]:
    """Divide the other channels by the last, as stored."""
    whole = array.dtype.kind != "f"
    top = np.iinfo(array.dtype).max if whole else 1
    alpha = array[..., -1:] / top
    colour = np.divide(array[..., :-1], alpha, np.zeros(array[..., :-1].shape), where=alpha > 0)
    colour = np.rint(colour).clip(max=top) if whole else colour
    return np.dstack([colour.astype(array.dtype), array[..., -1]])
