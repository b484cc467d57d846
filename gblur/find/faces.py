"""Finding the faces in a picture of any size.

YuNet sees only 640 pixels square, and knows upright faces of about 10 to 300 pixels. So:

1. A first look goes over the picture in tiles, at several scales, and turned each way.
2. Each doubtful candidate is looked at again: at a good size, mirrored, and tilted. A real face
   survives that, and most other things do not.
3. A large box must be surer than a small one, because a large false cover spoils a picture.

The numbers here were chosen on WIDER FACE. docs/hiding.md has the results.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from PIL import Image

from gblur.find import yunet
from gblur.find.face import Face
from gblur.find.yunet import SCORE, TILE, Boxes, overlaps, sides_of
from gblur.image.raster import Rectangle

# Works as `map` does, and may share the calls out among threads.
Map = Callable[[Callable[[Any], Any], Iterable[Any]], Iterable[Any]]

_ANGLE = 5  # a candidate's further column: how far the picture was turned anticlockwise

# The first look
_LEAST_FIRST_SCORE = 0.2
_LEAST_TURNED_SCORE = 0.6  # few faces lie on their side, so those need more
_TILE_OVERLAP = 96  # a face that is too large to be whole in any tile is found at the next scale
_BORDER_MARGIN = 4  # a box this near to a tile's border was probably cut by it
_OVERVIEW = TILE // 2  # the smallest scale, at which all four turns fit into one tile

# The second look
_SURE_SCORE = 0.88  # needs no second look
_CELL = 128  # each candidate gets a square of this size on a tile
_FACE_IN_CELL = 56
_TILT = 30  # degrees
_LEAST_SECOND_SCORE = 0.05
_LEAST_OVERLAP = 0.35  # with the place in its cell where the face should be

# The score that counts for nothing rises with a box's side, as a fraction of the picture's side.
_DISCOUNT_PER_SIZE = 2.6
_LARGEST_DISCOUNT = 0.53


class Effort(NamedTuple):
    """How finely to look: at about so many pixels, but never below a scale or above full size."""

    pixels: int
    least_scale: float


THOROUGH = Effort(2_500_000, 0.7)
QUICK = Effort(650_000, 0.5)  # for video, in which neighbouring frames make up for a miss


def find_faces(image: Image.Image, confidence: float, effort: Effort, map_: Map) -> list[Face]:
    """Return the faces in an upright RGB image whose confidence is at least the given one."""
    scales = _at_each_scale(image, effort)
    least_score = min(_LEAST_FIRST_SCORE, confidence + _LEAST_SECOND_SCORE)
    candidates = np.concatenate(
        [_upright_candidates(image, scales, least_score, map_), _turned_candidates(image, scales)]
    )

    scores = candidates[:, SCORE]
    is_doubtful = scores < _SURE_SCORE
    mirrored, tilted = _second_look(image, scales, candidates[is_doubtful], map_)
    scores[is_doubtful] = (scores[is_doubtful] + mirrored + tilted) / 3

    sizes = np.sqrt(sides_of(candidates).prod(axis=1) / (image.width * image.height))
    discounts = np.minimum(_DISCOUNT_PER_SIZE * sizes, _LARGEST_DISCOUNT)
    candidates[:, SCORE] = (scores - discounts) / (1 - discounts)
    found = yunet.without_duplicates(candidates[candidates[:, SCORE] >= confidence])
    faces = [Face.around(box[:4], box[SCORE]) for box in found.tolist()]
    return [face for face in faces if face.box.overlap(Rectangle(0, 0, *image.size))]


def _at_each_scale(image: Image.Image, effort: Effort) -> list[Image.Image]:
    """Return the image at each scale to search for faces: the finest, then halved again and again.

    The last is a small overview, whose longer side is at most _OVERVIEW pixels.
    """
    scale = max(effort.least_scale, math.sqrt(effort.pixels / (image.width * image.height)))
    scales = [_scaled(image, scale)]
    while max(scales[-1].size) > 3 * _OVERVIEW:
        scales.append(scales[-1].reduce(2))
    return [*scales, _scaled(scales[-1], _OVERVIEW / max(scales[-1].size))]


def _scaled(image: Image.Image, scale: float) -> Image.Image:
    """Shrink an image. A scale of 1 or more leaves it as it is."""
    if scale >= 1:
        return image
    size = max(1, round(image.width * scale)), max(1, round(image.height * scale))
    return image.resize(size, Image.Resampling.BILINEAR)


def _to_full_size(boxes: Boxes, scaled: Image.Image, image: Image.Image) -> Boxes:
    boxes[:, :4] *= np.tile(np.divide(image.size, scaled.size), 2)
    return boxes


def _upright_candidates(
    image: Image.Image, scales: list[Image.Image], least_score: float, map_: Map
) -> Boxes:
    """Return the boxes of possible upright faces, from searching each of `scales` tile by tile."""

    def in_tile(place: tuple[Image.Image, int, int]) -> Boxes:
        scaled, left, top = place
        boxes = yunet.detect(scaled.crop((left, top, left + TILE, top + TILE)), least_score)
        # Where the picture goes on beyond a border, another tile has the whole face.
        goes_on = [left > 0, top > 0, left + TILE < scaled.width, top + TILE < scaled.height]
        to_borders = np.column_stack([boxes[:, :2], TILE - boxes[:, 2:4]])
        is_cut = ((to_borders < _BORDER_MARGIN) & goes_on).any(axis=1)
        return _to_full_size(boxes[~is_cut] + [left, top, left, top, 0], scaled, image)

    places = [
        (scaled, left, top)
        for scaled in scales
        for top in _tile_starts(scaled.height)
        for left in _tile_starts(scaled.width)
    ]
    boxes = yunet.without_duplicates(np.concatenate(list(map_(in_tile, places))))
    return np.column_stack([boxes, np.zeros(len(boxes))])


def _tile_starts(length: int) -> list[int]:
    """Spread overlapping tiles evenly over one side of a picture.

    >>> _tile_starts(500), _tile_starts(1024), _tile_starts(1200)
    ([0], [0, 384], [0, 280, 560])
    """
    count = max(1, math.ceil((length - _TILE_OVERLAP) / (TILE - _TILE_OVERLAP)))
    return [round(start) for start in np.linspace(0, max(0, length - TILE), count)]


def _turned_candidates(image: Image.Image, scales: list[Image.Image]) -> Boxes:
    """Return the boxes of possible large faces that lie on their side or are upside down.

    Only the smallest of `scales` is searched, rotated by 90°, 180° and 270°.
    """
    overview = scales[-1]
    square = overview.crop((0, 0, _OVERVIEW, _OVERVIEW))
    angles = 90, 180, 270
    views = [square.rotate(angle) for angle in angles]
    found = []
    for angle, boxes in zip(angles, _detect_in_cells(views, _LEAST_TURNED_SCORE), strict=True):
        for _ in range(angle // 90):  # turn the boxes back, a quarter at a time
            left, top, right, bottom, scores = boxes.T
            boxes = np.column_stack([_OVERVIEW - bottom, left, _OVERVIEW - top, right, scores])
        found.append(np.column_stack([boxes, np.full(len(boxes), angle)]))
    return _to_full_size(np.concatenate(found), overview, image)


def _detect_in_cells(cells: Sequence[Image.Image], least_score: float) -> list[Boxes]:
    """Return the faces in each of several small square images.

    The squares are pasted onto one tile, so that the detector runs only once.
    """
    side = cells[0].width
    corners = [(x, y) for y in range(0, TILE, side) for x in range(0, TILE, side)][: len(cells)]
    tile = Image.new("RGB", (TILE, TILE))
    for cell, corner in zip(cells, corners, strict=True):
        tile.paste(cell, corner)
    boxes = yunet.detect(tile, least_score)
    corner_of_each = (boxes[:, :2] + boxes[:, 2:4]) / 2 // side * side
    return [boxes[(corner_of_each == (x, y)).all(axis=1)] - [x, y, x, y, 0] for x, y in corners]


def _second_look(
    image: Image.Image, scales: list[Image.Image], candidates: Boxes, map_: Map
) -> tuple[Any, Any]:
    """Run the face detector again on a close-up of each possible face, mirrored and tilted.

    Return two arrays of scores: for the mirrored view, and for the better of the two tilted views.
    """
    views = [(True, 0), (False, _TILT), (False, -_TILT)]
    looks = [(box, *view) for box in candidates for view in views]
    per_tile = (TILE // _CELL) ** 2
    groups = [looks[start : start + per_tile] for start in range(0, len(looks), per_tile)]
    scores = [score for group in map_(partial(_scores, image, scales), groups) for score in group]
    mirrored, one_way, other_way = np.reshape(scores, (-1, len(views))).T
    return mirrored, np.maximum(one_way, other_way)


def _scores(
    image: Image.Image, scales: list[Image.Image], looks: list[tuple[Boxes, bool, int]]
) -> list[float]:
    """Return the face detector's score for each of several close-ups, which must fit on one tile.

    Each of `looks` is the box of a possible face, whether to mirror it, and a tilt in degrees.
    """
    cells = [_close_up(image, scales, *look) for look in looks]
    scores = []
    for (box, _, _), found in zip(looks, _detect_in_cells(cells, _LEAST_SECOND_SCORE), strict=True):
        sides = sides_of(box)[::-1] if box[_ANGLE] % 180 else sides_of(box)
        halves = sides / sides.max() * _FACE_IN_CELL / 2
        expected = np.concatenate([_CELL / 2 - halves, _CELL / 2 + halves])
        scores.append(found[overlaps(expected, found) > _LEAST_OVERLAP, SCORE].max(initial=0))
    return scores


def _close_up(
    image: Image.Image, scales: list[Image.Image], box: Boxes, is_mirrored: bool, tilt: int
) -> Image.Image:
    """Return a small square image centred on the possible face in `box`.

    The face is turned upright, then tilted by `tilt` degrees, and mirrored if `is_mirrored`.
    """
    side = sides_of(box).max()
    fine_enough = [each for each in scales if side * each.width / image.width >= _FACE_IN_CELL]
    source = fine_enough[-1] if fine_enough else scales[0]
    scale = source.width / image.width
    x, y = (box[:2] + box[2:4]) / 2 * scale

    # How far a step of one pixel to the right in the cell goes in the source, and a step down.
    step = side * scale / _FACE_IN_CELL
    angle = math.radians(box[_ANGLE] + tilt)
    right = step * np.array([math.cos(angle), math.sin(angle)]) * (-1 if is_mirrored else 1)
    down = step * np.array([-math.sin(angle), math.cos(angle)])
    corner = (x, y) - (right + down) * _CELL / 2
    matrix = np.column_stack([right, down, corner]).ravel().tolist()
    return source.transform(
        (_CELL, _CELL), Image.Transform.AFFINE, matrix, Image.Resampling.BILINEAR
    )
