"""One input's boxes, frame by frame."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from gblur.boxes.clock import Clock, TimeColumn
from gblur.boxes.tracks import Bridge, bridges
from gblur.errors import Refusal
from gblur.image.orientation import displayed_size
from gblur.image.picture import Frame
from gblur.notices import Notices
from gblur.shapes.annotations import ALWAYS, Annotation


class Timeline:
    """Hands out each frame's boxes, and counts the frames that get none.

    A video gives `starts`, which returns the seconds at which its frames start, and its end.
    """

    def __init__(
        self,
        boxes: Sequence[Annotation],
        timing_column: str,
        notices: Notices,
        *,
        may_be_stream: bool,
        interpolate: bool = False,
        starts: Callable[[], Sequence[Fraction]] | None = None,
    ) -> None:
        self._boxes, self._notices, self._starts = boxes, notices, starts
        self._may_be_stream, self._interpolate = may_be_stream, interpolate
        self._timing_column = timing_column if boxes else ""
        self._waiting, self._current = list[Annotation | Bridge](), list[Annotation | Bridge]()
        self._frames = self._without_box = self._first_without = 0

    def _begin(self, frames: list[Frame]) -> None:
        boxes = self._boxes
        is_still = len(frames) == 1 and not self._may_be_stream
        if is_still:  # then a frame's number says which frame of some video the picture once was
            boxes = [
                box._replace(when=ALWAYS) if box.when.ignore_frame_for_stills else box
                for box in boxes
            ]
        if fault := next((box.when.fault for box in boxes if box.when.fault), None):
            raise Refusal(f"in its boxes, {fault}")
        clock = Clock(self._starts) if self._starts else Clock.of_animation(frames)
        has_time_column = isinstance(self._timing_column, TimeColumn)
        if self._starts and (has_time_column or any(box.when.time for box in boxes)):
            boxes, self._timing_column = list(map(clock.timed, boxes)), ""
        between = bridges(boxes, clock, self._notices) if self._interpolate and not is_still else []
        self._waiting = [*boxes, *between]
        self._waiting.sort(key=lambda each: each.when.frames.start, reverse=True)

    def boxes_for(self, frames: list[Frame]) -> list[list[Annotation]]:
        """Return the boxes of each frame of the input's next picture."""
        if not self._frames:
            self._begin(frames)
        return list(map(self._next_frame, frames))

    def _next_frame(self, frame: Frame) -> list[Annotation]:
        number, self._frames = self._frames, self._frames + 1
        if number == 1 and self._timing_column:
            ignored = f"the column {self._timing_column} was ignored, so each box is on every frame"
            self._notices.doubt(f"{ignored}; give the frames' numbers in a column called frame")
        self._current = [each for each in self._current if number in each.when.frames]
        while self._waiting and number in self._waiting[-1].when.frames:
            self._current.append(self._waiting.pop())
        if not (self._current or self._without_box):
            self._first_without = number
        self._without_box += not self._current
        size = displayed_size(frame)
        return [e.box_at(number, size) if isinstance(e, Bridge) else e for e in self._current]

    def finish(self) -> None:
        """Call this after the last frame."""
        if self._without_box and self._frames > 1:
            count = f"{self._without_box} of its {self._frames} frames"
            first = f"the first of them is frame {self._first_without}"
            has_keys = self._starts and len(self._boxes) > 1 and not self._interpolate
            hint = "; --interpolate fills in between key frames" if has_keys else ""
            self._notices.remark(f"no box for {count}; {first}{hint}")
        if not self._waiting:
            return
        when, last = self._waiting[-1].when, self._frames - 1
        if when.time and self._starts:
            self._notices.doubt(f"boxes from the time {when.time} on were not used: it ends before")
        else:
            unused = f"boxes from frame {when.frames.start} on were not used"
            self._notices.doubt(f"{unused}: frames count from 0, and its last is {last}")
