"""What is to be done to a frame's pixels."""

from typing import NamedTuple

from gblur.algorithms.auto import AUTO
from gblur.algorithms.blur import Blur
from gblur.image.color.curves import Curves
from gblur.image.depth import Depth

NO_BLUR = Blur(AUTO, sigma=(0, 0))


class Recipe(NamedTuple):
    """Decode to light, weight by alpha, blur, divide by alpha, encode, and round once."""

    blur: Blur
    depth: Depth  # of the result
    decode: Curves = ()  # none: the stored values are blurred
    encode: Curves = ()
    dither: bool = False
    on_white: bool = False  # lay the result over white, so that it is opaque
    is_mixed: bool = False  # some pixels get only a share of the blur
    in_one_pass: bool = False  # so that each tile can be blurred on its own
    # Light is floats, multiplied by alpha already. It needs no decoding, or no encoding.
    from_light: bool = False
    to_light: bool = False
