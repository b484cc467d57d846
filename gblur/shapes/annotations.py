"""Shapes as an option or a file gives them, and their places on a frame."""

from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

from gblur.errors import Refusal
from gblur.image.raster import Size
from gblur.shapes.shape import Length, Shape

LARGEST_POSITION = 1e12
# Values for `Annotation.percents`.
IN_PIXELS = (False,) * 4
IN_PERCENT = (True,) * 4
NO_PAD = Length(0)


class When(NamedTuple):
    """The frames on which a box shows, and the track that it belongs to."""

    frames: range = range(2**62)
    ignore_frame_for_stills: bool = False  # then `frames` does not count for a picture of one frame
    fault: str = ""  # why the frame's cell cannot be read, if that is no error for a still
    time: str = ""  # the cell of a time column, which only a video reads
    track: str = ""  # boxes of the same track are joined by --interpolate
    labels: tuple[str, ...] = ()  # only for --interpolate, which doubts a track that changes them


ALWAYS = When()


class Annotation(NamedTuple):
    """A shape as the user gave it: on the picture as displayed, and not yet padded or rounded.

    There may be a million of them, so it holds only plain numbers.
    """

    numbers: Sequence[float]  # X, Y, W, H; or a polygon's X, Y, X, Y and so on
    percents: Sequence[bool] = IN_PIXELS  # which numbers are percentages, repeated as needed
    are_corners: bool = False  # then the last two numbers are the right and the bottom
    when: When = ALWAYS
    picture_size: tuple[float, float] | None = None  # the size that its file claims for the picture
    kind: type[Shape] = Shape
    ring_lengths: tuple[int, ...] = ()  # for a polygon, the count of numbers in each of its parts
    must_hit: bool = False  # it was typed by hand, so it is an error if it misses the picture
    ignores_exif: bool = False  # its tool is known to measure on the stored pixels
    is_yolos: bool = False  # then a video's frames were probably seen through OpenCV

    def __str__(self) -> str:
        pairs = zip(self.numbers[:6], cycle(self.percents))
        texts = [f"{number:g}%" if is_percent else f"{number:g}" for number, is_percent in pairs]
        if len(self.numbers) > 6:
            texts.append("…")
        return f"the {self.kind.name} {','.join(texts)}"

    def checked(self) -> "Annotation":
        """Return this annotation, or raise ValueError if its numbers make no box."""
        x, y, width, height = self.numbers
        if not abs(x) + abs(y) + abs(width) + abs(height) < LARGEST_POSITION:
            raise ValueError("its numbers are not positions")
        if self.are_corners and self.percents in (IN_PIXELS, IN_PERCENT):
            width, height = width - x, height - y
        if width < 0 or height < 0:
            raise ValueError("its width or height is negative")
        return self

    def in_pixels(self, size: Size) -> "Annotation":
        """Return this annotation with percentages turned to pixels, and corners to X, Y, W, H.

        `size` is the picture's size as displayed. Raise Refusal if the shape was drawn on a picture
        of another size.
        """
        if self.picture_size and self.picture_size != size:
            raise Refusal(_size_mismatch(size, self.picture_size))
        if not (self.are_corners or any(self.percents)):
            return self
        lengths = map(Length, self.numbers, cycle(self.percents))
        numbers = list(map(Length.of, lengths, cycle(size)))  # of the width and the height in turn
        if self.are_corners:
            left, top, right, bottom = numbers
            numbers = [left, top, max(0, right - left), max(0, bottom - top)]
        return self._replace(numbers=tuple(numbers), percents=IN_PIXELS, are_corners=False)

    @property
    def box(self) -> Sequence[float]:
        """The four numbers of a box or an ellipse, or the X, Y, W and H of a polygon's bounds."""
        if not self.ring_lengths:
            return self.numbers
        xs, ys = self.numbers[::2], self.numbers[1::2]
        left, top = min(xs), min(ys)
        return left, top, max(xs) - left, max(ys) - top

    def as_kind(self, kind: type[Shape]) -> "Annotation":
        """Return a box or an ellipse, as `kind` says, that fills the bounds of this shape."""
        return self._replace(numbers=self.box, kind=kind, ring_lengths=())


def outline(rings: Sequence[Sequence[float]], percents: Sequence[bool] = IN_PIXELS) -> Annotation:
    """Return a polygon of one or more parts, each given as X, Y, X, Y and so on.

    `percents` says which numbers are percentages. Raise ValueError if a part has fewer than three
    points, or a number is NaN or far too large.
    """
    from gblur.shapes.polygon import Polygon

    numbers = tuple([float(number) for ring in rings for number in ring])
    lengths = tuple(map(len, rings))
    if any(length < 6 or length % 2 for length in lengths):
        raise ValueError("a polygon needs an X and a Y for each of three or more points")
    if not sum(map(abs, numbers)) < LARGEST_POSITION:
        raise ValueError("its numbers are not positions")
    return Annotation(numbers, percents, kind=Polygon, ring_lengths=lengths)


def _size_mismatch(size: Size, claimed: tuple[float, float]) -> str:
    """Return the message for a picture whose `size` is not the one `claimed` in a --boxes file."""
    sizes = f"is {size[0]}×{size[1]}, but its boxes are for {claimed[0]:g}×{claimed[1]:g}"
    if claimed == size[::-1]:
        return f"{sizes}; the tool that made them may have ignored its EXIF orientation"
    return f"{sizes}; scale them, or use the picture that they were drawn on"
