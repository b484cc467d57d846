"""One input's boxes, frame by frame."""

from collections.abc import Sequence

from gblur.errors import Doubt, Notice, Refusal
from gblur.shapes.annotations import ALWAYS, Annotation


class Timeline:
    """Hands out each frame's boxes, and counts the frames that get none."""

    def __init__(
        self, boxes: Sequence[Annotation], may_be_stream: bool, timing_column: str, notice: Notice
    ) -> None:
        self._waiting, self._current = list(boxes), list[Annotation]()
        self._may_be_stream, self._notice = may_be_stream, notice
        self._timing_column = timing_column if boxes else ""
        self._frames = self._without_box = self._first_without = 0

    def _begin(self, is_still: bool) -> None:
        boxes = self._waiting
        if is_still:  # then a frame's number says which frame of some video the picture once was
            boxes = [box._replace(when=ALWAYS) if box.when.is_loose else box for box in boxes]
        if fault := next((box.when.fault for box in boxes if box.when.fault), None):
            raise Refusal(f"in its boxes, {fault}")
        self._waiting = sorted(boxes, key=lambda box: box.when.frames.start, reverse=True)

    def next_frame(self, frames_in_picture: int) -> list[Annotation]:
        frame, self._frames = self._frames, self._frames + 1
        if frame == 0:
            self._begin(is_still=frames_in_picture == 1 and not self._may_be_stream)
        if frame == 1 and self._timing_column:
            ignored = f"the column {self._timing_column} was ignored, so each box is on every frame"
            self._notice(Doubt(f"{ignored}; give the frames' numbers in a column called frame"))
        self._current = [box for box in self._current if frame in box.when.frames]
        while self._waiting and frame in self._waiting[-1].when.frames:
            self._current.append(self._waiting.pop())
        if not (self._current or self._without_box):
            self._first_without = frame
        self._without_box += not self._current
        return self._current

    def finish(self) -> None:
        """Call this after the last frame."""
        if self._without_box and self._frames > 1:
            count = f"{self._without_box} of its {self._frames} frames"
            self._notice(f"no box for {count}; the first of them is frame {self._first_without}")
        if self._waiting:
            unused = f"boxes from frame {self._waiting[-1].when.frames.start} on were not used"
            last = f"frames count from 0, and its last is {self._frames - 1}"
            self._notice(Doubt(f"{unused}: {last}"))
