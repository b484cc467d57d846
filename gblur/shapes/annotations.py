"""Shapes as an option or a file gives them, and their places on a frame."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

from gblur.errors import Refusal
from gblur.image.raster import Size
from gblur.shapes.shape import Length, Shape

LARGEST_POSITION = 1e12
IN_PIXELS, IN_PERCENT = (False,) * 4, (True,) * 4
NO_PAD = Length(0)


class When(NamedTuple):
    """The frames on which a box shows."""

    frames: range = range(2**62)
    ignore_frame_for_stills: bool = False  # then `frames` does not count for a picture of one frame
    fault: str = ""  # why a loose frame number cannot be read
    time: str = ""  # the cell of a time column, which only a video reads
    track: str = ""
    labels: tuple[str, ...] = ()  # only for --interpolate, which doubts a track that changes them


ALWAYS = When()


class Annotation(NamedTuple):
    """A shape on the picture as displayed. There may be a million, so it holds plain numbers."""

    numbers: Sequence[float]  # X, Y, W, H; or a polygon's X, Y, X, Y and so on
    percents: Sequence[bool] = IN_PIXELS  # which numbers are percentages, repeated as needed
    are_corners: bool = False  # then the last two numbers are the right and the bottom
    when: When = ALWAYS
    picture_size: tuple[float, float] | None = None  # if the file says what it measured on
    kind: type[Shape] = Shape
    ring_lengths: tuple[int, ...] = ()  # a polygon may have several parts, of so many numbers
    must_hit: bool = False  # it was typed by hand, so it is an error if it misses the picture
    ignores_exif: bool = False  # its tool is known to measure on the stored pixels

    def __str__(self) -> str:
        pairs = zip(self.numbers[:6], cycle(self.percents))
        numbers = ",".join(f"{number:g}{'%' * percent}" for number, percent in pairs)
        return f"the {self.kind.name} {numbers}{',…' * (len(self.numbers) > 6)}"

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
        """Return it in pixels and without corners, on a picture whose displayed size is given."""
        if self.picture_size and self.picture_size != size:
            raise Refusal(_other_size(size, self.picture_size))
        if not (self.are_corners or any(self.percents)):
            return self
        numbers = list(map(Length.of, map(Length, self.numbers, cycle(self.percents)), cycle(size)))
        if self.are_corners:
            numbers[2:] = max(0, numbers[2] - numbers[0]), max(0, numbers[3] - numbers[1])
        return self._replace(numbers=tuple(numbers), percents=IN_PIXELS, are_corners=False)

    @property
    def box(self) -> Sequence[float]:
        """The numbers of its box: for a polygon, the X, Y, W and H around it."""
        if not self.ring_lengths:
            return self.numbers
        xs, ys = self.numbers[::2], self.numbers[1::2]
        left, top = min(xs), min(ys)
        return left, top, max(xs) - left, max(ys) - top

    def as_kind(self, kind: type[Shape]) -> "Annotation":
        """Return a box or an ellipse in its place."""
        return self._replace(numbers=self.box, kind=kind, ring_lengths=())


def outline(rings: Sequence[Sequence[float]], percents: Sequence[bool] = IN_PIXELS) -> Annotation:
    """Return a polygon of one or more parts, each X, Y, X, Y and so on. Raise ValueError if not."""
    from gblur.shapes.polygon import Polygon

    numbers, lengths = tuple([float(n) for ring in rings for n in ring]), tuple(map(len, rings))
    if any(length < 6 or length % 2 for length in lengths):
        raise ValueError("a polygon needs an X and a Y for each of three or more points")
    if not sum(map(abs, numbers)) < LARGEST_POSITION:
        raise ValueError("its numbers are not positions")
    return Annotation(numbers, percents, kind=Polygon, ring_lengths=lengths)


def _other_size(size: Size, claimed: tuple[float, float]) -> str:
    sizes = f"is {size[0]}×{size[1]}, but its boxes are for {claimed[0]:g}×{claimed[1]:g}"
    if claimed == size[::-1]:
        return f"{sizes}; the tool that made them may have ignored its EXIF orientation"
    return f"{sizes}; scale them, or use the picture that they were drawn on"
