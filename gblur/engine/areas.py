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

# Returns a grey raster with a value for each pixel of a tile.
DrawTile = Callable[[Rectangle], Raster]


class Area:
    """The part of a frame to blur, as rectangles in which every pixel is fully blurred.

    `Mask` and `SigmaMap` derive from this class, and vary the blur within their rectangles.
    """

    mixing = Mixing.NONE
    draw: DrawTile | None = None  # gives a value for each pixel of a tile; 0 leaves it sharp

    def __init__(self, rectangles: Iterable[Rectangle]) -> None:
        self.rectangles = RectangleIndex(rectangles)

    def parts(self) -> list[Rectangle]:
        """Return rectangles that cover the area and do not overlap each other."""
        return disjoint(self.rectangles)

    def stages(
        self, backend: Backend, size: Size, blur: Blur, source: PixelFormat, target: PixelFormat
    ) -> list[Stage]:
        """Plan the passes that blur this kind of area, in a frame of `size`."""
        return backend.stages(size, blur, source, target, self.mixing)

    def mask(self, tile: Rectangle) -> Raster | None:
        """Return how much of the blur each pixel of a tile gets, or None if each gets it all."""
        return None

    def without_mask(self) -> "Area":
        """Return the area with no mask, for a caller that mixes blurred and sharp pixels itself."""
        return self

    def coverage(self, box: Rectangle) -> "NDArray[Any]":
        """Return how much of each pixel in a box belongs to the area, as H×W×1.

        In an area with a varying σ (a `SigmaMap`), a pixel with any σ at all counts as 1.
        `Drawing.blurred_shares` gives the proportion instead.
        """
        import numpy as np

        width, height = box.size
        coverage = np.zeros((height, width, 1), np.float32)
        overlaps = (self.rectangles[number].overlap(box) for number in self.rectangles.near(box))
        parts = [overlap for overlap in overlaps if overlap]
        for part, value in self._with_coverage(parts):
            coverage[part.moved(-box.left, -box.top).slices] = value
        return coverage

    def _with_coverage(self, parts: list[Rectangle]) -> list[tuple[Rectangle, Any]]:
        """Pair each rectangle with how much of its pixels belongs to the area, from 0 to 1.

        The amount is one number for all of the rectangle's pixels, or an array.
        """
        return [(part, 1) for part in parts]


class Mask(Area):
    """An area in which each pixel gets from none of the blur (0) to all of it (1).

    `draw` gives those amounts for a tile. `is_soft` says that some may lie between 0 and 1.
    """

    draw: DrawTile

    def __init__(self, rectangles: Iterable[Rectangle], draw: DrawTile, is_soft: bool) -> None:
        super().__init__(_joined_where_overlapping(rectangles))
        self.draw = draw
        self.mixing = Mixing.SOFT_MASK if is_soft else Mixing.NONE

    def mask(self, tile: Rectangle) -> Raster | None:
        return self.draw(tile)

    def without_mask(self) -> Area:
        return Area(self.rectangles)

    def _with_coverage(self, parts: list[Rectangle]) -> list[tuple[Rectangle, Any]]:
        return [(part, self.draw(part).array()) for part in parts]


class SigmaMap(Area):
    """An area in which each pixel has its own σ, from 0 (black) to the blur's whole σ (white)."""

    mixing = Mixing.VARYING_SIGMA
    draw: DrawTile

    def __init__(
        self, rectangles: Iterable[Rectangle], draw: DrawTile, only: Iterable[float] = ()
    ) -> None:
        """Make an area whose σ varies within `rectangles`.

        `draw` gives, for a tile, each pixel's fraction of the full σ. `only` lists all the
        fractions besides 0 that occur, if they are known.
        """
        super().__init__(_joined_where_overlapping(rectangles))
        self.draw = draw
        self._known_values = tuple(sorted(set(only)))

    def stages(
        self, backend: Backend, size: Size, blur: Blur, source: PixelFormat, target: PixelFormat
    ) -> list[Stage]:
        from gblur.engine import varying  # needs NumPy

        return [varying.stage(size, blur, source, target, backend, self.draw, self._known_values)]

    def _with_coverage(self, parts: list[Rectangle]) -> list[tuple[Rectangle, Any]]:
        return [(part, self.draw(part).array() > 0) for part in parts]


def _joined_where_overlapping(rectangles: Iterable[Rectangle]) -> list[Rectangle]:
    """Replace each group of touching rectangles by ones that cover it and do not overlap.

    Otherwise a pixel of the mask would be drawn once for each rectangle that holds it.
    """
    return [box for group in RectangleIndex(rectangles).groups() for box in rough_cover(group)]
