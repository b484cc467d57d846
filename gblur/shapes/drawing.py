"""Drawing shapes and a grey picture together, as a mask or as a map of σ, a tile at a time."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import NamedTuple

from PIL import Image

from gblur.image.pillow import from_pillow
from gblur.image.raster import UINT8, Raster, Rectangle, Size
from gblur.image.rectangles import RectangleIndex, complement
from gblur.shapes.shape import Shape

_WHITE = UINT8.white
_MOST_REMEMBERED_PIXELS = 128 * 128
_ROUNDING = 1e-6  # scaling a map in float32 can leave its black and its white this far off


class Drawing(NamedTuple):
    """The shapes and the mask picture that say where to blur a frame, or one tile of a frame."""

    size: Size
    shapes: tuple[Shape, ...]
    grey: Image.Image | None = None  # the picture of --mask or --sigma-map
    feather: float = 0  # how many pixels outside a shape its blur takes to fade out
    invert: bool = False
    grey_strength: float = 1  # the fraction of the blur's σ that white in `grey` stands for
    least: float = 0  # a smaller fraction of σ counts as none

    def reach_of(self, shape: Shape) -> Rectangle | None:
        """Return the box that a shape and its feather can affect, or None if off the frame."""
        return shape.bounds.grown(math.ceil(self.feather)).overlap(Rectangle(0, 0, *self.size))

    def rectangles(self) -> list[Rectangle]:
        """Return rectangles that hold every pixel that may be blurred. They can overlap."""
        if self.invert:
            whole = Rectangle(0, 0, *self.size)
            solid = (each.bounds.overlap(whole) for each in self.shapes if each.fills_its_bounds)
            return complement([box for box in solid if box], self.size)
        boxes = [box for box in map(self.reach_of, self.shapes) if box]
        if self.grey and (not_black := self.grey.getbbox()):
            boxes.append(Rectangle(*not_black))
        return boxes

    def by_tile(self, draw: Callable[["Drawing"], Raster]) -> Callable[[Rectangle], Raster]:
        """Return a function that draws any one tile, from only the shapes that reach the tile.

        `draw` is `Drawing.as_mask` or `Drawing.as_sigma_map`.
        """
        return partial(self._draw_tile, draw, RectangleIndex(map(self.reach_of, self.shapes)))

    def blurred_shares(self) -> Callable[[Rectangle], Raster]:
        """Return a function that draws how much of its blur each pixel of a tile gets.

        Black is sharp and white is wholly blurred, as a byte or a float. Greys come from a soft
        mask, a map or a feather. A shape of --hide is white, however small its own σ is.
        """
        shapes = tuple(replace(shape, strength=1) for shape in self.shapes)
        return self._replace(shapes=shapes, grey_strength=1).by_tile(Drawing.as_sigma_map)

    def _draw_tile(
        self, draw: Callable[["Drawing"], Raster], index: RectangleIndex, tile: Rectangle
    ) -> Raster:
        """Call `draw` on the part of the drawing that lies in a tile. Small tiles are cached."""
        shapes = tuple(self.shapes[each].moved(-tile.left, -tile.top) for each in index.near(tile))
        grey = self.grey.crop(tile) if self.grey else None
        part = self._replace(size=tile.size, shapes=shapes, grey=grey)
        is_small = not grey and tile.area <= _MOST_REMEMBERED_PIXELS
        return _draw_cached(draw, part) if is_small else draw(part)

    def as_mask(self) -> Raster:
        """Return a float raster of how much of the blurred picture each pixel gets, from 0 to 1."""
        if not self.grey:
            mask = Image.new("F", self.size, float(self.invert))
            for shape in self.shapes:
                shape.paint(mask, float(not self.invert))
            return from_pillow(mask)
        grey = self._painted().convert("F")
        if self.invert:
            grey = grey.point(lambda level: level * -1 + _WHITE)
        return from_pillow(grey.point(lambda level: level / _WHITE))

    def as_sigma_map(self) -> Raster:
        """Return a raster of each pixel's fraction of the full σ.

        The samples are bytes from 0 to 255 where that is exact, and else floats from 0 to 1.
        """
        import numpy as np

        is_plain = self.grey_strength == 1 and all(each.strength == 1 for each in self.shapes)
        is_8_bit = self.grey and self.grey.mode == "L"
        if is_8_bit and is_plain and not (self.feather or self.least):
            levels = np.asarray(self._painted())
            return Raster.from_array(~levels if self.invert else levels, "grey", alpha=False)
        sigmas = np.zeros(self.size[::-1], np.float32)
        if self.grey:
            sigmas += np.asarray(self.grey) / np.float32(_WHITE)
            sigmas[sigmas < _ROUNDING] = 0
            sigmas[sigmas > 1 - _ROUNDING] = 1
            sigmas *= self.grey_strength
        if self.feather:
            for shape in self.shapes:
                if near := self.reach_of(shape):
                    distances = shape.distances(near, self.feather)
                    nearness = (1 - distances / self.feather).clip(min=0)
                    smoothstep = shape.strength * nearness * nearness * (3 - 2 * nearness)
                    np.maximum(sigmas[near.slices], smoothstep, out=sigmas[near.slices])
        elif self.shapes:
            strengths = Image.new("F", self.size)
            for shape in sorted(self.shapes, key=lambda each: each.strength):
                shape.paint(strengths, shape.strength)
            np.maximum(sigmas, np.asarray(strengths), out=sigmas)
        sigmas = 1 - sigmas if self.invert else sigmas
        if self.least:
            sigmas[sigmas < self.least] = 0
        return Raster.from_array(sigmas, "grey", alpha=False)

    def _painted(self) -> Image.Image:
        """Paint the shapes in white, and return the image that they were painted on.

        That is the mask picture `self.grey`, changed in place, or else a new black image.
        """
        grey = self.grey or Image.new("L", self.size)
        for shape in self.shapes:
            shape.paint(grey, _WHITE)
        return grey


@lru_cache(maxsize=64)  # shapes of one size, or those of the next frame, are drawn only once
def _draw_cached(draw: Callable[[Drawing], Raster], drawing: Drawing) -> Raster:
    """Return `draw(drawing)`, reusing the result of a recent equal call."""
    return draw(drawing)
