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
    """Tell whether a file is a whole COCO data set."""
    return isinstance(file.json, dict) and file.json.keys() >= {"images", "annotations"}


def recognises_results(file: BoxFile) -> bool:
    """Tell whether a file is a list of COCO results, by its first entry. An empty list counts."""
    if not isinstance(file.json, list):
        return False
    if not file.json:
        return True
    first = file.json[0]
    return _names_a_picture(first) and ("bbox" in first or "segmentation" in first)


def rows(file: BoxFile) -> Iterator[Row]:
    """Yield a row for each COCO annotation, and a row without a box for each image with none."""
    data = file.json
    try:
        images = {_id(image["id"]): _name_and_size(image) for image in data["images"]}
        categories = data.get("categories") or ()
        category_names = {_id(each["id"]): str(each["name"]) for each in categories}
        annotations = [(_id(each.get("image_id")), each) for each in data["annotations"]]
    except (AttributeError, KeyError, TypeError, ValueError, OverflowError):
        rule = "whose `images` each have an `id` and a `file_name`"
        raise ValueError(f"is JSON, but not COCO, {rule}; {FORMS}") from None
    if len(images) < len(data["images"]):
        raise ValueError("gives two images the same `id`")

    for number, (image_id, annotation) in enumerate(annotations, 1):
        category_id = _id(annotation.get("category_id", ""))
        labels = category_names.get(category_id, ""), category_id
        if image_id in images:
            name, size = images[image_id]
            yield name, labels, _shape(annotation, number, size, file)
        else:
            yield "", labels, Fault(f"annotation {number}: its `image_id` is not among the images")

    annotated_ids = {image_id for image_id, _ in annotations}
    for image_id in images.keys() - annotated_ids:
        name, _ = images[image_id]
        yield name, (), None


def result_rows(file: BoxFile) -> Iterator[Row]:
    """Yield a row for each detection in a COCO results file."""
    for number, entry in enumerate(file.json, 1):
        if not _names_a_picture(entry):
            raise ValueError(f"annotation {number}: it needs a `file_name` or an `image_id`")
        name = trimmed(str(entry.get("file_name") or "")) or Stem(_id(entry.get("image_id")))
        labels = [_id(entry[key]) for key in ("category_name", "category_id") if key in entry]
        yield name, labels, _shape(entry, number, None, file)


def _names_a_picture(entry: Any) -> bool:
    return isinstance(entry, dict) and ("file_name" in entry or "image_id" in entry)


def _id(value: Any) -> str:
    """Return a COCO id as text, the same for 1, 1.0 and "1". A single file may mix those."""
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def _name_and_size(image: Any) -> tuple[str, Size]:
    """Return the file name and size in an entry of COCO's `images`. A missing size is None."""
    if not isinstance(image["file_name"], str) or not trimmed(image["file_name"]):
        raise TypeError
    return trimmed(image["file_name"]), size_if_known(image.get("width"), image.get("height"))


def _shape(annotation: Any, number: int, size: Size, file: BoxFile) -> Annotation | Fault:
    """Return a COCO annotation's box, or its outline if --shape asks for that or there is no box.

    `number` is the annotation's place in the file, for error messages. `size` is the size of the
    annotation's picture.
    """
    try:
        parts = annotation.get("segmentation")  # a run-length mask is a dict
        if (file.wants_outlines or not annotation.get("bbox")) and isinstance(parts, list):
            if not all(isinstance(part, list) for part in parts):  # one polygon, not in a list
                parts = [parts]
            if rings := [part for part in parts if len(part) >= 6]:
                return outline(rings)._replace(picture_size=size)
        return _box(annotation, size)
    except (KeyError, TypeError, OverflowError):
        return Fault(f"annotation {number}: it needs a `bbox` of four numbers, or an outline")
    except ValueError as error:
        return Fault(f"annotation {number}: {error}")


def _box(annotation: Any, size: Size) -> Annotation:
    """Return a COCO annotation's `bbox`, for a picture of `size`. Raise ValueError if rotated."""
    attributes = annotation.get("attributes")  # where CVAT puts a box's angle
    has_angle = isinstance(attributes, dict) and attributes.get("rotation")
    if has_angle or len(annotation["bbox"]) == 5:
        raise ValueError("it is a turned box; export plain boxes or outlines")
    if not isinstance(annotation["bbox"], list) or len(annotation["bbox"]) != 4:
        raise TypeError
    return Annotation(tuple(map(float, annotation["bbox"])), picture_size=size).checked()
