"""Placing annotations on a frame, with a notice for each that misses it or is too small."""

from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

from gblur.errors import Refusal
from gblur.image.orientation import turned_pair
from gblur.image.raster import Rectangle, Size
from gblur.notices import Notices
from gblur.shapes.annotations import NO_PAD, Annotation
from gblur.shapes.shape import Length, Shape


class Placer(NamedTuple):
    """Turns annotations into shapes on the stored pixels of one frame."""

    size: Size  # of the frame as displayed
    orientation: int
    wraps: tuple[bool, bool]  # whether its left and right borders join, and its top and bottom
    pad: Length
    is_hiding: bool  # whether --hide or --erase was given
    notices: Notices

    def place(self, typed: Sequence[Annotation], listed: Sequence[Annotation]) -> list[list[Shape]]:
        """Return a list of shapes for each annotation that reaches the frame.

        `typed` are from options such as --region, and `listed` are from --boxes. A list has several
        shapes if its annotation crosses a seam, where the picture's borders join.
        """
        typed_in_pixels = [each.in_pixels(self.size) for each in typed]
        listed_in_pixels = [each.in_pixels(self.size) for each in listed]
        for each in typed_in_pixels + listed_in_pixels:
            if cause := _why_too_small(each):
                self.notices.doubt(cause)
                break
        if self.orientation != 1 and any(map(self._may_be_unturned, listed)):
            cause = "the tool that made its boxes ignores its EXIF orientation"
            self.notices.doubt(f"{cause}, so they may miss; turn its pixels upright first")

        placed = [
            self._shapes_for(in_pixels, as_typed, is_listed=False)
            for in_pixels, as_typed in zip(typed_in_pixels, typed, strict=True)
        ]
        placed += [self._shapes_for(each, each, is_listed=True) for each in listed_in_pixels]
        return [shapes for shapes in placed if shapes]

    def _may_be_unturned(self, box: Annotation) -> bool:
        """Tell whether a box may have been measured on the stored pixels, not the displayed ones.

        A picture size stated in the --boxes file can rule that out for a quarter turn. It cannot
        for a half turn or a mirroring, which leave the size as it is.
        """
        stored_size = turned_pair(self.size, self.orientation)
        return box.ignores_exif and box.picture_size in (None, stored_size)

    def _shapes_for(self, box: Annotation, as_given: Annotation, is_listed: bool) -> list[Shape]:
        """Return an annotation's shapes on the stored pixels: rounded, padded and turned.

        `box` is the annotation in pixels, and `as_given` is the form that messages quote.
        `is_listed` says that it came from a --boxes file, and was not typed as an option.
        """
        frame = Rectangle(0, 0, *self.size)
        rounds_outwards = self.is_hiding or (is_listed and not box.ring_lengths)
        shape = box.kind.from_numbers(box.numbers, box.ring_lengths, NO_PAD, rounds_outwards)
        moves = [(0, 0)]
        if not shape.shows_in(frame):
            self._tell_of_miss(as_given, shape.bounds)
        elif any(self.wraps) and len(wrapped := list(self._moves_across_seams(shape.bounds))) > 1:
            if is_listed or self.is_hiding:
                moves = wrapped
            else:
                advice = "add its part beyond the seam"
                self.notices.doubt(f"{as_given} was cut at the border; {advice}")

        if self.pad.value:
            shape = box.kind.from_numbers(box.numbers, box.ring_lengths, self.pad, rounds_outwards)
        copies = [shape.moved(x, y) if x or y else shape for x, y in moves]
        visible = [copy for copy in copies if copy.bounds.overlap(frame)]
        if self.orientation == 1:
            return visible
        return [copy.stored(self.size, self.orientation) for copy in visible]

    def _tell_of_miss(self, annotation: Annotation, bounds: Rectangle) -> None:
        """Warn of a shape that covers no pixel of the frame.

        Raise Refusal instead if the shape was typed as an option and lies outside the frame.
        """
        width, height = self.size
        if bounds.overlap(Rectangle(0, 0, width, height)) == bounds:
            self.notices.doubt(f"{annotation} is too thin to hold the centre of any pixel")
        elif annotation.must_hit:
            raise Refusal(f"{annotation} lies outside its {width}×{height} pixels")
        else:
            advice = "check that the boxes are for this picture"
            self.notices.doubt(f"a box lies outside its {width}×{height} pixels; {advice}")

    def _moves_across_seams(self, bounds: Rectangle) -> Iterator[tuple[int, int]]:
        """Yield the (x, y) shifts that bring each part of a shape onto the picture.

        They are for a picture whose opposite borders join, as a panorama's do.
        """
        width, height = self.size
        x_wraps, y_wraps = self.wraps
        across = _moves_along_axis(bounds.left, bounds.right, width) if x_wraps else [0]
        down = _moves_along_axis(bounds.top, bounds.bottom, height) if y_wraps else [0]
        return product(across, down)


def _moves_along_axis(start: int, end: int, side: int) -> list[int]:
    """Return the shifts along one axis that wrap a span onto a picture `side` pixels long.

    They are 0, then `side` if the span starts before the picture, and −`side` if it ends beyond.
    """
    moves = [0]
    if start < 0:
        moves.append(side)
    if end > side:
        moves.append(-side)
    return moves


def _why_too_small(annotation: Annotation) -> str | None:
    """Return a message if a shape would hide next to nothing, which must not look like success."""
    sides = annotation.box[2:]
    if max(sides) < 2:
        advice = "for fractions of the picture, write percentages such as 25%"
        return f"{annotation} is under 2 pixels each way; {advice}"
    return None if min(sides) else f"{annotation} has no width or no height"
