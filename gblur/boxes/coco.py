"""COCO's JSON: a list of images, and annotations that refer to them. A `bbox` is X, Y, W, H."""

import json
from collections.abc import Iterator
from typing import Any

from gblur.boxes import Row
from gblur.shapes.annotations import Annotation

_NOT_COCO = "is JSON, but not COCO, which has `images` (with `id`, `file_name`) and `annotations`"


def rows(text: str) -> Iterator[Row]:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise ValueError(f"line {error.lineno}: is not valid JSON ({error.msg})") from None
    except RecursionError:
        raise ValueError(_NOT_COCO) from None
    if isinstance(data, list):
        raise ValueError("is a bare list, like COCO's results, which names no files; add `images`")
    try:
        images = {_id(image["id"]): _name_and_size(image) for image in data["images"]}
        names = {_id(each["id"]): str(each["name"]) for each in data.get("categories") or ()}
        annotations = list(data["annotations"])
    except (KeyError, TypeError, ValueError, OverflowError):
        raise ValueError(_NOT_COCO) from None
    if len(images) < len(data["images"]):
        raise ValueError("gives two images the same `id`")

    for number, annotation in enumerate(annotations, 1):
        try:
            name, size = images[_id(annotation["image_id"])]
            box = _box(annotation, size)
        except (KeyError, TypeError, OverflowError):
            needs = "a `bbox` of four numbers, and an `image_id` that is among the images"
            raise ValueError(f"annotation {number}: it needs {needs}") from None
        except ValueError as error:
            raise ValueError(f"annotation {number}: {error}") from None
        category = _id(annotation.get("category_id", ""))
        yield name, (names.get(category, ""), category), box


def _id(value: Any) -> str:
    """One file may write an id as 1, 1.0 and "1"."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _name_and_size(image: Any) -> tuple[str, tuple[float, float] | None]:
    if not isinstance(image["file_name"], str) or not image["file_name"]:
        raise TypeError
    size = float(image.get("width") or 0), float(image.get("height") or 0)
    return image["file_name"], size if min(size) > 0 else None


def _box(annotation: Any, size: tuple[float, float] | None) -> Annotation:
    attributes = annotation.get("attributes")  # where CVAT puts a box's angle
    has_angle = isinstance(attributes, dict) and attributes.get("rotation")
    if has_angle or len(annotation["bbox"]) == 5:
        raise ValueError("it is a turned box; export plain boxes")
    if not isinstance(annotation["bbox"], list) or len(annotation["bbox"]) != 4:
        raise TypeError
    return Annotation(tuple(map(float, annotation["bbox"])), picture_size=size).checked()
