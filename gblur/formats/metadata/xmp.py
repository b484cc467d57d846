"""XMP: keeping the properties that are words and numbers, and nothing else."""

import re
from collections.abc import Iterator
from html import escape
from itertools import islice, product
from xml.etree.ElementTree import Element, TreeBuilder, tostring
from xml.parsers import expat

from gblur.formats.metadata.text import holds_picture, is_description, is_prose, is_short_text
from gblur.notices import Notify

_RDF = "http://www.w3.org/1999/02/22-rdf-syntax-ns#"
_ORIENTATION = "http://ns.adobe.com/tiff/1.0/Orientation"
_PACKET = '<?xpacket begin="\ufeff" id="W5M0MpCehiHzreSzNTczkc9d"?>{}<?xpacket end="w"?>'
_DC = "http://purl.org/dc/elements/1.1/"
_GPANO = "http://ns.google.com/photos/1.0/panorama/"
_ROOT = (
    f'<x:xmpmeta xmlns:x="adobe:ns:meta/"><rdf:RDF xmlns:rdf="{_RDF}">{{}}</rdf:RDF></x:xmpmeta>'
)
_DESCRIPTION = '<rdf:Description rdf:about="" xmlns:{}="{}">{}</rdf:Description>'
_RIGHTS = '<dc:rights><rdf:Alt><rdf:li xml:lang="x-default">{}</rdf:li></rdf:Alt></dc:rights>'
# How a panorama is shown (Google's "Photo Sphere XMP Metadata"). The compass heading is not needed.
_PROJECTION = (
    "ProjectionType UsePanoramaViewer FullPanoWidthPixels FullPanoHeightPixels "
    "CroppedAreaImageWidthPixels CroppedAreaImageHeightPixels CroppedAreaLeftPixels "
    "CroppedAreaTopPixels PosePitchDegrees PoseRollDegrees InitialViewHeadingDegrees "
    "InitialViewPitchDegrees InitialViewRollDegrees InitialHorizontalFOVDegrees"
)

# The patterns here are matched with a property's namespace and name together, without "http://".
# Captions, rights, keywords, ratings, places, faces and camera data.
_KNOWN = (
    r"purl\.org/dc/|iptc\.org/std/|ns\.useplus\.org/|creativecommons\.org/|cipa\.jp/exif/"
    r"|www\.metadataworkinggroup\.com/|ns\.microsoft\.com/photo/|www\.digikam\.org/ns/"
    r"|ns\.adobe\.com/(xap|tiff|exif|photoshop|pdf|lightroom)/|ns\.acdsee\.com/"
)
_SETTINGS = r"ns\.adobe\.com/camera-raw-settings/"  # which are mostly numbers
# Previews, and checksums that no longer hold. They are dropped without a notice.
_PREVIEWS = (
    r".*/(Thumbnails|PageInfo|MakerNote|HdrPlusMakernote|NativeDigest)$"
    r"|ns\.adobe\.com/(xap/1\.0/g/img|xmp/note)/"
)
# What is not copied, and what it is called in the notice.
_OTHER_CONTENT = {
    r"ns\.adobe\.com/photoshop/1\.0/TextLayers": "Photoshop's text layers",
    r"ns\.adobe\.com/hdr-gain-map/|ns\.apple\.com/HDRGainMap/": "its gain map",
    r".*/(MotionPhoto|MicroVideo)[^/]*$": "its motion photo's video",
    r"ns\.google\.com/photos/(1\.0/(depthmap|image)|dd)/": "its depth map",
    r"ns\.google\.com/photos/1\.0/container/": None,  # only a list of those above
}
_MOST_IN_UNKNOWN = 2000  # bytes, in all the fields of a structure or an array


def cleaned(data: bytes, notify: Notify, drop: Notify, *, keep_orientation: bool) -> bytes | None:
    """Return the XMP packet without fields that could hold a sharp picture, or None if damaged.

    `drop` is told of removed fields that the user should hear about.
    If nothing has to be removed, the packet keeps its exact bytes.
    """
    data = data.rstrip(b"\0")
    try:
        root, has_remarks = _parse(data)
        before = tostring(root, encoding="unicode")
        _Pruner(root, drop, keep_orientation).prune(root)
        after = tostring(root, encoding="unicode")
    except (expat.ExpatError, ValueError, LookupError, RecursionError):
        notify("its XMP is damaged, and was dropped")
        return None
    return data if after == before and not has_remarks else _PACKET.format(after).encode()


def essentials(data: bytes, *, keep_rights: bool) -> bytes | None:
    """Return a packet with only the copyright notice and a panorama's projection.

    `data` must have been through `cleaned`. Return None if there is nothing to keep.
    """
    root = _parse(data)[0]
    parts = []
    if keep_rights and (rights := _property(root, _DC, "rights")):
        parts.append(_DESCRIPTION.format("dc", _DC, _RIGHTS.format(rights)))
    values = {name: _property(root, _GPANO, name) for name in _PROJECTION.split()}
    tags = "".join(f"<GPano:{key}>{value}</GPano:{key}>" for key, value in values.items() if value)
    if tags:
        parts.append(_DESCRIPTION.format("GPano", _GPANO, tags))
    return _PACKET.format(_ROOT.format("".join(parts))).encode() if parts else None


def _property(root: Element, namespace: str, name: str) -> str:
    """Return a property's first value, escaped, whether it is an element or an attribute."""
    prefixes = [
        key[len("xmlns:") :]
        for each in root.iter()
        for key, value in each.items()
        if value == namespace
    ]
    for element, tag in product(root.iter(), (f"{prefix}:{name}" for prefix in prefixes)):
        if element.tag == tag:
            return escape(next(_values(element), ""))
        if tag in element.attrib:
            return escape(element.attrib[tag])
    return ""


def _parse(data: bytes) -> tuple[Element, bool]:
    """Return the XML tree, and whether it leaves out comments or processing instructions.

    Namespaces are not resolved, so that every prefix is written back as it was.
    """
    remarks: list[str] = []

    def refuse(*_: object) -> None:
        raise ValueError("XMP has no document type, and entities could expand without bound")

    def instruction(target: str, text: str) -> None:
        if target != "xpacket" or not is_short_text(text.encode()):
            remarks.append(text)

    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.StartDoctypeDeclHandler = refuse
    parser.CommentHandler = remarks.append
    parser.ProcessingInstructionHandler = instruction
    parser.Parse(data, True)
    return builder.close(), bool(remarks)


class _Pruner:
    """Removes from an XMP tree whatever could hold a picture, or refers to content that is lost."""

    def __init__(self, root: Element, drop: Notify, keep_orientation: bool) -> None:
        self._drop = drop
        self._keep_orientation = keep_orientation
        self._namespaces = {
            name.removeprefix("xmlns:"): value
            for element in root.iter()
            for name, value in element.items()
            if name.startswith("xmlns:")
        }

    def prune(self, element: Element) -> None:
        """Remove the attributes and children that may not be copied, at every level."""
        element.attrib = {
            name: value for name, value in element.items() if self._may_be_copied(name, [value])
        }
        element[:] = [
            child
            for child in element
            if self._may_be_copied(child.tag, list(_values(child)), _has_fields(child))
        ]
        for child in element:
            self.prune(child)
        for part in "text", "tail":
            if not is_prose((getattr(element, part) or "").encode()):
                setattr(element, part, None)

    def _may_be_copied(self, name: str, values: list[str], has_fields: bool = False) -> bool:
        """Tell whether an XMP attribute or element is safe to copy, and report a notable loss.

        `values` are all the texts inside it. `has_fields` says that it is a structure, whose fields
        are judged separately.
        """
        prefix, _, local = name.rpartition(":")
        texts = [value.encode() for value in values]
        if prefix == "xmlns":
            # Some readers take a namespace alone to mean that its content is in the file.
            return is_short_text(texts[0]) and self._is_wanted(values[0], tell=False)
        full_name = self._namespaces.get(prefix, "") + local
        if full_name == _ORIENTATION:
            return self._keep_orientation and is_short_text(b"".join(texts))
        if not is_short_text(name.encode()) or not self._is_wanted(full_name, tell=True):
            return False
        if full_name in (f"{_RDF}RDF", f"{_RDF}Description") or local in ("xmpmeta", "xapmeta"):
            return True  # they hold the properties, which are judged one by one
        if holds_picture(b"".join(texts)):
            return False
        together = b" ".join(texts)
        # An array needs only the loosest test, since the property that holds it is judged too.
        is_array = full_name in (f"{_RDF}Seq", f"{_RDF}Bag", f"{_RDF}Alt")
        if is_array or re.match(_SETTINGS, _without_scheme(full_name)):
            is_harmless = has_fields or is_description(together)
        elif full_name.startswith(_RDF) or re.match(_KNOWN, _without_scheme(full_name)):
            is_harmless = has_fields or is_prose(together)  # fields are judged one by one too
        else:
            is_short = all(map(is_short_text, texts)) and len(together) <= _MOST_IN_UNKNOWN
            is_harmless = is_short and is_prose(together)
        if not is_harmless:
            self._drop(f"XMP's {name}")
        return is_harmless

    def _is_wanted(self, full_name: str, *, tell: bool) -> bool:
        """Tell whether to keep an XMP property, judging only by its name with its namespace.

        A preview is not kept, nor is a property that describes content which gblur does not copy.
        If `tell` is set, the loss of such content is reported.
        """
        for pattern, what in _OTHER_CONTENT.items():
            if re.match(pattern, _without_scheme(full_name)):
                if what and tell:
                    self._drop(what)
                return False
        return not re.match(_PREVIEWS, _without_scheme(full_name))


def _without_scheme(full_name: str) -> str:
    return full_name.partition("://")[2]


def _has_fields(element: Element) -> bool:
    """Tell whether an element is a structure or an array of them, and not just plain values."""
    names = (name for each in element.iter() for name in (each.tag, *each.keys()))
    return any(not name.startswith(("rdf:", "xml")) for name in islice(names, 1, None))


def _values(element: Element) -> Iterator[str]:
    """Yield every text and attribute value in and below an element, except XML's own syntax."""
    for each in element.iter():
        yield from (v for name, v in each.items() if not name.startswith(("xml", "rdf:parse")))
        if each.text and each.text.strip():
            yield each.text
