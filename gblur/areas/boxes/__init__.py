"""The boxes of --boxes, as detectors and labelling tools write them.

`reading.py` opens a file, and hands it to the reader for CSV, COCO or YOLO.
"""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import NamedTuple

from gblur.errors import Notice, Refusal
from gblur.image.raster import Size
from gblur.settings.lengths import LARGEST_POSITION, Length, Shape

IN_PIXELS, IN_PERCENT = (False,) * 4, (True,) * 4
EVERY_FRAME = range(2**62)


class Box(NamedTuple):
    """A box as its file gives it. There may be a million, so it holds plain numbers."""

    numbers: Sequence[float]  # X, Y, W, H
    percents: Sequence[bool] = IN_PIXELS  # which of the numbers are percentages
    are_corners: bool = False  # then the last two numbers are the right and the bottom
    frames: range = EVERY_FRAME
    picture_size: tuple[float, float] | None = None  # if the file says what it measured on

    def checked(self) -> "Box":
        """Raise ValueError unless the numbers make a box."""
        x, y, width, height = self.numbers
        if not abs(x) + abs(y) + abs(width) + abs(height) < LARGEST_POSITION:
            raise ValueError("its numbers are not positions")
        if self.are_corners and self.percents in (IN_PIXELS, IN_PERCENT):
            width, height = width - x, height - y
        if width < 0 or height < 0:
            raise ValueError("its width or height is negative")
        return self

    def as_shape(self, size: Size, is_ellipse: bool) -> Shape:
        """Return the shape in pixels, on a picture whose displayed size is given."""
        if self.picture_size not in (None, size):
            raise Refusal(_other_size(size, self.picture_size or size))
        lengths = map(Length, self.numbers, self.percents)
        x, y, width, height = map(Length.of, lengths, size * 2)
        if self.are_corners:
            width, height = max(0, width - x), max(0, height - y)
        return Shape(Length(x), Length(y), Length(width), Length(height), is_ellipse)


# What a reader yields for each box: its picture's name ("" for every picture), and its labels.
Row = tuple[str, Sequence[str], Box]


def _other_size(size: Size, claimed: tuple[float, float]) -> str:
    sizes = f"is {size[0]}×{size[1]}, but its boxes are for {claimed[0]:g}×{claimed[1]:g}"
    if claimed == size[::-1]:
        return f"{sizes}; the tool that made them may have ignored its EXIF orientation"
    return f"{sizes}; scale them, or use the picture that they were drawn on"


class Timeline:
    """Hands out one input's boxes frame by frame, and counts the frames that get none."""

    def __init__(self, boxes: Sequence[Box]) -> None:
        self._waiting = sorted(boxes, key=lambda box: box.frames.start, reverse=True)
        self._frames = self._without_box = self._first_without = 0
        self.by_frame = self._by_frame()

    def _by_frame(self) -> Iterator[list[Box]]:
        current: list[Box] = []
        for frame in count():
            current = [box for box in current if frame in box.frames]
            while self._waiting and frame in self._waiting[-1].frames:
                current.append(self._waiting.pop())
            self._frames += 1
            if not (current or self._without_box):
                self._first_without = frame
            self._without_box += not current
            yield current

    def tell(self, notice: Notice) -> None:
        """Call this after the last frame."""
        if self._without_box and self._frames > 1:
            share = f"{self._without_box} of its {self._frames} frames"
            notice(f"no box for {share}; the first of them is frame {self._first_without}")
        if self._waiting:
            unused = f"boxes from frame {self._waiting[-1].frames.start} on were not used"
            notice(f"{unused}: frames count from 0, and its last is {self._frames - 1}")
