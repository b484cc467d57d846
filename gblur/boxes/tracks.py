"""--interpolate: the boxes between one box of a track and the next."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cache
from itertools import pairwise
from typing import NamedTuple

from gblur.boxes.clock import Clock, seconds_in
from gblur.boxes.labels import plain_label
from gblur.errors import Refusal
from gblur.image.raster import Size
from gblur.notices import Notices
from gblur.shapes import Shape
from gblur.shapes.annotations import ALWAYS, Annotation, When


class MovingBox(NamedTuple):
    """A box that moves evenly, by time, over the frames between two given boxes."""

    before: Annotation
    after: Annotation
    when: When  # the frames between the two
    clock: Clock

    def box_at(self, frame: int, size: Size) -> Annotation:
        """Return the interpolated box, in pixels, on frame number `frame`, displayed at `size`."""
        start_time = self.clock.start_of(self.when.frames.start - 1)
        end_time = self.clock.start_of(self.when.frames.stop)
        progress = float((self.clock.start_of(frame) - start_time) / (end_time - start_time))
        pairs = zip(self.before.in_pixels(size).box, self.after.in_pixels(size).box, strict=True)
        numbers = tuple(start + progress * (end - start) for start, end in pairs)
        # The points of two outlines do not correspond, so what moves is the box around them.
        keeps_kind = self.before.kind is self.after.kind and not self.before.ring_lengths
        return Annotation(numbers, kind=self.before.kind if keeps_kind else Shape)


def moving_boxes(boxes: Sequence[Annotation], clock: Clock, notices: Notices) -> list[MovingBox]:
    """Return a box that moves across each gap between two boxes of a track, for --interpolate.

    A track is the boxes of one object over time. Its name is normalised as a label is. If no box
    names a track, all boxes make one track.
    """
    plain_name = cache(plain_label)
    tracks: dict[str, list[Annotation]] = defaultdict(list)
    for box in boxes:
        if box.when.frames != ALWAYS.frames:
            tracks[plain_name(box.when.track)].append(box)
    if boxes and not tracks:
        notices.remark("its boxes are all for every frame, so --interpolate had nothing to do")
    if len(tracks) > 1 and (untracked := tracks.pop("", None)):
        notices.remark(
            f"--interpolate did not join its boxes without a track, {len(untracked)} in all"
        )
    moving = [box for track in tracks.values() for box in _fill_gaps(track, clock)]
    if any(map(_changes_label_without_track, moving)):
        advice = "if they are different things, add a column called track"
        notices.doubt(f"--interpolate moved a box from one label to another; {advice}")
    return moving


def _changes_label_without_track(box: MovingBox) -> bool:
    before, after = box.before.when.labels, box.after.when.labels
    if box.when.track or before == after:
        return False
    return list(map(plain_label, before)) != list(map(plain_label, after))


def _fill_gaps(track: list[Annotation], clock: Clock) -> Iterator[MovingBox]:
    """Yield a box that moves across each run of frames in which one object's track has no box.

    Raise Refusal if two boxes of the track share a frame.
    """
    in_order = sorted(track, key=lambda box: (box.when.frames.start, _times_of(box)))
    for before, after in pairwise(in_order):
        gap = range(before.when.frames.stop, after.when.frames.start)
        share_a_frame = gap.start > gap.stop
        if share_a_frame and not _follows_in_time(before, after):
            name = after.when.track
            cause = f"in the track {name[:40]}" if name else "and no column called track"
            effect = "so --interpolate cannot tell which to follow"
            raise Refusal(f"its frame {gap.stop} has several boxes {cause}, {effect}")
        if gap:
            yield MovingBox(before, after, after.when._replace(frames=gap), clock)


def _follows_in_time(before: Annotation, after: Annotation) -> bool:
    """Tell whether the second box's time begins where the first's ends, or later.

    Two such times may meet within one frame, as 0-1 and 1-2 do.
    """
    earlier = _times_of(before)
    later = _times_of(after)
    return bool(earlier and later and earlier != later and earlier[-1] <= later[0])


def _times_of(box: Annotation) -> list[Fraction]:
    """Return a box's moment, or the two ends of its range, or nothing if it has no time."""
    return seconds_in(box.when.time) if box.when.time else []
