"""One input's boxes, frame by frame."""

from collections.abc import Callable, Sequence
from fractions import Fraction

from gblur.boxes.clock import Clock, TimeColumn
from gblur.boxes.tracks import MovingBox, moving_boxes
from gblur.errors import Refusal
from gblur.image.orientation import displayed_size
from gblur.image.picture import Frame
from gblur.notices import Notices
from gblur.shapes.annotations import ALWAYS, Annotation

_MIRRORING_ORIENTATIONS = 2, 4, 5, 7  # by EXIF's numbers


class Timeline:
    """Hands out each frame's boxes, in the order of the frames, and counts frames that get none.

    Args:
        timing_column: The name of a column that seems to give times, or "". Unless a video reads
            it, an input with several frames gets a notice that the column was ignored.
        may_be_stream: Whether more pictures may follow the first, as in a video or a pipe.
        interpolate: Whether to fill in the frames between two boxes of a track.
        starts: Only for a video. Returns the seconds at which each frame starts, and then the end.
        is_cropped: Whether a video's container tells players to hide the frames' margins.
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
        is_cropped: bool = False,
    ) -> None:
        self._boxes = boxes
        self._timing_column = timing_column if boxes else ""
        self._notices = notices
        self._may_be_stream = may_be_stream
        self._interpolate = interpolate
        self._starts = starts
        self._is_cropped = is_cropped

        self._waiting: list[Annotation | MovingBox] = []  # for later frames; the next is last
        self._showing: list[Annotation | MovingBox] = []
        self._frame_count = 0
        self._count_without_box = 0
        self._first_without_box = 0

    def boxes_for(self, frames: list[Frame]) -> list[list[Annotation]]:
        """Return the boxes of each frame of the input's next picture."""
        if not self._frame_count:
            self._queue_boxes(frames)
        return list(map(self._next_frame, frames))

    def _queue_boxes(self, frames: list[Frame]) -> None:
        """Work out on which frames each box shows, given the frames of the first picture."""
        boxes = self._boxes
        is_still = len(frames) == 1 and not self._may_be_stream
        if is_still:  # then a frame's number says which frame of some video the picture once was
            boxes = [
                box._replace(when=ALWAYS) if box.when.ignore_frame_for_stills else box
                for box in boxes
            ]
        for box in boxes:
            if box.when.fault:
                raise Refusal(f"in its boxes, {box.when.fault}")
        self._doubt_yolos_view(frames[0])

        clock = Clock(self._starts) if self._starts else Clock.of_animation(frames)
        has_time_column = isinstance(self._timing_column, TimeColumn)
        if self._starts and (has_time_column or any(box.when.time for box in boxes)):
            boxes = list(map(clock.timed, boxes))
            self._timing_column = ""

        self._waiting = list(boxes)
        if self._interpolate and not is_still:
            self._waiting += moving_boxes(boxes, clock, self._notices)
        self._waiting.sort(key=lambda box: box.when.frames.start, reverse=True)

    def _doubt_yolos_view(self, frame: Frame) -> None:
        """Warn if YOLO's boxes are for a video that players show mirrored or cropped.

        YOLO reads videos through OpenCV, which rotates them, but neither mirrors nor crops them.
        """
        is_mirrored = self._starts and frame.metadata.orientation in _MIRRORING_ORIENTATIONS
        if (is_mirrored or self._is_cropped) and any(box.is_yolos for box in self._boxes):
            how = "mirrored" if is_mirrored else "cropped"
            cause = f"players show it {how}, but OpenCV does not, so YOLO's boxes may miss"
            self._notices.doubt(f"{cause}; encode it anew with ffmpeg, and detect on that")

    def _next_frame(self, frame: Frame) -> list[Annotation]:
        """Move on by one frame, and return the boxes that show on it."""
        number = self._frame_count
        self._frame_count += 1
        if number == 1 and self._timing_column:
            ignored = f"the column {self._timing_column} was ignored, so each box is on every frame"
            self._notices.doubt(f"{ignored}; give the frames' numbers in a column called frame")

        self._showing = [box for box in self._showing if number in box.when.frames]
        while self._waiting and number in self._waiting[-1].when.frames:
            self._showing.append(self._waiting.pop())
        if not self._showing:
            if not self._count_without_box:
                self._first_without_box = number
            self._count_without_box += 1

        size = displayed_size(frame)
        return [
            box.box_at(number, size) if isinstance(box, MovingBox) else box for box in self._showing
        ]

    def finish(self) -> None:
        """Tell the user of frames without a box, and of boxes for frames that never came.

        Call this after the last frame.
        """
        if self._count_without_box and self._frame_count > 1:
            self._tell_of_frames_without_box()
        if self._waiting:
            self._doubt_unused_boxes()

    def _tell_of_frames_without_box(self) -> None:
        count = f"{self._count_without_box} of its {self._frame_count} frames"
        first = f"the first of them is frame {self._first_without_box}"
        may_have_key_frames = self._starts and len(self._boxes) > 1 and not self._interpolate
        hint = "; --interpolate fills in between key frames" if may_have_key_frames else ""
        if self._may_have_skipped_frames():
            hint = "; its label files end early, so if vid_stride was above 1, they are for"
            hint += " the wrong frames"
        self._notices.remark(f"no box for {count}; {first}{hint}")

    def _may_have_skipped_frames(self) -> bool:
        """Tell whether YOLO may have skipped frames, because its boxes stop by the clip's middle.

        With `vid_stride`, Ultralytics looks at every second frame or fewer, and numbers only those.
        """
        stops = [box.when.frames.stop for box in self._boxes if box.is_yolos]
        return bool(stops) and max(stops) <= (self._frame_count + 1) // 2

    def _doubt_unused_boxes(self) -> None:
        when = self._waiting[-1].when
        if when.time and self._starts:
            self._notices.doubt(f"boxes from the time {when.time} on were not used: it ends before")
        else:
            unused = f"boxes from frame {when.frames.start} on were not used"
            last_frame = self._frame_count - 1
            self._notices.doubt(f"{unused}: frames count from 0, and its last is {last_frame}")
