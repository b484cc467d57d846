"""Pascal VOC's XML: one file for each picture. Corners count from 1, and belong to the box."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gblur.boxes.rows import FORMS, BoxFile, Fault, Row, size_if_known
from gblur.files.text import trimmed
from gblur.shapes.annotations import Annotation

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_MOST_CHARACTERS = 16 << 20
_DEEPEST_NESTING = 32
_USUAL_TAGS = "filename", "size", "object"  # a file must have one of them


def recognises(file: BoxFile) -> bool:
    """Tell whether a file begins as XML does. If it is not Pascal VOC, `rows` says so later."""
    return file.start == "<"


def rows(file: BoxFile) -> Iterator[Row]:
    """Yield a row for each box in a Pascal VOC file, including objects' parts such as heads."""
    root = _parsed(file.text)
    if root.tag != "annotation" or not any(each.tag in _USUAL_TAGS for each in root):
        raise ValueError(f"is XML, but not Pascal VOC (it starts with <{root.tag}>); {FORMS}")
    try:
        size = size_if_known(_text(root, "size/width"), _text(root, "size/height"))
    except ValueError:
        raise ValueError("its <size> must be numbers") from None
    name = _text(root, "filename")
    objects = [element for element in root.iter() if element.tag in ("object", "part")]
    box_count = len(list(root.iter("bndbox")))
    if box_count > sum(len(element.findall("bndbox")) for element in objects):
        raise ValueError(f"is XML, but not Pascal VOC: a <bndbox> is outside any <object>; {FORMS}")
    for number, element in enumerate(objects, 1):
        labels = [_text(element, "name")]
        for corners in element.findall("bndbox") or [element]:
            try:
                yield name, labels, _box(corners, element)._replace(picture_size=size)
            except ValueError as error:
                yield name, labels, Fault(f"object {number}: {error}")


def _text(element: "Element", path: str) -> str:
    """Return the trimmed text of the child at a path, or "" if there is no such child."""
    return trimmed(element.findtext(path) or "")


def _box(corners: "Element", owner: "Element") -> Annotation:
    """Return the box in `corners`, a <bndbox> element of Pascal VOC.

    Raise ValueError if `owner`, the <object> that it belongs to, is rotated.
    """
    for attribute in owner.iterfind("attributes/attribute"):  # where CVAT puts a box's angle
        if _text(attribute, "name") == "rotation" and _text(attribute, "value").strip("0."):
            raise ValueError("it is a turned box; export plain boxes or outlines")
    try:
        left, top, right, bottom = (
            float(_text(corners, name)) for name in ("xmin", "ymin", "xmax", "ymax")
        )
    except ValueError:
        needs = "a <bndbox> with xmin, ymin, xmax and ymax"
        raise ValueError(f"in Pascal VOC's XML it needs {needs}") from None
    return Annotation((left - 1, top - 1, right, bottom), are_corners=True).checked()


def _parsed(text: str) -> "Element":
    """Parse XML, and return its root. Raise ValueError if it has entities, or is huge or faulty."""
    from xml.etree.ElementTree import TreeBuilder  # slow to import
    from xml.parsers import expat

    if len(text) > _MOST_CHARACTERS:
        raise ValueError("is XML of over 16 MiB, which is too large for one picture's boxes")
    builder = TreeBuilder()
    parser = expat.ParserCreate("utf-8")
    depth = 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        depth += 1
        if depth > _DEEPEST_NESTING:
            raise ValueError(f"is XML that is nested more than {_DEEPEST_NESTING} deep")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse(*_: object) -> None:
        raise ValueError("is XML with entities, which gblur never expands")

    parser.StartElementHandler = start
    parser.EndElementHandler = end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(text.lstrip().encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise ValueError(f"line {error.lineno}: is not valid XML ({cause})") from None
    return builder.close()
