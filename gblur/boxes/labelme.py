"""LabelMe's JSON: one file for each picture, with a list of shapes. Each has a list of points."""

import math
from collections.abc import Iterator
from typing import Any

from gblur.boxes.rows import FORMS, BoxFile, Fault, Row, UnknownKind, size_if_known
from gblur.files.text import trimmed
from gblur.shapes import Ellipse
from gblur.shapes.annotations import Annotation, outline

_POLYGONS = "polygon", "oriented_rectangle", "rotation"  # the last is X-AnyLabeling's


def recognises(file: BoxFile) -> bool:
    """Tell whether a file is JSON with a list of `shapes`, for a single image."""
    data = file.json
    names_an_image = isinstance(data, dict) and any(key.startswith("image") for key in data)
    return names_an_image and "images" not in data and isinstance(data.get("shapes"), list)


def rows(file: BoxFile) -> Iterator[Row]:
    """Yield a row for each shape in a file."""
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
            if kind in (*_POLYGONS, "rectangle", "circle"):
                yield name, labels, _shape(kind, shape["points"])._replace(picture_size=size)
            else:
                yield name, labels, UnknownKind(kind)
        except (KeyError, TypeError, OverflowError):
            yield name, labels, Fault(f"shape {number}: its `points` must be pairs of numbers")
        except ValueError as error:
            yield name, labels, Fault(f"shape {number}: {error}")


def _shape(kind: str, json_points: Any) -> Annotation:
    """Return a polygon, a rectangle or a circle. Raise TypeError or ValueError for bad points."""
    if any(len(point) != 2 for point in json_points):
        raise TypeError
    points = [(float(x), float(y)) for x, y in json_points]
    if kind in _POLYGONS:
        return outline([[each for point in points for each in point]])
    allowed_counts = (2,) if kind == "circle" else (2, 4)
    if len(points) not in allowed_counts:
        raise ValueError(f"a {kind} needs two points")
    if kind == "circle":  # its centre, and a point on it
        x, y = points[0]
        radius = math.dist(*points)
        return Annotation((x - radius, y - radius, 2 * radius, 2 * radius), kind=Ellipse).checked()
    xs, ys = zip(*points, strict=True)
    if math.isnan(sum(xs + ys)):
        raise TypeError
    return Annotation((min(xs), min(ys), max(xs), max(ys)), are_corners=True).checked()
