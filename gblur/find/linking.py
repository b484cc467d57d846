"""Keeping a face covered in a video or an animation, through the frames in which it is missed."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import NamedTuple

from gblur.find.face import Face

_LONGEST_GAP = Fraction(1, 2)  # seconds in which a face may be lost, and still stay covered
_MARGIN = Fraction(1, 10)  # seconds by which a cover starts early and ends late
# Distances are measured in the face's own size.
_SAME_PLACE = 0.5
_SPEED = 8  # how far a face may move in a second while it is lost


class _Sighting(NamedTuple):
    frame: int
    face: Face


def linked(seen: Sequence[list[Face]], starts: Sequence[Fraction]) -> list[list[Face]]:
    """Return the faces to cover in each frame, filling in frames where the detector missed one.

    `seen` has the faces that were detected in each frame. `starts` has the second at which each
    frame starts, and then that at which the last one ends.
    """
    covered = [list(faces) for faces in seen]
    padded = [[], *seen, []]
    appearing = [_without_match(faces, padded[frame]) for frame, faces in enumerate(seen)]
    vanishing = [_without_match(faces, padded[frame + 2]) for frame, faces in enumerate(seen)]

    def frames_from(time: Fraction, end: int) -> range:
        """Return the frames before `end` that still show after a time."""
        return range(max(0, bisect_right(starts, time) - 1), end)

    def frames_until(start: int, time: Fraction) -> range:
        """Return the frames from `start` on that begin to show before a time."""
        return range(start, min(len(seen), bisect_left(starts, time)))

    gaps = set()
    for frame in range(len(seen)):
        for face in vanishing[frame]:
            # A face may come back in the frame that starts just as the longest gap ends.
            later = frames_until(frame + 1, starts[frame + 1] + _LONGEST_GAP)
            candidates = _sightings(appearing, range(frame + 2, min(len(seen), later.stop + 1)))
            if after := _nearest(_Sighting(frame, face), candidates, starts):
                gaps.add((_Sighting(frame, face), after))
            for each in frames_until(frame + 1, starts[frame + 1] + _MARGIN):
                covered[each].append(face)
        for face in appearing[frame]:
            earlier = frames_from(starts[frame] - _LONGEST_GAP, frame)
            candidates = _sightings(vanishing, range(max(0, earlier.start - 1), frame - 1))
            if before := _nearest(_Sighting(frame, face), candidates, starts):
                gaps.add((before, _Sighting(frame, face)))
            for each in frames_from(starts[frame] - _MARGIN, frame):
                covered[each].append(face)

    for before, after in sorted(gaps):
        duration = starts[after.frame] - starts[before.frame]
        for frame in range(before.frame + 1, after.frame):
            part = float((starts[frame] - starts[before.frame]) / (duration or 1))
            covered[frame].append(_between(before.face, after.face, part))
    return [list(dict.fromkeys(faces)) for faces in covered]


def _without_match(faces: list[Face], neighbours: list[Face]) -> list[Face]:
    """Return the faces that have no counterpart at about the same place in an adjacent frame.

    `neighbours` are the faces in that frame.
    """
    return [
        face for face in faces if all(_distance(face, each) > _SAME_PLACE for each in neighbours)
    ]


def _sightings(faces_by_frame: Sequence[list[Face]], frames: range) -> list[_Sighting]:
    return [_Sighting(frame, face) for frame in frames for face in faces_by_frame[frame]]


def _nearest(
    own: _Sighting, candidates: Iterable[_Sighting], starts: Sequence[Fraction]
) -> _Sighting | None:
    """Return the detection in another frame that is most likely the same face as `own`.

    Return None if all `candidates` are too far away in time or place. `starts` has the second at
    which each frame starts.
    """
    possible = []
    for other in candidates:
        first, last = sorted([own.frame, other.frame])
        gap = starts[last] - starts[first + 1]
        distance = _distance(own.face, other.face)
        if gap <= _LONGEST_GAP and distance <= 1 + _SPEED * gap:
            possible.append((distance + float(gap), other))
    return min(possible)[1] if possible else None


def _distance(first: Face, second: Face) -> float:
    """Return how far the corners of two boxes lie apart, in units of the smaller box's size."""
    between_corners = max(
        math.dist(first.box[:2], second.box[:2]), math.dist(first.box[2:], second.box[2:])
    )
    return between_corners / min(max(first.box.size), max(second.box.size))


def _between(before: Face, after: Face, part: float) -> Face:
    """Return a face that lies the fraction `part` of the way from `before` to `after`."""
    pairs = zip(before.box, after.box, strict=True)
    corners = [start + part * (end - start) for start, end in pairs]
    return Face.around(corners, min(before.confidence, after.confidence))
