"""Placing annotations on a frame, with a word for each that misses it or is too small."""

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
    size: Size  # of the frame as displayed
    orientation: int
    wraps: tuple[bool, bool]  # whether its left and right borders join, and its top and bottom
    pad: Length
    is_hiding: bool
    notices: Notices

    def place(self, typed: Sequence[Annotation], listed: Sequence[Annotation]) -> list[list[Shape]]:
        """Return the shapes on the stored pixels. One that crosses a seam comes as several."""
        in_pixels = [each.in_pixels(self.size) for each in (*typed, *listed)]
        if fault := next(filter(None, map(_too_small, in_pixels)), None):
            self.notices.doubt(fault)
        if self.orientation != 1 and any(map(self._may_be_unturned, listed)):
            cause = "the tool that made its boxes ignores its EXIF orientation"
            self.notices.doubt(f"{cause}, so they may miss; turn its pixels upright first")
        given = [*typed, *in_pixels[len(typed) :]]
        are_listed = [False] * len(typed) + [True] * len(listed)
        return list(filter(None, map(self._placed, given, in_pixels, are_listed)))

    def _may_be_unturned(self, box: Annotation) -> bool:
        """The size that a file gives shows a quarter turn, but no half turn and no mirroring."""
        stored_size = turned_pair(self.size, self.orientation)
        return box.ignores_exif and box.picture_size in (None, stored_size)

    def _placed(self, given: Annotation, each: Annotation, is_listed: bool) -> list[Shape]:
        whole, pixels = Rectangle(0, 0, *self.size), f"{self.size[0]}×{self.size[1]} pixels"
        outwards = self.is_hiding or (is_listed and not each.ring_lengths)
        bare = each.kind.from_numbers(each.numbers, each.ring_lengths, NO_PAD, outwards)
        moves = [(0, 0)]
        if not bare.shows_in(whole):
            if bare.bounds.overlap(whole) == bare.bounds:
                self.notices.doubt(f"{given} is too thin to hold the centre of any pixel")
            elif each.must_hit:
                raise Refusal(f"{given} lies outside its {pixels}")
            else:
                advice = "check that the boxes are for this picture"
                self.notices.doubt(f"a box lies outside its {pixels}; {advice}")
        elif any(self.wraps) and len(around := list(self._moves_around(bare.bounds))) > 1:
            if is_listed or self.is_hiding:
                moves = around
            else:
                self.notices.doubt(f"{given} was cut at the border; add its part beyond the seam")
        shape = bare
        if self.pad.value:
            shape = each.kind.from_numbers(each.numbers, each.ring_lengths, self.pad, outwards)
        copies = [shape.moved(x, y) if x or y else shape for x, y in moves]
        shown = [copy for copy in copies if copy.bounds.overlap(whole)]
        if self.orientation == 1:
            return shown
        return [copy.stored(self.size, self.orientation) for copy in shown]

    def _moves_around(self, bounds: Rectangle) -> Iterator[tuple[int, int]]:
        """Yield the moves that bring each part of a shape onto a picture whose borders join."""
        (width, height), (left, top, right, bottom) = self.size, bounds
        across = [width] * (left < 0) + [-width] * (right > width) if self.wraps[0] else []
        down = [height] * (top < 0) + [-height] * (bottom > height) if self.wraps[1] else []
        return product([0, *across], [0, *down])


def _too_small(annotation: Annotation) -> str | None:
    """Say why a shape would hide next to nothing, since that must not look like success."""
    sides = annotation.box[2:]
    if max(sides) < 2:
        advice = "for fractions of the picture, write percentages such as 25%"
        return f"{annotation} is under 2 pixels each way; {advice}"
    return None if min(sides) else f"{annotation} has no width or no height"
