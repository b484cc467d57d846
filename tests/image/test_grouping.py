"""Groups of rectangles that touch, against SciPy's labelling of the painted pixels."""

import numpy as np
import pytest
from scipy import ndimage

from gblur.image.raster import Rectangle
from gblur.image.rectangles import RectangleIndex


def random_boxes(count, side, longest):
    chance = np.random.default_rng(count)
    corners = chance.integers(0, side, (count, 2))
    ends = corners + chance.integers(1, np.add(longest, 1), (count, 2))
    return [Rectangle(*box) for box in np.hstack([corners, ends]).tolist()]


def groups_by_painting(boxes):
    side = max(max(box) for box in boxes)
    painted = np.zeros((side, side), bool)
    for box in boxes:
        painted[box.slices] = True
    labels, _ = ndimage.label(painted, np.ones((3, 3)))
    groups = {}
    for box in boxes:
        groups.setdefault(labels[box.top, box.left], []).append(box)
    return groups.values()


@pytest.mark.parametrize(
    ("count", "side", "longest"),
    [
        (1, 9, (5, 5)),
        (300, 40, (1, 1)),
        (500, 600, (3, 200)),
        (500, 600, (200, 3)),
        (40_000, 2000, (14, 14)),
        (40_000, 2000, (40, 40)),
    ],
)
def test_the_groups_are_the_connected_areas(count, side, longest):
    boxes = random_boxes(count, side, longest)
    groups = RectangleIndex(boxes).groups()
    assert sorted(map(sorted, groups)) == sorted(map(sorted, groups_by_painting(boxes)))


def test_no_rectangles_make_no_groups():
    assert RectangleIndex([None]).groups() == []
