"""--interpolate: the boxes between one box of a track and the next."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from gblur.boxes.clock import Clock, seconds_in
from gblur.errors import Refusal
from gblur.image.raster import Size
from gblur.notices import Notices
from gblur.shapes import Shape
from gblur.shapes.annotations import ALWAYS, Annotation, When


class Bridge(NamedTuple):
    """A box that moves evenly, by time, over the frames between two others."""

    before: Annotation
    after: Annotation
    when: When
    clock: Clock

    def box_at(self, frame: int, size: Size) -> Annotation:
        frames, start_of = self.when.frames, self.clock.start_of
        start, end = start_of(frames.start - 1), start_of(frames.stop)
        part = float((start_of(frame) - start) / (end - start))
        ends = zip(self.before.in_pixels(size).box, self.after.in_pixels(size).box, strict=True)
        # The points of two outlines do not correspond, so what moves is the box around them.
        keeps_kind = self.before.kind is self.after.kind and not self.before.ring_lengths
        numbers = tuple(first + part * (second - first) for first, second in ends)
        return Annotation(numbers, kind=self.before.kind if keeps_kind else Shape)


def bridges(boxes: Sequence[Annotation], clock: Clock, notices: Notices) -> list[Bridge]:
    tracks = defaultdict[str, list[Annotation]](list)
    for box in boxes:
        if box.when.frames != ALWAYS.frames:
            tracks[box.when.track].append(box)
    if boxes and not tracks:
        notices.remark("its boxes are all for every frame, so --interpolate had nothing to do")
    if len(tracks) > 1 and (untracked := tracks.pop("", None)):
        notices.remark(
            f"--interpolate did not join its boxes without a track, {len(untracked)} in all"
        )
    found = [bridge for track in tracks.values() for bridge in _in_track(track, clock)]
    if any(not b.when.track and b.before.when.labels != b.after.when.labels for b in found):
        advice = "if they are different things, add a column called track"
        notices.doubt(f"--interpolate moved a box from one label to another; {advice}")
    return found


def _in_track(boxes: list[Annotation], clock: Clock) -> Iterator[Bridge]:
    def order(box: Annotation) -> tuple[int, list[Fraction]]:
        return box.when.frames.start, times(box)

    def times(box: Annotation) -> list[Fraction]:
        return seconds_in(box.when.time) if box.when.time else []

    for before, after in pairwise(sorted(boxes, key=order)):
        between = range(before.when.frames.stop, after.when.frames.start)
        first, second = times(before), times(after)
        # Two times may follow each other within one frame, as 0-1 and 1-2 do.
        is_later = first and second and first != second and first[-1] <= second[0]
        if between.start > between.stop and not is_later:
            track = after.when.track
            cause = f"in the track {track[:40]}" if track else "and no column called track"
            doubt = "so --interpolate cannot tell which to follow"
            raise Refusal(f"its frame {between.stop} has several boxes {cause}, {doubt}")
        if between:
            yield Bridge(before, after, after.when._replace(frames=between), clock)
