"""A face that was found."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gblur.image.raster import Rectangle
from gblur.shapes.annotations import Annotation


class Face(NamedTuple):
    """A box in whole pixels on the picture as displayed, and a confidence from 0 to 1."""

    box: Rectangle
    confidence: float

    @classmethod
    def around(cls, corners: Sequence[float], confidence: float) -> "Face":
        """Make a face from its left, top, right and bottom, which are rounded outwards."""
        left, top, right, bottom = corners
        box = Rectangle(math.floor(left), math.floor(top), math.ceil(right), math.ceil(bottom))
        return cls(box, confidence)

    def annotation(self) -> Annotation:
        """Return the face as a box like one from --boxes."""
        return Annotation((self.box.left, self.box.top, *self.box.size))
