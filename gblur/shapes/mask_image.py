"""A picture that says how much to blur each pixel: a --mask, or a --sigma-map."""

import math
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from PIL import Image

from gblur.errors import Notice, Refusal
from gblur.image import channels, orientation
from gblur.image.picture import Frame, NoData
from gblur.image.pillow import from_pillow, mode_of, to_pillow, view
from gblur.image.raster import UINT8, Raster, Size
from gblur.image.strips import Placed
from gblur.shapes import Length

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LUMA = 0.299, 0.587, 0.114  # the weights by which Pillow turns 8-bit RGB to grey
_FAINTEST = 0.05  # of white; a blur that is fainter can hardly be seen
_HALF = 128
_SLACK = 1e-5  # rounding may leave a float this far outside 0 to 1
_FEWEST_PIXELS = 1e-4  # of all


class MaskImage:
    """`grey` runs from 0 to 255. It holds bytes, or floats where bytes would have to round."""

    def __init__(self, frame: Frame, name: str, focus: tuple[Length, Length] | None = None) -> None:
        raster = orientation.displayed(frame.whole(), frame.metadata.orientation)
        self.name, self.is_alpha = name, not channels.is_opaque(raster)
        self._focus, self._is_clipped = focus, False
        if focus:
            self.grey = _depths(raster, self.is_alpha, frame.metadata.nodata)
        else:
            self.grey, self._is_clipped = _grey(raster, self.is_alpha)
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
        if self._focus:
            grey = _out_of_focus(grey, self._focus)
        return grey if turn == 1 else view(orientation.stored(from_pillow(grey), turn))

    def tell(self, notice: Notice, *, inverted: bool, is_alone: bool) -> None:
        """Give a notice for each sign that the picture is not what the user meant."""
        name, counts = self.name, self._counts
        if self.is_alpha:
            notice(f"the {name} has transparency, so its alpha was used, not its grey")
        if self._is_clipped:
            advice = "; for a depth map, add --focus" * (name != "mask")
            notice(f"the {name} has values outside 0 to 1, which were clipped{advice}")
        if self._focus:
            if not any(counts[1:]):
                notice(f"the {name} has one depth throughout, so all of it is in focus")
            elif self._has_colours:
                notice(f"the {name} is in colour, and its brightness was taken for depth")
            return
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


def _grey(raster: Raster, from_alpha: bool) -> tuple[Image.Image, bool]:
    """Return the grey, and whether it had to be clipped."""
    layout = raster.layout
    if layout.depth == UINT8 and mode_of(raster) and layout.model != "Lab":
        image = to_pillow(raster)
        if image.mode != "L":
            image = image.getchannel("A") if from_alpha else image.convert("L")
        return image, False
    values, white = _values(raster, from_alpha), layout.depth.white
    if not (layout.depth.has_levels or layout.depth.is_float):  # other integers do not say
        white = next((top for top in (1, 255, 65535) if values.max() <= top), 2**32 - 1)
    is_clipped = layout.depth.is_float and (values.min() < -_SLACK or values.max() > 1 + _SLACK)
    return Image.fromarray((255 * (values / white).clip(0, 1)).astype("f")), is_clipped


def _values(raster: Raster, from_alpha: bool) -> "NDArray[Any]":
    samples = raster.array()
    if from_alpha or raster.layout.model != "RGB":
        values = samples[..., -1 if from_alpha else 0]
    else:
        values = samples[..., :3] @ _LUMA
    if math.isnan(values.min()):
        raise Refusal("contains NaN; give those pixels a value first")
    return values


def _depths(raster: Raster, from_alpha: bool, nodata: NoData | None) -> Image.Image:
    """Stretch a depth map in any unit to run from 0 to 255."""
    from gblur.image.missing import missing_in  # needs NumPy

    values = _values(raster, from_alpha).astype("d")
    nearest, span = values.min(), float(values.max()) - float(values.min())
    if not math.isfinite(span) or missing_in(Placed(0, raster), nodata).any():
        raise Refusal("has depths that are infinite or missing; give those pixels a depth first")
    return Image.fromarray(((values - nearest) * (255 / (span or 1))).astype("f"))


def _out_of_focus(depths: Image.Image, focus: tuple[Length, Length]) -> Image.Image:
    """Return black at the depth of the point in focus, and white at the depth furthest from it."""
    import numpy as np

    (width, height), values = depths.size, np.asarray(depths)
    x, y = focus[0].of(width), focus[1].of(height)
    if not (0 <= x < width + focus[0].percent and 0 <= y < height + focus[1].percent):
        raise Refusal(f"the focus {x:g},{y:g} lies outside its {width}×{height} pixels")
    distances = abs(values - values[min(int(y), height - 1), min(int(x), width - 1)])
    return Image.fromarray(distances * np.float32(255 / (distances.max() or 1)))
