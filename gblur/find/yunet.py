"""YuNet, the face detector: from one square tile to boxes with scores."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from gblur.find.models import YUNET, session_for

TILE = 640  # the only width and height that the model takes
_STRIDES = 8, 16, 32  # it makes one guess for each cell of three grids, with cells of these sizes
_SAME_FACE = 0.3  # two boxes that overlap this much are taken for one face

# A row for each box: left, top, right, bottom and a score. Further columns are carried along.
Boxes: TypeAlias = NDArray[np.float64]
SCORE = 4


def detect(tile: Image.Image, least_score: float) -> Boxes:
    """Return the faces in an RGB image of TILE × TILE pixels, each with a score from 0 to 1."""
    blue_green_red = np.asarray(tile).transpose(2, 0, 1)[::-1]
    names = [f"{output}_{stride}" for stride in _STRIDES for output in ("cls", "obj", "bbox")]
    values = session_for(YUNET).run(names, {"input": blue_green_red[None].astype(np.float32, "C")})
    outputs = {name: value[0] for name, value in zip(names, values, strict=True)}

    found = []
    for stride in _STRIDES:
        is_face = outputs[f"cls_{stride}"][:, 0].clip(0, 1)
        is_object = outputs[f"obj_{stride}"][:, 0].clip(0, 1)
        scores = np.sqrt(is_face * is_object)
        cells = np.flatnonzero(scores >= least_score)
        rows, columns = np.divmod(cells, TILE // stride)
        # A guess is the centre's offset from its cell, and the logarithm of the size, in cells.
        guesses = outputs[f"bbox_{stride}"][cells].astype(np.float64)
        centres = (np.column_stack([columns, rows]) + guesses[:, :2]) * stride
        halves = np.exp(guesses[:, 2:]) * stride / 2
        found.append(np.column_stack([centres - halves, centres + halves, scores[cells]]))
    return without_duplicates(np.concatenate(found))


def without_duplicates(boxes: Boxes) -> Boxes:
    """Of boxes that overlap much, keep only the one with the highest score."""
    remaining = np.argsort(-boxes[:, SCORE], kind="stable")
    kept = []
    while len(remaining):
        best, others = remaining[0], remaining[1:]
        kept.append(best)
        remaining = others[overlaps(boxes[best], boxes[others]) < _SAME_FACE]
    return boxes[kept]


def overlaps(box: Boxes, others: Boxes) -> NDArray[np.float64]:
    """Return the intersection over union of `box` with each of `others`."""
    sides = np.minimum(box[2:4], others[:, 2:4]) - np.maximum(box[:2], others[:, :2])
    shared = sides.clip(min=0).prod(axis=1)
    return np.asarray(shared / (sides_of(box).prod() + sides_of(others).prod(axis=1) - shared))


def sides_of(boxes: Boxes) -> NDArray[np.float64]:
    """Return the width and height of a box, or of each of several."""
    return boxes[..., 2:4] - boxes[..., :2]
