"""COCO's JSON: a list of images, and annotations that refer to them. A `bbox` is X, Y, W, H.

A detector's results are the annotations alone (cocodataset.org, "Data format", "Results format").
"""

from collections.abc import Iterator
from typing import Any

from gblur.boxes.rows import FORMS, BoxFile, Fault, Row, Stem, size_if_known
from gblur.files.text import trimmed
from gblur.shapes.annotations import Annotation, outline

Size = tuple[float, float] | None


def recognises(file: BoxFile) -> bool:
    return isinstance(file.json, dict) and file.json.keys() >= {"images", "annotations"}


def recognises_results(file: BoxFile) -> bool:
    def is_result(entry: Any) -> bool:
        is_named = isinstance(entry, dict) and entry.keys() & {"file_name", "image_id"}
        return bool(is_named and entry.keys() & {"bbox", "segmentation"})

    return isinstance(file.json, list) and all(map(is_result, file.json[:1]))


def rows(file: BoxFile) -> Iterator[Row]:
    data = file.json
    try:
        images = {_id(image["id"]): _name_and_size(image) for image in data["images"]}
        names = {_id(each["id"]): str(each["name"]) for each in data.get("categories") or ()}
        annotations = [(_id(each.get("image_id")), each) for each in data["annotations"]]
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        lack = "whose `images` each have an `id` and a `file_name`"
        raise ValueError(f"is JSON, but not COCO, {lack}; {FORMS}") from None
    if len(images) < len(data["images"]):
        raise ValueError("gives two images the same `id`")

    for number, (image, annotation) in enumerate(annotations, 1):
        category = _id(annotation.get("category_id", ""))
        labels = names.get(category, ""), category
        if image in images:
            yield images[image][0], labels, _shape(annotation, number, images[image][1], file)
        else:
            yield "", labels, Fault(f"annotation {number}: its `image_id` is not among the images")
    for image in images.keys() - {image for image, _ in annotations}:
        yield images[image][0], (), None


def result_rows(file: BoxFile) -> Iterator[Row]:
    for number, entry in enumerate(file.json, 1):
        if not (isinstance(entry, dict) and entry.keys() & {"file_name", "image_id"}):
            raise ValueError(f"annotation {number}: it needs a `file_name` or an `image_id`")
        name = trimmed(str(entry.get("file_name") or "")) or Stem(_id(entry.get("image_id")))
        labels = [_id(entry[key]) for key in ("category_name", "category_id") if key in entry]
        yield name, labels, _shape(entry, number, None, file)


def _id(value: Any) -> str:
    """One file may write an id as 1, 1.0 and "1"."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _name_and_size(image: Any) -> tuple[str, Size]:
    if not isinstance(image["file_name"], str) or not trimmed(image["file_name"]):
        raise TypeError
    return trimmed(image["file_name"]), size_if_known(image.get("width"), image.get("height"))


def _shape(annotation: Any, number: int, size: Size, file: BoxFile) -> Annotation | Fault:
    try:
        parts = annotation.get("segmentation")  # a run-length mask is a dict
        if (file.wants_outlines or not annotation.get("bbox")) and isinstance(parts, list):
            parts = parts if all(isinstance(part, list) for part in parts) else [parts]
            if rings := [part for part in parts if len(part) >= 6]:
                return outline(rings)._replace(picture_size=size)
        return _box(annotation, size)
    except (KeyError, TypeError, OverflowError):
        return Fault(f"annotation {number}: it needs a `bbox` of four numbers, or an outline")
    except ValueError as error:
        return Fault(f"annotation {number}: {error}")


def _box(annotation: Any, size: Size) -> Annotation:
    attributes = annotation.get("attributes")  # where CVAT puts a box's angle
    has_angle = isinstance(attributes, dict) and attributes.get("rotation")
    if has_angle or len(annotation["bbox"]) == 5:
        raise ValueError("it is a turned box; export plain boxes or outlines")
    if not isinstance(annotation["bbox"], list) or len(annotation["bbox"]) != 4:
        raise TypeError
    return Annotation(tuple(map(float, annotation["bbox"])), picture_size=size).checked()
