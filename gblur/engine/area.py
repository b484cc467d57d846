"""The part of a frame that is blurred."""

from collections.abc import Callable
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from gblur.image.raster import Raster, Rectangle
from gblur.image.rectangles import RectangleIndex

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Mixing(Enum):
    """How a blur is mixed with the sharp picture. Mixing rules out some short cuts."""

    NONE = auto()  # each pixel is either blurred or left alone
    SOFT_MASK = auto()  # some pixels get a share of the blur, so it must be summed in floats
    VARYING_SIGMA = auto()  # each tile mixes several blurs, so each must also be a single pass


class Area(NamedTuple):
    """Positions are those of the stored pixels. Outside the rectangles nothing changes."""

    rectangles: RectangleIndex
    # Returns the share of blur in each pixel of a box, as float32. None means all of it.
    shares: Callable[[Rectangle], Raster] | None = None
    is_soft: bool = False  # some of the shares lie between 0 and 1
    # Instead of shares: returns each pixel's σ, from 0 for no blur to white for the full σ.
    # They are bytes or float32.
    scales: Callable[[Rectangle], Raster] | None = None
    only_scales: tuple[float, ...] = ()  # if the scales take no other values, besides 0
    isolates: bool = False  # only the area feeds its own blur

    @property
    def mixing(self) -> Mixing:
        if self.scales:
            return Mixing.VARYING_SIGMA
        return Mixing.SOFT_MASK if self.is_soft else Mixing.NONE


def selected(area: Area, box: Rectangle) -> "NDArray[Any]":
    """Return how much of each pixel in a box belongs to an area, as H×W×1."""
    import numpy as np

    shares = np.zeros((*box.size[::-1], 1), np.float32)
    near = (area.rectangles[number] for number in area.rectangles.near(box))
    for part in filter(None, map(box.overlap, near)):
        left, top, right, bottom = part.moved(-box.left, -box.top)
        if area.scales:
            shares[top:bottom, left:right] = area.scales(part).array() > 0
        else:
            shares[top:bottom, left:right] = area.shares(part).array() if area.shares else 1
    return shares
