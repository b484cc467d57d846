"""What the engine and the reference are both asked to do with one raster."""

from typing import NamedTuple

from gblur.algorithms import Blur
from gblur.image.color.curves import Curves
from gblur.image.raster import Raster, Rectangle


class Recipe(NamedTuple):
    blur: Blur
    sample: str  # the type of the result
    decode: Curves = ()  # none: the stored values are blurred
    encode: Curves = ()
    dither: bool = False
    on_white: bool = False  # lay the result over white, so that it is opaque
    mask: Raster | None = None  # float32: the share of blur in each pixel
    rectangles: list[Rectangle] | None = None  # if given, the result is defined only in these
