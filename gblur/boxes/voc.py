"""Pascal VOC's XML: one file for each picture. Corners count from 1, and belong to the box."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from gblur.boxes.rows import FORMS, BoxFile, Fault, Row, size_if_known
from gblur.files.text import trimmed
from gblur.shapes.annotations import Annotation

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

_LONGEST, _DEEPEST = 16 << 20, 32
_EXPECTED = "filename", "size", "object"


def recognises(file: BoxFile) -> bool:
    return file.start == "<"


def rows(file: BoxFile) -> Iterator[Row]:
    root = _parsed(file.text)
    if root.tag != "annotation" or not any(each.tag in _EXPECTED for each in root):
        raise ValueError(f"is XML, but not Pascal VOC (it starts with <{root.tag}>); {FORMS}")
    try:
        size = size_if_known(*(_text(root, f"size/{side}") for side in ("width", "height")))
    except ValueError:
        raise ValueError("its <size> must be numbers") from None
    name, parts = _text(root, "filename"), [e for e in root.iter() if e.tag in ("object", "part")]
    if len(list(root.iter("bndbox"))) > sum(len(each.findall("bndbox")) for each in parts):
        raise ValueError(f"is XML, but not Pascal VOC: a <bndbox> is outside any <object>; {FORMS}")
    for number, element in enumerate(parts, 1):
        labels = [_text(element, "name")]
        for corners in element.findall("bndbox") or [element]:
            try:
                yield name, labels, _box(corners, element)._replace(picture_size=size)
            except ValueError as error:
                yield name, labels, Fault(f"object {number}: {error}")


def _text(element: "Element", path: str) -> str:
    return trimmed(element.findtext(path) or "")


def _box(corners: "Element", whole: "Element") -> Annotation:
    for attribute in whole.iterfind("attributes/attribute"):  # where CVAT puts a box's angle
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
    from xml.etree.ElementTree import TreeBuilder  # slow to import
    from xml.parsers import expat

    if len(text) > _LONGEST:
        raise ValueError("is XML of over 16 MiB, which is too large for one picture's boxes")
    builder, parser, depth = TreeBuilder(), expat.ParserCreate("utf-8"), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal depth
        if (depth := depth + 1) > _DEEPEST:
            raise ValueError(f"is XML that is nested more than {_DEEPEST} deep")
        builder.start(tag, attributes)

    def end(tag: str) -> None:
        nonlocal depth
        depth -= 1
        builder.end(tag)

    def refuse(*_: object) -> None:
        raise ValueError("is XML with entities, which gblur never expands")

    parser.StartElementHandler, parser.EndElementHandler = start, end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.SkippedEntityHandler = refuse
    try:
        parser.Parse(text.lstrip().encode("utf-8", "replace"), True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise ValueError(f"line {error.lineno}: is not valid XML ({cause})") from None
    return builder.close()
