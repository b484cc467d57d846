"""From the shapes that the user gave to their places on one frame: padded, and rounded."""

import math
from collections.abc import Sequence

from gblur.algorithms import MAX_SIGMA
from gblur.algorithms.blur import Blur
from gblur.areas.boxes import Box
from gblur.areas.shapes import PlacedShape
from gblur.errors import Notice, Refusal
from gblur.image.orientation import displayed_size, stored_rectangle
from gblur.image.picture import Frame
from gblur.image.raster import Rectangle, Size
from gblur.settings import Settings
from gblur.settings.lengths import Length, Shape

_NO_PAD = Length(0)
_NEGLIGIBLE = 0.01  # of a pixel; YOLO's six decimals leave such remainders
# From Yang et al., "A Study of Face Obfuscation in ImageNet" (2021).
_HIDING_SIGMA_PER_DIAGONAL = 0.1


def place_shapes(
    frame: Frame, boxes: Sequence[Box], settings: Settings, notice: Notice
) -> list[PlacedShape]:
    """Place the regions, the ellipses and the frame's own boxes on its stored pixels."""
    size = displayed_size(frame)
    whole, pixels = Rectangle(0, 0, *size), f"{size[0]}×{size[1]} pixels"
    listed = [box.as_shape(size, settings.shape == "ellipse") for box in boxes]
    _tell_if_tiny([*settings.shapes, *listed], size, notice)

    placed = []
    for index, shape in enumerate([*settings.shapes, *listed]):
        is_listed = index >= len(settings.shapes)
        outwards = is_listed or settings.hides_or_erases
        on_screen = PlacedShape(_in_pixels(shape, size, _NO_PAD, outwards), shape.is_ellipse)
        if not any(on_screen.parts_in(whole)):
            if not is_listed:
                raise Refusal(f"{shape} lies outside its {pixels}")
            notice(f"a box lies outside its {pixels}; check that the boxes are for this picture")
        box = _in_pixels(shape, size, settings.pad, outwards) if settings.pad else on_screen.box
        if box.overlap(whole):
            stored = stored_rectangle(box, size, frame.metadata.orientation)
            placed.append(PlacedShape(stored, shape.is_ellipse))
    return placed


def _tell_if_tiny(shapes: list[Shape], size: Size, notice: Notice) -> None:
    """A face that stays sharp must not look like success."""
    for shape in shapes:
        sides = shape.width.of(size[0]), shape.height.of(size[1])
        if max(sides) < 2:
            advice = "for shares of the picture, write percentages such as 25%"
            return notice(f"{shape} is under 2 pixels each way; {advice}")
        if not min(sides):
            return notice(f"{shape} has no width or no height")
    return None


def _in_pixels(shape: Shape, size: Size, pad: Length, outwards: bool) -> Rectangle:
    left, right = _span(shape.x.of(size[0]), shape.width.of(size[0]), pad, outwards)
    top, bottom = _span(shape.y.of(size[1]), shape.height.of(size[1]), pad, outwards)
    return Rectangle(left, top, right, bottom)


def _span(start: float, length: float, pad: Length, outwards: bool) -> tuple[int, int]:
    """Pad a stretch, and round its ends to whole pixels. At least one pixel remains.

    >>> _span(1.6, 2.8, _NO_PAD, outwards=False), _span(1.6, 2.8, _NO_PAD, outwards=True)
    ((2, 4), (1, 5))
    """
    start, end = start - pad.of(length), start + length + pad.of(length)
    if outwards:
        first, last = math.floor(start + _NEGLIGIBLE), math.ceil(end - _NEGLIGIBLE)
    else:
        first, last = math.floor(start + 0.5), math.floor(end + 0.5)
    return first, max(first + 1, last)


def with_hiding_sigmas(shapes: list[PlacedShape], blur: Blur) -> tuple[list[PlacedShape], Blur]:
    """Give each shape the σ that hides it, or the blur's σ if that is larger.

    The blur that comes back has the largest σ, and each shape has its share of that.
    """
    if not shapes:
        return shapes, blur
    own = (_HIDING_SIGMA_PER_DIAGONAL * math.hypot(*shape.box.size) for shape in shapes)
    sigmas = [min(max(sigma, *blur.sigma), MAX_SIGMA) for sigma in own]
    largest = max(sigmas)
    pairs = zip(shapes, sigmas, strict=True)
    scaled = [shape._replace(scale=sigma / largest) for shape, sigma in pairs]
    return scaled, blur._replace(sigma=(largest, largest))
