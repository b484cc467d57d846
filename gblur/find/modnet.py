"""MODNet, which tells the people in the foreground from their background."""

import numpy as np
from PIL import Image

from gblur.find.models import MODNET, session_for

_SHORTER_SIDE = 512  # what the model was trained on
_LONGEST_SIDE = 2048  # which bounds the memory that a panorama takes
_MULTIPLE = 32  # of both sides


def matte_of(image: Image.Image) -> Image.Image:
    """Return a grey image of an RGB image's size: white for people, and black for the rest."""
    scale = min(_SHORTER_SIDE / min(image.size), _LONGEST_SIDE / max(image.size))
    width, height = (max(1, round(side * scale / _MULTIPLE)) * _MULTIPLE for side in image.size)
    small = np.asarray(image.resize((width, height), Image.Resampling.BILINEAR), np.float32)
    planes = (small / 127.5 - 1).transpose(2, 0, 1)
    (matte,) = session_for(MODNET).run(None, {"input": np.ascontiguousarray(planes[None])})
    levels = np.rint(255 * matte[0, 0].clip(0, 1)).astype(np.uint8)
    return Image.fromarray(levels).resize(image.size, Image.Resampling.BILINEAR)
