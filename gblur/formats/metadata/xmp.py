"""XMP: keeping the words and dropping the pictures."""

import re
from xml.etree import ElementTree
from xml.parsers import expat

from gblur.errors import Notice
from gblur.formats.metadata.previews import holds_picture

# Namespaces that hold a picture, or announce one that follows the main image.
_PICTURE_NAMESPACES = (
    "ns.adobe.com/xap/1.0/g/img/",
    "ns.adobe.com/hdr-gain-map/",
    "ns.adobe.com/xmp/note/",
    "ns.apple.com/HDRGainMap/",
    "ns.google.com/photos/1.0/container/",
    "ns.google.com/photos/1.0/depthmap/",
    "ns.google.com/photos/1.0/image/",
    "ns.google.com/photos/dd/",
)
_PICTURE_PROPERTIES = r"Thumbnails|PageInfo|MotionPhoto.*|MicroVideo.*|MakerNote|HdrPlusMakernote"
_PACKET = '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>{}<?xpacket end="w"?>'
_LONGEST_WORD = 512  # beyond this, a run without spaces is encoded data


def cleaned(data: bytes, notice: Notice) -> bytes | None:
    """Return XMP without pictures; the very same bytes if it had none."""
    data = data.rstrip(b"\0")
    try:
        root = _parse(data)
        unwanted = {
            name.removeprefix("xmlns:")
            for element in root.iter()
            for name, value in element.items()
            if name.startswith("xmlns:") and any(part in value for part in _PICTURE_NAMESPACES)
        }
        if not _prune(root, unwanted) and not holds_picture(data):
            return data
        text = ElementTree.tostring(root, encoding="unicode")
    except (expat.ExpatError, ValueError, LookupError, RecursionError):
        notice("its XMP is damaged, and was dropped")
        return None
    return _PACKET.format(text).encode()


def _parse(data: bytes) -> ElementTree.Element:
    """Parse without resolving namespaces, so that every prefix is written back as it was."""

    def refuse(*_: object) -> None:
        raise ValueError("XMP has no document type, and entities could expand without bound")

    builder, parser = ElementTree.TreeBuilder(), expat.ParserCreate()
    parser.StartElementHandler, parser.EndElementHandler = builder.start, builder.end
    parser.CharacterDataHandler, parser.StartDoctypeDeclHandler = builder.data, refuse
    parser.Parse(data, True)
    return builder.close()


def _prune(element: ElementTree.Element, unwanted: set[str]) -> bool:
    """Remove the properties that are pictures, and tell whether there were any."""
    attributes = {k: v for k, v in element.items() if not _is_picture(k, v, unwanted)}
    children = [child for child in element if not _is_picture(child.tag, child.text, unwanted)]
    changed = len(attributes) < len(element.attrib) or len(children) < len(element)
    element.attrib, element[:] = attributes, children
    for part in "text", "tail":
        if _is_picture("", getattr(element, part), unwanted):
            setattr(element, part, None)
            changed = True
    return sum(_prune(child, unwanted) for child in children) > 0 or changed


def _is_picture(name: str, value: str | None, unwanted: set[str]) -> bool:
    prefix, _, local = name.rpartition(":")
    if prefix in unwanted or (prefix == "xmlns" and local in unwanted):
        return True
    encoded = any(
        len(word) > _LONGEST_WORD and re.fullmatch(r"[A-Za-z0-9+/=]+", word)
        for word in (value or "").replace("\n", "").replace("\r", "").split()
    )
    return (
        encoded
        or holds_picture((value or "").encode())
        or bool(re.fullmatch(_PICTURE_PROPERTIES, local))
    )
