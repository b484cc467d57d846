"""Where to blur, and how much: regions, ellipses, their feather, and a mask or a map of σ."""

import math
from functools import partial
from typing import NamedTuple

from PIL import Image

from gblur.areas.grey_map import Mask
from gblur.areas.shapes import Shape
from gblur.engine.area import Area, complement
from gblur.errors import Notice
from gblur.image.depth import UINT8, UINT16
from gblur.image.orientation import displayed_size
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow
from gblur.image.raster import Raster, Rectangle
from gblur.settings.settings import Settings

_WHITE = UINT8.white


class _Choice(NamedTuple):
    """What the user chose, on the stored pixels of one frame."""

    shapes: list[Shape]
    grey: Image.Image | None  # of the mask or the map
    feather: float
    invert: bool


def area_in(frame: Frame, settings: Settings, mask: Mask | None, notice: Notice) -> Area | None:
    """Return the part of a frame that is to be blurred, or None for all of it."""
    if not (settings.region or settings.ellipse or mask):
        return None
    size, turn, whole = (
        displayed_size(frame),
        frame.metadata.orientation,
        Rectangle(0, 0, *frame.size),
    )
    shapes = [Shape.place(each, False, size, turn) for each in settings.region]
    shapes += [Shape.place(each, True, size, turn) for each in settings.ellipse]
    feather = settings.feather.of(min(size)) if settings.feather else 0
    choice = _Choice(shapes, mask.fitted(size, turn) if mask else None, feather, settings.invert)
    if mask:
        mask.tell(notice, inverted=choice.invert, is_alone=choice.invert or not shapes)

    area = Area(_rectangles(choice, whole), isolates=settings.isolate)
    if feather or settings.sigma_map:
        return area._replace(scales=partial(_scales, choice))
    if mask or settings.ellipse:
        is_soft = bool(mask and mask.is_soft_at(size))
        return area._replace(shares=partial(_shares, choice), is_soft=is_soft)
    return area


def _rectangles(choice: _Choice, whole: Rectangle) -> list[Rectangle]:
    """Return rectangles outside which nothing is blurred."""
    if choice.invert:
        sharp = (shape.box.overlap(whole) for shape in choice.shapes if not shape.is_ellipse)
        return complement(list(filter(None, sharp)), whole.size)
    boxes = [shape.box.grown(math.ceil(choice.feather)) for shape in choice.shapes]
    if choice.grey and (used := choice.grey.getbbox()):
        boxes.append(Rectangle(*used))
    return list(filter(None, map(whole.overlap, boxes)))


def _painted(choice: _Choice, box: Rectangle) -> Image.Image:
    """Return the grey in a box, with the shapes in white."""
    grey = choice.grey.crop(box) if choice.grey else Image.new("L", box.size)
    for shape in choice.shapes:
        shape.paint(grey, box, _WHITE)
    return grey


def _shares(choice: _Choice, box: Rectangle) -> Raster:
    grey = _painted(choice, box).convert("F")
    if choice.invert:
        grey = grey.point(lambda level: level * -1 + _WHITE)
    return from_pillow(grey.point(lambda level: level / _WHITE))


def _scales(choice: _Choice, box: Rectangle) -> Raster:
    import numpy as np

    grey = np.asarray(_painted(choice, box))
    if grey.dtype == np.uint8 and not choice.feather:
        return Raster.from_array(~grey if choice.invert else grey, "grey", alpha=False)
    scales = grey / np.float32(_WHITE)
    for shape in choice.shapes if choice.feather else ():
        if near := shape.box.grown(math.ceil(choice.feather)).overlap(box):
            left, top, right, bottom = near.moved(-box.left, -box.top)
            t = (1 - shape.distances(near) / choice.feather).clip(min=0)
            part = scales[top:bottom, left:right]
            np.maximum(part, t * t * (3 - 2 * t), out=part)  # smoothstep
    # Rounding up keeps every σ that is above 0 so, for --isolate.
    roots = np.sqrt((1 - scales if choice.invert else scales).clip(0, 1))
    levels = np.ceil(UINT16.white * roots)
    return Raster.from_array(levels.astype(np.uint16), "grey", alpha=False)
