"""A face stays covered through the frames in which the model loses it."""

from fractions import Fraction

import pytest

from gblur.find.face import Face
from gblur.find.linking import linked
from gblur.image.raster import Rectangle


def at(left):
    return Face(Rectangle(left, 0, left + 50, 50), 0.9)


def lefts(seen, rate):
    """Return the left sides of the covers in each frame."""
    starts = [Fraction(frame, rate) for frame in range(len(seen) + 1)]
    return [sorted(face.box.left for face in faces) for faces in linked(seen, starts)]


@pytest.mark.parametrize(("lost", "is_bridged"), [(15, True), (16, False)])
def test_a_gap_of_up_to_half_a_second_is_bridged(lost, is_bridged):
    assert all(lefts([[at(0)], *[[]] * lost, [at(0)]], rate=30)) == is_bridged


def test_a_cover_starts_and_ends_a_tenth_of_a_second_beyond():
    covers = lefts([*[[]] * 5, [at(0)], *[[]] * 5], rate=30)
    assert "".join("#" if each else "." for each in covers) == "..#######.."


def test_the_cover_moves_evenly_with_the_face():
    assert lefts([[at(0)], [], [], [], [at(100)]], rate=10)[2] == [50]


def test_a_face_is_bridged_while_another_stays_in_view():
    seen = [[at(0), at(500)], *[[at(500)]] * 4, [at(0), at(500)]]
    assert lefts(seen, rate=10) == [[0, 500]] * 6


def test_faces_far_apart_are_not_joined():
    assert lefts([[at(0)], [], [], [], [at(900)]], rate=10)[2] == []
