"""The part of `plan_frame` for a frame that is blurred only in shapes, or by a mask or map."""

import math
from collections.abc import Sequence
from dataclasses import replace

from gblur.algorithms import MAX_SIGMA
from gblur.algorithms.blur import Blur
from gblur.engine.areas import Area, Mask, SigmaMap
from gblur.errors import Notice
from gblur.image.orientation import displayed_size
from gblur.image.picture import Frame
from gblur.options import BlurOptions
from gblur.shapes import Length, Shape
from gblur.shapes.annotations import NO_PAD, Annotation, place
from gblur.shapes.drawing import Drawing
from gblur.shapes.mask_image import MaskImage

_HIDING_PAD = Length(15, percent=True)  # a detector's box leaves out hair, ears and chin
# From Yang et al., "A Study of Face Obfuscation in ImageNet" (2021).
_HIDING_SIGMA_PER_DIAGONAL = 0.1


def plan_area(
    frame: Frame,
    options: BlurOptions,
    blur: Blur,
    listed: Sequence[Annotation],
    mask: MaskImage | None,
    notice: Notice,
) -> tuple[Blur, Drawing, Area]:
    size, orientation = displayed_size(frame), frame.metadata.orientation
    pad = options.pad or (_HIDING_PAD if options.hide else NO_PAD)
    shapes = place(frame, options.shapes, listed, pad, options.hides_or_erases, notice)
    feather = options.feather.of(min(size)) if options.feather else 0
    if options.erase and not feather:
        blur = blur.scaled(0)
    elif options.hides_or_erases and shapes:
        shapes, blur = _with_hiding_sigmas(shapes, blur)
    grey = mask.fitted(size, orientation) if mask else None
    drawing = Drawing(frame.size, tuple(shapes), grey, feather, options.invert)
    rectangles, strengths = drawing.rectangles(), {shape.strength for shape in shapes}
    if mask:
        mask.tell(notice, inverted=options.invert, is_alone=options.invert or not shapes)
    elif options.invert and not rectangles:
        notice("its regions cover all of it, so --invert blurs nothing")

    if feather or options.sigma_map is not None:
        area: Area = SigmaMap(rectangles, drawing.by_tile(Drawing.as_sigma_map))
    elif strengths - {1}:
        area = SigmaMap(rectangles, drawing.by_tile(Drawing.as_sigma_map), only=strengths)
    elif mask or not all(shape.fills_its_bounds for shape in shapes):
        is_soft = bool(mask and mask.is_soft_at(size))
        area = Mask(rectangles, drawing.by_tile(Drawing.as_mask), is_soft)
    else:
        area = Area(rectangles)
    return blur, drawing, area


def _with_hiding_sigmas(shapes: list[Shape], blur: Blur) -> tuple[list[Shape], Blur]:
    """Give each shape the σ that hides it, or the blur's σ if that is larger.

    The blur that comes back has the largest σ, and each shape's strength is its fraction of that.
    """
    own = (_HIDING_SIGMA_PER_DIAGONAL * math.hypot(*shape.bounds.size) for shape in shapes)
    sigmas = [min(max(sigma, *blur.sigma), MAX_SIGMA) for sigma in own]
    largest = max(sigmas)
    pairs = zip(shapes, sigmas, strict=True)
    shapes = [replace(shape, strength=sigma / largest) for shape, sigma in pairs]
    return shapes, blur._replace(sigma=(largest, largest))
