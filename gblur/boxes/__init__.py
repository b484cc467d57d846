"""The boxes of --boxes, as detectors and labelling tools write them.

`reading.py` opens a file, and hands it to the reader for CSV, COCO or YOLO.
"""

from collections.abc import Iterator, Sequence
from itertools import count

from gblur.errors import Notice
from gblur.shapes.annotations import Annotation

# What a reader yields for each box: its picture's name ("" for every picture), and its labels.
Row = tuple[str, Sequence[str], Annotation]


class Timeline:
    """Hands out one input's boxes frame by frame, and counts the frames that get none."""

    def __init__(self, boxes: Sequence[Annotation]) -> None:
        self._waiting = sorted(boxes, key=lambda box: box.frames.start, reverse=True)
        self._frames = self._without_box = self._first_without = 0
        self.by_frame = self._by_frame()

    def _by_frame(self) -> Iterator[list[Annotation]]:
        current: list[Annotation] = []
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
