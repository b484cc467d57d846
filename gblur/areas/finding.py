"""From the shapes, their feather, and a mask or a σ map, to the area of one frame."""

import math
from functools import partial
from typing import NamedTuple

from PIL import Image

from gblur.areas.grey_map import GreyMap
from gblur.areas.shapes import PlacedShape
from gblur.engine.area import Area, complement
from gblur.errors import Notice
from gblur.image.depth import UINT8, UINT16
from gblur.image.orientation import displayed_size
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow
from gblur.image.raster import Raster, Rectangle, Size
from gblur.settings import Settings

_WHITE = UINT8.white


class _Drawing(NamedTuple):
    """What the area is drawn from, on the stored pixels of one frame."""

    shapes: list[PlacedShape]
    grey: Image.Image | None  # of the mask or the σ map
    feather: float
    invert: bool


def find_area(
    frame: Frame, settings: Settings, grey_map: GreyMap | None, notice: Notice
) -> Area | None:
    """Return the part of a frame that is to be blurred, or None for all of it."""
    if not settings.has_area:
        return None
    size, orientation = displayed_size(frame), frame.metadata.orientation
    shapes = [PlacedShape.of(shape, size, orientation) for shape in settings.shapes]
    feather = settings.feather.of(min(size)) if settings.feather else 0
    grey = grey_map.fitted(size, orientation) if grey_map else None

    drawing = _Drawing(shapes, grey, feather, settings.invert)
    area = Area(_rectangles(drawing, Rectangle(0, 0, *frame.size)), isolates=settings.isolate)
    _tell_if_next_to_nothing(area, settings, grey_map, size, notice)
    if feather or settings.sigma_map is not None:
        return area._replace(scales=partial(_scales, drawing))
    if grey_map or settings.ellipse:
        is_soft = bool(grey_map and grey_map.is_soft_at(size))
        return area._replace(shares=partial(_shares, drawing), is_soft=is_soft)
    return area


def _tell_if_next_to_nothing(
    area: Area, settings: Settings, grey_map: GreyMap | None, size: Size, notice: Notice
) -> None:
    """A face that stays sharp must not look like success."""
    width, height = size
    tiny = [s for s in settings.shapes if max(s.width.of(width), s.height.of(height)) < 2]
    if tiny:
        advice = "for shares of the picture, write percentages such as 25%"
        notice(f"{tiny[0]} is under 2 pixels each way; {advice}")
    if grey_map:
        is_alone = settings.invert or not settings.shapes
        grey_map.tell(notice, inverted=settings.invert, is_alone=is_alone)
    elif settings.invert and not area.rectangles:
        notice("its regions cover all of it, so --invert blurs nothing")


def _rectangles(drawing: _Drawing, whole: Rectangle) -> list[Rectangle]:
    """Return rectangles outside which nothing is blurred."""
    if drawing.invert:
        sharp = (shape.box.overlap(whole) for shape in drawing.shapes if not shape.is_ellipse)
        return complement(list(filter(None, sharp)), whole.size)
    boxes = [shape.box.grown(math.ceil(drawing.feather)) for shape in drawing.shapes]
    if drawing.grey and (used := drawing.grey.getbbox()):
        boxes.append(Rectangle(*used))
    return list(filter(None, map(whole.overlap, boxes)))


def _painted(drawing: _Drawing, box: Rectangle) -> Image.Image:
    """Return the grey in a box, with the shapes in white."""
    grey = drawing.grey.crop(box) if drawing.grey else Image.new("L", box.size)
    for shape in drawing.shapes:
        shape.paint(grey, box, _WHITE)
    return grey


def _shares(drawing: _Drawing, box: Rectangle) -> Raster:
    grey = _painted(drawing, box).convert("F")
    if drawing.invert:
        grey = grey.point(lambda level: level * -1 + _WHITE)
    return from_pillow(grey.point(lambda level: level / _WHITE))


def _scales(drawing: _Drawing, box: Rectangle) -> Raster:
    import numpy as np

    grey = np.asarray(_painted(drawing, box))
    if grey.dtype == np.uint8 and not drawing.feather:
        return Raster.from_array(~grey if drawing.invert else grey, "grey", alpha=False)
    scales = grey / np.float32(_WHITE)
    for shape in drawing.shapes if drawing.feather else ():
        if near := shape.box.grown(math.ceil(drawing.feather)).overlap(box):
            left, top, right, bottom = near.moved(-box.left, -box.top)
            t = (1 - shape.distances(near) / drawing.feather).clip(min=0)
            part = scales[top:bottom, left:right]
            np.maximum(part, t * t * (3 - 2 * t), out=part)  # smoothstep
    # Rounding up keeps every σ that is above 0 so, for --isolate.
    roots = np.sqrt((1 - scales if drawing.invert else scales).clip(0, 1))
    levels = np.ceil(UINT16.white * roots)
    return Raster.from_array(levels.astype(np.uint16), "grey", alpha=False)
