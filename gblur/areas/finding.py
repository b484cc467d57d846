"""From the shapes, their feather, and a mask or a σ map, to the area of one frame."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

from PIL import Image

from gblur.areas.grey_map import GreyMap
from gblur.areas.shapes import PlacedShape
from gblur.engine.area import Area
from gblur.errors import Notice
from gblur.image.orientation import displayed_size
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow
from gblur.image.raster import UINT8, Raster, Rectangle, Size
from gblur.image.rectangles import RectangleIndex, complement
from gblur.settings import Settings

_WHITE = UINT8.white
_MOST_REMEMBERED_PIXELS = 128 * 128


class _Drawing(NamedTuple):
    """What an area is drawn from: on a whole frame, or on one tile of it."""

    size: Size
    shapes: tuple[PlacedShape, ...]
    grey: Image.Image | None = None  # of the mask or the σ map
    feather: float = 0
    invert: bool = False

    def reach_of(self, shape: PlacedShape) -> Rectangle:
        return shape.box.grown(math.ceil(self.feather))


def find_area(
    frame: Frame,
    shapes: list[PlacedShape],
    settings: Settings,
    grey_map: GreyMap | None,
    notice: Notice,
) -> Area | None:
    """Return the part of a frame that is to be blurred, or None for all of it."""
    if not settings.has_area:
        return None
    size = displayed_size(frame)
    feather = settings.feather.of(min(size)) if settings.feather else 0
    grey = grey_map.fitted(size, frame.metadata.orientation) if grey_map else None
    drawing = _Drawing(frame.size, tuple(shapes), grey, feather, settings.invert)

    area = Area(RectangleIndex(_rectangles(drawing)), isolates=settings.isolate)
    if grey_map:
        grey_map.tell(notice, inverted=settings.invert, is_alone=settings.invert or not shapes)
    elif settings.invert and not area.rectangles:
        notice("its regions cover all of it, so --invert blurs nothing")

    if feather or settings.sigma_map is not None:
        return area._replace(scales=_by_tile(_scales, drawing))
    if (scales := {shape.scale for shape in shapes}) - {1}:
        return area._replace(scales=_by_tile(_scales, drawing), only_scales=tuple(scales))
    if grey_map or any(shape.is_ellipse for shape in shapes):
        is_soft = bool(grey_map and grey_map.is_soft_at(size))
        return area._replace(shares=_by_tile(_shares, drawing), is_soft=is_soft)
    return area


def inside(shapes: list[PlacedShape], size: Size) -> Area:
    """Return the pixels in the shapes, and no others."""
    drawing = _Drawing(size, tuple(shapes))
    return Area(RectangleIndex(_rectangles(drawing)), _by_tile(_shares, drawing))


def _rectangles(drawing: _Drawing) -> list[Rectangle]:
    """Return rectangles outside which nothing is blurred."""
    whole = Rectangle(0, 0, *drawing.size)
    if drawing.invert:
        sharp = (shape.box.overlap(whole) for shape in drawing.shapes if not shape.is_ellipse)
        return complement(list(filter(None, sharp)), drawing.size)
    boxes = list(map(drawing.reach_of, drawing.shapes))
    if drawing.grey and (used := drawing.grey.getbbox()):
        boxes.append(Rectangle(*used))
    return list(filter(None, map(whole.overlap, boxes)))


def _by_tile(draw: Callable[[_Drawing], Raster], whole: _Drawing) -> Callable[[Rectangle], Raster]:
    """Return a function that draws one tile, from only the shapes that reach it."""
    frame = Rectangle(0, 0, *whole.size)
    index = RectangleIndex(whole.reach_of(shape).overlap(frame) for shape in whole.shapes)
    return partial(_draw_tile, draw, whole, index)


def _draw_tile(
    draw: Callable[[_Drawing], Raster], whole: _Drawing, index: RectangleIndex, tile: Rectangle
) -> Raster:
    shapes = tuple(whole.shapes[each].moved(-tile.left, -tile.top) for each in index.near(tile))
    grey = whole.grey.crop(tile) if whole.grey else None
    drawing = _Drawing(tile.size, shapes, grey, whole.feather, whole.invert)
    if grey or tile.area > _MOST_REMEMBERED_PIXELS:
        return draw(drawing)
    return _remembered(draw, drawing)


@lru_cache(maxsize=64)  # shapes of one size, or those of the next frame, are drawn only once
def _remembered(draw: Callable[[_Drawing], Raster], drawing: _Drawing) -> Raster:
    return draw(drawing)


def _painted(drawing: _Drawing) -> Image.Image:
    """Return the grey, with the shapes in white."""
    grey = drawing.grey or Image.new("L", drawing.size)
    for shape in drawing.shapes:
        shape.paint(grey, _WHITE)
    return grey


def _shares(drawing: _Drawing) -> Raster:
    grey = _painted(drawing).convert("F")
    if drawing.invert:
        grey = grey.point(lambda level: level * -1 + _WHITE)
    return from_pillow(grey.point(lambda level: level / _WHITE))


def _scales(drawing: _Drawing) -> Raster:
    import numpy as np

    if drawing.grey and drawing.grey.mode == "L" and not drawing.feather:
        levels = np.asarray(_painted(drawing))
        return Raster.from_array(~levels if drawing.invert else levels, "grey", alpha=False)
    scales = np.zeros(drawing.size[::-1], np.float32)
    if drawing.grey:
        scales += (np.asarray(drawing.grey) / np.float32(_WHITE)).clip(0, 1)
    for shape in drawing.shapes:
        if near := drawing.reach_of(shape).overlap(Rectangle(0, 0, *drawing.size)):
            part = scales[near.top : near.bottom, near.left : near.right]
            np.maximum(part, shape.scales(near, drawing.feather), out=part)
    return Raster.from_array(1 - scales if drawing.invert else scales, "grey", alpha=False)
