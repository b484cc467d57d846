"""Shapes as an option or a file gives them, and their places on a frame."""

from collections.abc import Sequence
from typing import NamedTuple

from gblur.errors import Notice, Refusal
from gblur.image.orientation import displayed_size
from gblur.image.picture import Frame
from gblur.image.raster import Rectangle, Size
from gblur.shapes import Length, Shape

LARGEST_POSITION = 1e12
IN_PIXELS, IN_PERCENT = (False,) * 4, (True,) * 4
EVERY_FRAME = range(2**62)
NO_PAD = Length(0)


class Annotation(NamedTuple):
    """A shape on the picture as displayed. There may be a million, so it holds plain numbers."""

    numbers: Sequence[float]  # X, Y, W, H
    percents: Sequence[bool] = IN_PIXELS  # which of the numbers are percentages
    are_corners: bool = False  # then the last two numbers are the right and the bottom
    frames: range = EVERY_FRAME
    picture_size: tuple[float, float] | None = None  # if the file says what it measured on
    kind: type[Shape] = Shape

    def __str__(self) -> str:
        pairs = zip(self.numbers, self.percents, strict=True)
        return f"the {self.kind.name} " + ",".join(f"{n:g}{'%' * percent}" for n, percent in pairs)

    def checked(self) -> "Annotation":
        """Raise ValueError unless the numbers make a box."""
        x, y, width, height = self.numbers
        if not abs(x) + abs(y) + abs(width) + abs(height) < LARGEST_POSITION:
            raise ValueError("its numbers are not positions")
        if self.are_corners and self.percents in (IN_PIXELS, IN_PERCENT):
            width, height = width - x, height - y
        if width < 0 or height < 0:
            raise ValueError("its width or height is negative")
        return self

    def in_pixels(self, size: Size) -> "Annotation":
        """Return it as X, Y, W, H in pixels, on a picture whose displayed size is given."""
        if self.picture_size and self.picture_size != size:
            raise Refusal(_other_size(size, self.picture_size))
        if self.percents == IN_PIXELS and not self.are_corners:
            return self
        x, y, width, height = map(Length.of, map(Length, self.numbers, self.percents), size * 2)
        if self.are_corners:
            width, height = max(0, width - x), max(0, height - y)
        return Annotation((x, y, width, height), kind=self.kind)


def _other_size(size: Size, claimed: tuple[float, float]) -> str:
    sizes = f"is {size[0]}×{size[1]}, but its boxes are for {claimed[0]:g}×{claimed[1]:g}"
    if claimed == size[::-1]:
        return f"{sizes}; the tool that made them may have ignored its EXIF orientation"
    return f"{sizes}; scale them, or use the picture that they were drawn on"


def place(
    frame: Frame,
    typed: Sequence[Annotation],
    listed: Sequence[Annotation],
    pad: Length,
    is_hiding: bool,
    notice: Notice,
) -> list[Shape]:
    """Place the shapes that were typed, and those that a file lists, on a frame's stored pixels."""
    size = displayed_size(frame)
    whole, pixels = Rectangle(0, 0, *size), f"{size[0]}×{size[1]} pixels"
    annotations = [*typed, *(each.in_pixels(size) for each in listed)]
    if fault := next(filter(None, (_too_small(each, size) for each in annotations)), None):
        notice(fault)

    shapes = []
    for index, each in enumerate(annotations):
        is_listed, numbers = index >= len(typed), each.in_pixels(size).numbers
        outwards = is_listed or is_hiding
        if not any(each.kind.from_numbers(numbers, NO_PAD, outwards).spans(whole)):
            if not is_listed:
                raise Refusal(f"{each} lies outside its {pixels}")
            notice(f"a box lies outside its {pixels}; check that the boxes are for this picture")
        shape = each.kind.from_numbers(numbers, pad, outwards)
        if shape.bounds.overlap(whole):
            shapes.append(shape.stored(size, frame.metadata.orientation))
    return shapes


def _too_small(annotation: Annotation, size: Size) -> str | None:
    """Say why a shape would hide next to nothing, since that must not look like success."""
    sides = annotation.in_pixels(size).numbers[2:]
    if max(sides) < 2:
        advice = "for fractions of the picture, write percentages such as 25%"
        return f"{annotation} is under 2 pixels each way; {advice}"
    return None if min(sides) else f"{annotation} has no width or no height"
