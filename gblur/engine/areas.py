"""The part of a frame that is blurred: rectangles, a mask, or a map of σ.

Positions are those of the stored pixels. Outside an area's rectangles nothing changes.
"""

from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Any

from gblur.algorithms.blur import Blur
from gblur.engine.backends import Backend
from gblur.engine.stage import Mixing, PixelFormat, Stage
from gblur.image.raster import Raster, Rectangle, Size
from gblur.image.rectangles import RectangleIndex, disjoint, rough_cover

if TYPE_CHECKING:
    from numpy.typing import NDArray

DrawTile = Callable[[Rectangle], Raster]


class Area:
    """Rectangles, in which every pixel is blurred. The other kinds of area derive from it."""

    mixing = Mixing.NONE
    draw: DrawTile | None = None  # gives a value for each pixel of a tile; 0 leaves it sharp

    def __init__(self, rectangles: Iterable[Rectangle]) -> None:
        self.rectangles = RectangleIndex(rectangles)

    def parts(self) -> list[Rectangle]:
        """Return the parts of the frame to work on. They do not overlap."""
        return disjoint(self.rectangles)

    def stages(
        self, backend: Backend, size: Size, blur: Blur, source: PixelFormat, target: PixelFormat
    ) -> list[Stage]:
        return backend.stages(size, blur, source, target, self.mixing)

    def mask(self, tile: Rectangle) -> Raster | None:
        """Return how much of the blur to mix into each pixel, or None for all of it."""
        return None

    def without_mask(self) -> "Area":
        """Return the area in which to blur, if the result is mixed in only later."""
        return self

    def coverage(self, box: Rectangle) -> "NDArray[Any]":
        """Return how much of each pixel in a box belongs to the area, as H×W×1."""
        import numpy as np

        coverage = np.zeros((*box.size[::-1], 1), np.float32)
        near = (self.rectangles[number].overlap(box) for number in self.rectangles.near(box))
        for part, value in self._covered(list(filter(None, near))):
            coverage[part.moved(-box.left, -box.top).slices] = value
        return coverage

    def _covered(self, parts: list[Rectangle]) -> list[tuple[Rectangle, Any]]:
        return [(part, 1) for part in parts]


class Mask(Area):
    """Each pixel gets from none of the blur (0) to all of it (1)."""

    draw: DrawTile

    def __init__(self, rectangles: Iterable[Rectangle], draw: DrawTile, is_soft: bool) -> None:
        super().__init__(_rough(rectangles))
        self.draw, self.mixing = draw, Mixing.SOFT_MASK if is_soft else Mixing.NONE

    def mask(self, tile: Rectangle) -> Raster | None:
        return self.draw(tile)

    def without_mask(self) -> Area:
        return Area(self.rectangles)

    def _covered(self, parts: list[Rectangle]) -> list[tuple[Rectangle, Any]]:
        return [(part, self.draw(part).array()) for part in parts]


class SigmaMap(Area):
    """Each pixel has a σ of its own, from none (black) to the blur's whole σ (white)."""

    mixing = Mixing.VARYING_SIGMA
    draw: DrawTile

    def __init__(
        self, rectangles: Iterable[Rectangle], draw: DrawTile, only: Iterable[float] = ()
    ) -> None:
        """`only` lists the values of the map besides 0, if they are known."""
        super().__init__(_rough(rectangles))
        self.draw, self._only = draw, tuple(sorted(set(only)))

    def stages(
        self, backend: Backend, size: Size, blur: Blur, source: PixelFormat, target: PixelFormat
    ) -> list[Stage]:
        from gblur.engine import varying  # needs NumPy

        return [varying.stage(size, blur, source, target, backend, self.draw, self._only)]

    def _covered(self, parts: list[Rectangle]) -> list[tuple[Rectangle, Any]]:
        return [(part, self.draw(part).array() > 0) for part in parts]


def _rough(rectangles: Iterable[Rectangle]) -> list[Rectangle]:
    """Join rectangles that overlap, so that no pixel is drawn once for each of them."""
    return [box for group in RectangleIndex(rectangles).groups() for box in rough_cover(group)]
