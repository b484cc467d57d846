"""A picture that says how much to blur each pixel: a --mask, or a --sigma-map."""

import math
from functools import lru_cache, reduce
from typing import TYPE_CHECKING, Any

from PIL import Image, ImageChops

from gblur.errors import Refusal
from gblur.image import channels, orientation
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow, mode_of, to_pillow, view
from gblur.image.raster import UINT8, Raster, Size
from gblur.notices import Notices
from gblur.shapes.shape import Length

if TYPE_CHECKING:
    from numpy.typing import NDArray

_LUMA = 0.299, 0.587, 0.114  # the weights by which Pillow turns 8-bit RGB to grey
_FAINTEST = 0.05  # of white; a blur that is fainter can hardly be seen
_HALF = 128
_ALL_OR_NOTHING = [0] + [255] * 255  # a table for `Image.point`: all but black becomes white
_FLOAT_SLACK = 1e-5  # rounding may leave a float this far outside 0 to 1
_FEWEST_PIXELS = 1e-4  # as a share of all pixels; no more than this counts as none
_LEAST_COLOUR = 8  # levels between a pixel's channels; JPEG leaves less in a grey picture
# A segmenter's mask holds class numbers: small values, and few different ones.
_LARGEST_CLASS = 31
_MOST_CLASSES = 48


class MaskImage:
    """The picture of --mask or --sigma-map, reduced to grey and ready to be fitted to frames.

    `grey` runs from 0 to 255. It holds bytes, or floats where bytes would have to round.

    Args:
        frame: The picture as it was read.
        name: What messages call the picture, such as "mask".
        focus: The point in focus if the picture is a depth map, else None.
        is_hiding: Whether every pixel that is not black counts in full, as for --hide and --erase.
    """

    def __init__(
        self, frame: Frame, name: str, focus: tuple[Length, Length] | None, is_hiding: bool
    ) -> None:
        raster = orientation.displayed(frame.whole(), frame.metadata.orientation)
        self.name = name
        self.is_alpha = not channels.is_opaque(raster)  # then its alpha is used, and not its grey
        self.doubts: list[str] = []
        self._focus = focus
        self._is_hiding = is_hiding
        if is_hiding:
            self.grey = _not_black(raster, self.is_alpha)
        elif focus:
            from gblur.shapes.depth_map import depths  # needs NumPy

            values = _values(raster, self.is_alpha)
            self.grey, self.doubts = depths(values, raster, frame.metadata.nodata)
        else:
            self.grey, is_clipped = _grey(raster, self.is_alpha)
            if is_clipped:
                advice = "" if name == "mask" else "; for a depth map, add --focus"
                self.doubts.append(f"has values outside 0 to 1, which were clipped{advice}")
        if not (is_hiding or self.is_alpha) and _has_colours(raster):
            effect = "its brightness was taken for depth" if focus else "only its brightness counts"
            self.doubts.append(f"is in colour, and {effect}; make it grey")
        self.fitted = lru_cache(maxsize=2)(self._fitted)  # the frames of a batch share one
        self._counts = [] if focus else _histogram(self.grey)

    def is_soft_at(self, size: Size) -> bool:
        """Tell whether the mask, scaled to `size`, may have pixels between black and white."""
        is_resampled = (self.grey.mode, self.grey.size) != ("L", size)
        return not self._is_hiding and (is_resampled or any(self._counts[1:-1]))

    def _fitted(self, size: Size, turn: int) -> Image.Image:
        """Return the mask scaled to a frame's displayed `size`, and turned as the frame is stored.

        `turn` is the frame's EXIF orientation. A depth map becomes a map of how far out of focus
        each pixel is. Raise Refusal if the mask's proportions are not the frame's.
        """
        grey = self.grey
        if grey.size != size:
            if not _has_same_shape(grey.size, size):
                sizes = f"is {size[0]}×{size[1]}, but the {self.name} is {grey.width}×{grey.height}"
                remedy = "turn" if _has_same_shape((grey.height, grey.width), size) else "stretch"
                rule = "they must have the same shape"
                raise Refusal(f"{sizes}; {rule}, so {remedy} the {self.name} first")
            grey = grey.convert("F").resize(size, Image.Resampling.BILINEAR)
            if self._is_hiding:  # any share of a pixel counts in full
                grey = grey.point(lambda level: level * 1e9).convert("L").point(_ALL_OR_NOTHING)
        if self._focus:
            from gblur.shapes.depth_map import out_of_focus  # needs NumPy

            grey = out_of_focus(grey, self._focus)
        return grey if turn == 1 else view(orientation.stored(from_pillow(grey), turn))

    def tell(self, notices: Notices, *, inverted: bool, is_alone: bool) -> None:
        """Give a notice for each sign that the mask or σ map is not what the user meant.

        `inverted` means that black is blurred rather than white. `is_alone` means that no shape
        adds to the blurred area, which makes a mask that selects nothing suspicious.
        """
        if self.is_alpha and not self._is_hiding:
            notices.remark(f"the {self.name} has transparency, so its alpha was used, not its grey")
        faint = None if self._focus else self._why_faint(inverted, is_alone)
        for doubt in filter(None, [*self.doubts, faint]):
            notices.doubt(f"the {self.name} {doubt}")

    def _why_faint(self, inverted: bool, is_alone: bool) -> str | None:
        """Return the reason why the mask would blur next to nothing, or None if it seems fine.

        `inverted` means that black is blurred rather than white. `is_alone` means that no shape
        adds to the blurred area.
        """
        counts = self._counts
        fewest = _FEWEST_PIXELS * sum(counts)
        levels = [level for level, count in enumerate(counts) if count]
        counts_by_strength = counts[::-1] if inverted else counts
        visible = sum(counts_by_strength[math.ceil(255 * _FAINTEST) :])
        if is_alone and visible <= (0 if self._is_hiding else fewest):
            blurred_colour = "black" if inverted else "white"
            return f"selects next to nothing; {blurred_colour} is what gets blurred"
        if self._is_hiding:
            return None
        if levels[-1] < _HALF:
            return f"has a brightest value of only {levels[-1]} of 255; scale it to white"
        # A soft mask has many levels, and JPEG's ringing has as many near white as near black.
        is_sparse = len(levels) <= _MOST_CLASSES and not any(counts[-_LARGEST_CLASS:-1])
        if self.name == "mask" and is_sparse and sum(counts[1 : _LARGEST_CLASS + 1]) > fewest:
            first_class = levels[1] if levels[0] == 0 else levels[0]
            return f"seems to hold class numbers, such as {first_class}; make them white"
        return None


def _has_same_shape(own: Size, size: Size) -> bool:
    """Tell whether two sizes have the same proportions, to within a pixel of the first."""
    return abs(own[0] * size[1] - own[1] * size[0]) <= max(size)


def _histogram(grey: Image.Image) -> list[int]:
    """Return the number of pixels at each of 256 levels. Floats are rounded up."""
    if grey.mode == "L":
        return grey.histogram()
    import numpy as np

    levels = np.ceil(np.asarray(grey) - 1e-3).astype(np.uint8)  # so that 1 of 65535 is not 0
    return Image.fromarray(levels).histogram()


def _has_colours(raster: Raster) -> bool:
    """Tell whether a picture is in colour, as a segmentation map or a false-colour map is.

    Faint tints and a few stray pixels do not count.
    """
    if raster.layout.colours < 3 or raster.layout.model not in ("RGB", "grey"):
        return False
    if mode_of(raster):
        red, green, blue, *_ = view(raster).split()
        spreads = (ImageChops.difference(green, other).histogram() for other in (red, blue))
        count = max(sum(each[_LEAST_COLOUR + 1 :]) for each in spreads)
    else:
        samples = raster.array()[..., :3]
        spread = samples.max(axis=2).astype("f") - samples.min(axis=2)
        count = int((spread > _LEAST_COLOUR / 255 * raster.layout.depth.white).sum())
    return count > _FEWEST_PIXELS * raster.width * raster.height


def _not_black(raster: Raster, from_alpha: bool) -> Image.Image:
    """Return an L image that is white where a pixel is not black, and black elsewhere.

    With `from_alpha`, it is white where a pixel is not wholly transparent.
    """
    if raster.layout.depth == UINT8 and mode_of(raster) and raster.layout.model != "Lab":
        image = to_pillow(raster)
        bands = image.split()[-1:] if from_alpha else image.convert("RGB").split()
        return reduce(ImageChops.lighter, bands).point(_ALL_OR_NOTHING)
    if from_alpha:
        samples = raster.array()[..., -1:]
    elif raster.layout.model == "Lab":
        samples = raster.array()[..., :1]  # the lightness
    else:
        samples = raster.array()[..., : raster.layout.colours]
    return Image.fromarray((samples != 0).any(axis=2).astype("B") * 255)


def _grey(raster: Raster, from_alpha: bool) -> tuple[Image.Image, bool]:
    """Return the picture's brightness, or its alpha, as an image from 0 to 255.

    The second result tells whether floats outside 0 to 1 had to be clipped.
    """
    layout = raster.layout
    if layout.depth == UINT8 and mode_of(raster) and layout.model != "Lab":
        image = to_pillow(raster)
        if image.mode != "L":
            image = image.getchannel("A") if from_alpha else image.convert("L")
        return image, False
    values = _values(raster, from_alpha)
    white = layout.depth.white
    if math.isnan(values.min()):
        raise Refusal("contains NaN; give those pixels a value first")
    if not (layout.depth.has_levels or layout.depth.is_float):
        # Other integer types have no agreed white, so the largest value decides.
        white = next((top for top in (1, 255, 65535) if values.max() <= top), 2**32 - 1)
    is_clipped = layout.depth.is_float and (
        values.min() < -_FLOAT_SLACK or values.max() > 1 + _FLOAT_SLACK
    )
    return Image.fromarray((255 * (values / white).clip(0, 1)).astype("f")), is_clipped


def _values(raster: Raster, from_alpha: bool) -> "NDArray[Any]":
    """Return one unscaled value for each pixel: its alpha, its luma, or else its first channel."""
    samples = raster.array()
    if from_alpha or raster.layout.model != "RGB":
        values = samples[..., -1 if from_alpha else 0]
    else:
        values = samples[..., :3] @ _LUMA
    return values
