"""LabelMe's JSON: one file for each picture, with a list of shapes. Each has a list of points."""

import math
from collections.abc import Iterator
from typing import Any

from gblur.boxes.rows import FORMS, BoxFile, Fault, Row, UnknownKind, size_if_known
from gblur.files.text import trimmed
from gblur.shapes import Ellipse
from gblur.shapes.annotations import Annotation, outline

# The kinds of shape whose points give their extent. Lines and single points have none.
# Rotations, quadrilaterals and cuboids are X-AnyLabeling's.
_POLYGONS = "polygon", "oriented_rectangle", "rotation", "quadrilateral"
_POINT_COUNTS = {"rectangle": (2, 4), "circle": (2,), "mask": (2,), "cuboid": (8,)}


def recognises(file: BoxFile) -> bool:
    """Tell whether a file is LabelMe's JSON: a list of `shapes` for a single image."""
    data = file.json
    names_an_image = isinstance(data, dict) and any(key.startswith("image") for key in data)
    return names_an_image and "images" not in data and isinstance(data.get("shapes"), list)


def rows(file: BoxFile) -> Iterator[Row]:
    """Yield a row for each shape in a LabelMe file."""
    data = file.json
    if not isinstance(data, dict) or not isinstance(data.get("shapes"), list):
        raise ValueError(f"is not LabelMe's JSON, which has a list of `shapes`; {FORMS}")
    try:
        size = size_if_known(data.get("imageWidth"), data.get("imageHeight"))
    except (TypeError, ValueError, OverflowError):
        raise ValueError("its `imageWidth` and `imageHeight` must be numbers") from None
    name = trimmed(str(data.get("imagePath") or ""))
    for number, shape in enumerate(data["shapes"], 1):
        if not isinstance(shape, dict):
            raise ValueError(f"shape {number}: it needs a `label` and `points`")
        kind = str(shape.get("shape_type") or "polygon")
        label = shape.get("label")
        labels = [] if label is None else [str(label)]
        try:
            if kind in _POLYGONS or kind in _POINT_COUNTS:
                yield name, labels, _shape(kind, shape["points"])._replace(picture_size=size)
            else:
                yield name, labels, UnknownKind(kind)
        except (KeyError, TypeError, OverflowError):
            yield name, labels, Fault(f"shape {number}: its `points` must be pairs of numbers")
        except ValueError as error:
            yield name, labels, Fault(f"shape {number}: {error}")


def _shape(kind: str, json_points: Any) -> Annotation:
    """Return a polygon, a circle or a box. Raise TypeError or ValueError for bad points."""
    if any(len(point) != 2 for point in json_points):
        raise TypeError
    points = [(float(x), float(y)) for x, y in json_points]
    if kind in _POLYGONS:
        return outline([[each for point in points for each in point]])
    if len(points) not in _POINT_COUNTS[kind]:
        raise ValueError(f"a {kind} needs {_POINT_COUNTS[kind][0]} points")
    if kind == "circle":  # its centre, and a point on it
        x, y = points[0]
        radius = math.dist(*points)
        return Annotation((x - radius, y - radius, 2 * radius, 2 * radius), kind=Ellipse).checked()
    xs, ys = zip(*points, strict=True)
    if math.isnan(sum(xs + ys)):
        raise TypeError
    last_pixel = 1 if kind == "mask" else 0  # a mask's points are its first and its last pixel
    corners = min(xs), min(ys), max(xs) + last_pixel, max(ys) + last_pixel
    return Annotation(corners, are_corners=True).checked()
