"""A picture that says how much to blur each pixel: a --mask, or a --sigma-map."""

import math
from functools import lru_cache

from PIL import Image

from gblur.errors import Notice, Refusal
from gblur.image import channels, orientation
from gblur.image.depth import UINT8
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow, mode_of, to_pillow, view
from gblur.image.raster import Raster, Size

_LUMA = 0.299, 0.587, 0.114  # the weights by which Pillow turns 8-bit RGB to grey
_FAINTEST = 0.05  # a share or a scale that can hardly be seen
_HALF = 128
_FEWEST_PIXELS = 1e-4  # of all


class GreyMap:
    """`grey` runs from 0 to 255. It holds bytes, or floats where bytes would have to round."""

    def __init__(self, frame: Frame, name: str) -> None:
        raster = orientation.displayed(frame.whole(), frame.metadata.orientation)
        self.name, self.is_alpha = name, not channels.is_opaque(raster)
        self.grey = _grey(raster, self.is_alpha)
        self._has_colours = not self.is_alpha and _has_class_colours(raster)
        self.fitted = lru_cache(maxsize=2)(self._fitted)  # the frames of a batch share one
        self._counts = self.grey.histogram(extrema=(0, 255))

    def is_soft_at(self, size: Size) -> bool:
        """Tell whether some pixels lie between black and white."""
        return (self.grey.mode, self.grey.size) != ("L", size) or any(self._counts[1:-1])

    def _fitted(self, size: Size, turn: int) -> Image.Image:
        """Return the grey over the stored pixels of a frame, whose displayed size is given."""
        grey, (width, height) = self.grey, size
        if grey.size != size:
            if abs(grey.width * height - grey.height * width) > max(size):  # over a pixel off
                sizes = f"is {width}×{height}, but the {self.name} is {grey.width}×{grey.height}"
                raise Refusal(
                    f"{sizes}; they must have the same shape, so stretch the {self.name} first"
                )
            grey = grey.convert("F").resize(size, Image.Resampling.BILINEAR)
        return grey if turn == 1 else view(orientation.stored(from_pillow(grey), turn))

    def tell(self, notice: Notice, *, inverted: bool, is_alone: bool) -> None:
        """Point out what may surprise."""
        name, counts = self.name, self._counts
        if self.is_alpha:
            notice(f"the {name} has transparency, so its alpha was used, not its grey")
        visible = (counts[::-1] if inverted else counts)[math.ceil(255 * _FAINTEST) :]
        brightest = max(level for level, count in enumerate(counts) if count)
        wanted = "black" if inverted else "white"
        if is_alone and sum(visible) <= _FEWEST_PIXELS * sum(counts):
            notice(f"the {name} selects next to nothing; {wanted} is what gets blurred")
        elif brightest < _HALF:
            notice(f"the {name}'s brightest value is only {brightest} of 255; scale it to white")
        elif self._has_colours and sum(counts[1:_HALF]) > sum(counts[_HALF:]):
            notice(f"the {name} is in dark colours, which count for little; make them white")


def _has_class_colours(raster: Raster) -> bool:
    """Tell a segmenter's picture, which has a colour for each class, from a grey mask."""
    found = to_pillow(raster).getcolors() if mode_of(raster) in ("RGB", "RGBX", "RGBA") else None
    return any(isinstance(rgb, tuple) and len(set(rgb[:3])) > 1 for _, rgb in found or ())


def _grey(raster: Raster, from_alpha: bool) -> Image.Image:
    layout = raster.layout
    if layout.depth == UINT8 and mode_of(raster) and layout.model != "Lab":
        image = to_pillow(raster)
        if image.mode == "L":
            return image
        return image.getchannel("A") if from_alpha else image.convert("L")
    values = raster.array()
    if from_alpha or layout.model != "RGB":
        grey = values[..., -1 if from_alpha else 0]
    else:
        grey = values[..., :3] @ _LUMA
    if math.isnan(grey.min()):
        raise Refusal("holds NaN, which is no share of a blur")
    white = layout.depth.white
    if not (layout.depth.has_levels or layout.depth.is_float):  # other integers do not say
        white = next((top for top in (1, 255, 65535) if grey.max() <= top), 2**32 - 1)
    return Image.fromarray((255 * (grey / white).clip(0, 1)).astype("f"))
