"""The part of `plan_frame` for a frame that is blurred only in shapes, or by a mask or map."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import chain

from gblur.algorithms import MAX_SIGMA
from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge
from gblur.engine.areas import Area, Mask, SigmaMap
from gblur.image.orientation import displayed_size, turned_pair
from gblur.image.picture import Frame
from gblur.image.raster import Rectangle
from gblur.notices import Notices
from gblur.options import BlurOptions
from gblur.shapes import Length
from gblur.shapes.annotations import NO_PAD, Annotation
from gblur.shapes.drawing import Drawing
from gblur.shapes.mask_image import MaskImage
from gblur.shapes.placing import Placer

_HIDING_PAD = Length(15, percent=True)  # a detector's box leaves out hair, ears and chin
# From Yang et al., "A Study of Face Obfuscation in ImageNet" (2021).
_HIDING_SIGMA_PER_DIAGONAL = 0.1
# With --focus and --isolate, a pixel that would get less than this fraction of σ stays sharp.
# A subject is never quite flat, and would otherwise still glow into its background.
_LEAST_OUT_OF_FOCUS = 1 / 20


def plan_area(
    frame: Frame,
    options: BlurOptions,
    blur: Blur,
    listed: Sequence[Annotation],
    mask: MaskImage | None,
    notices: Notices,
) -> tuple[Blur, Drawing, Area, int]:
    """Work out where a frame is blurred. `listed` holds the shapes from --boxes and --find.

    Return four things: `blur` with the largest σ that any pixel gets, a `Drawing` of the shapes and
    the mask, the same area as an `Area` for the blur engine, and the number of shapes.
    """
    size = displayed_size(frame)
    orientation = frame.metadata.orientation
    x_wraps, y_wraps = (edge is Edge.WRAP for edge in turned_pair(blur.edges, orientation))
    pad = options.pad or (_HIDING_PAD if options.hide else NO_PAD)
    placer = Placer(size, orientation, (x_wraps, y_wraps), pad, options.hides_or_erases, notices)
    placed = placer.place(options.shapes, listed)
    drawing = Drawing(
        frame.size,
        tuple(chain.from_iterable(placed)),
        grey=mask.fitted(size, orientation) if mask else None,
        feather=options.feather.of(min(size)) if options.feather else 0,
        invert=options.invert,
        least=_LEAST_OUT_OF_FOCUS if options.focus and options.isolate else 0,
    )
    if options.erase and not drawing.feather:
        blur = blur.scaled(0)
    elif options.hides_or_erases:
        drawing, blur = _with_hiding_sigmas(drawing, blur)
    rectangles = drawing.rectangles()
    if mask:
        mask.tell(notices, inverted=options.invert, is_alone=options.invert or not placed)
    elif options.invert and not rectangles:
        notices.doubt("its regions cover all of it, so --invert blurs nothing")

    strengths = {shape.strength for shape in drawing.shapes} | {drawing.grey_strength}
    if drawing.feather or options.sigma_map is not None:
        area: Area = SigmaMap(rectangles, drawing.by_tile(Drawing.as_sigma_map))
    elif strengths - {1}:  # some part gets less than the largest σ
        area = SigmaMap(rectangles, drawing.by_tile(Drawing.as_sigma_map), only=strengths)
    elif mask or not all(shape.fills_its_bounds for shape in drawing.shapes):
        is_soft = bool(mask and mask.is_soft_at(size))
        area = Mask(rectangles, drawing.by_tile(Drawing.as_mask), is_soft)
    else:
        area = Area(rectangles)
    return blur, drawing, area, len(placed)


def _with_hiding_sigmas(drawing: Drawing, blur: Blur) -> tuple[Drawing, Blur]:
    """Give each shape, and the mask, a σ large enough to hide its content, and at least `blur`'s.

    The returned blur has the largest of those σ. In the returned drawing, the strength of each
    shape and of the mask is its own σ as a fraction of the largest.
    """

    def sigma_for(bounds: Rectangle) -> float:
        own = _HIDING_SIGMA_PER_DIAGONAL * math.hypot(*bounds.size)
        return min(max(own, *blur.sigma), MAX_SIGMA)

    sigmas = [sigma_for(shape.bounds) for shape in drawing.shapes]
    mask_bounds = drawing.grey.getbbox() if drawing.grey else None
    mask_sigma = sigma_for(Rectangle(*mask_bounds)) if mask_bounds else 0
    largest = max([mask_sigma, *sigmas])
    if not largest:
        return drawing, blur
    pairs = zip(drawing.shapes, sigmas, strict=True)
    shapes = tuple(replace(shape, strength=sigma / largest) for shape, sigma in pairs)
    drawing = drawing._replace(shapes=shapes, grey_strength=mask_sigma / largest or 1)
    return drawing, blur._replace(sigma=(largest, largest))
