"""What a picture's samples mean: curves, ICC profiles, and conversions to and from sRGB."""

from gblur.image.color.description import Cicp, Color

__all__ = ["Cicp", "Color"]
