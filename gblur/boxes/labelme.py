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
    data = file.json
    is_named = isinstance(data, dict) and any(key.startswith("image") for key in data)
    return is_named and "images" not in data and isinstance(data.get("shapes"), list)


def rows(file: BoxFile) -> Iterator[Row]:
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
        label, kind = shape.get("label"), str(shape.get("shape_type") or "polygon")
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


def _shape(kind: str, given: Any) -> Annotation:
    if any(len(point) != 2 for point in given):
        raise TypeError
    points = [(float(x), float(y)) for x, y in given]
    if kind in _POLYGONS:
        return outline([[each for point in points for each in point]])
    if len(points) not in ((2,) if kind == "circle" else (2, 4)):
        raise ValueError(f"a {kind} needs two points")
    if kind == "circle":  # its centre, and a point on it
        (x, y), radius = points[0], math.dist(*points)
        return Annotation((x - radius, y - radius, 2 * radius, 2 * radius), kind=Ellipse).checked()
    xs, ys = zip(*points, strict=True)
    if math.isnan(sum(xs + ys)):
        raise TypeError
    return Annotation((min(xs), min(ys), max(xs), max(ys)), are_corners=True).checked()
