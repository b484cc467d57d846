"""Which pages of a TIFF are neighbours along Z, by what OME, ImageJ or tifffile says of them."""

import json
import math
import re
from itertools import accumulate, product
from operator import mul
from xml.etree import ElementTree

from gblur.errors import Refusal
from gblur.formats.metadata.scientific import OME
from gblur.image.picture import Metadata

# The length of each axis, by its name. The first axis is the one that changes from page to page.
_Axes = dict[str, int]
_UNCLEAR = "is a hyperstack whose description does not say which of its pages lie along Z"


def stack_of_each_page(first: Metadata, pages: int) -> list[object]:
    """Return, for each page of a TIFF, a key that tells which Z stack the page belongs to.

    Pages with the same key are neighbours along Z, in order. An ImageJ or OME hyperstack has a
    stack for each channel and time point. `first` is page 0's metadata, and `pages` is a count.
    """
    texts = first.page_order
    try:
        if ome := next((text for text in texts if re.search(OME, text)), None):
            series = _ome_series(ome.rstrip(b"\0"))
        elif imagej := next((text for text in texts if text.startswith(b"ImageJ=")), None):
            series = [_imagej_axes(imagej, pages)]
        elif any("OME" in name for name in first.dropped):
            raise Refusal(_UNCLEAR)
        else:
            series = [_tifffile_axes(texts[0], pages) if texts else {"Z": pages}]
    # Bad XML raises a kind of SyntaxError.
    except (SyntaxError, KeyError, ValueError, TypeError, ArithmeticError):
        raise Refusal(_UNCLEAR) from None
    if sum(math.prod(axes.values()) for axes in series) != pages:
        raise Refusal(_UNCLEAR)
    return [
        (number, *(position for name, position in place.items() if name != "Z"))
        for number, axes in enumerate(series)
        for place in _places(axes)
    ]


def _places(axes: _Axes) -> list[_Axes]:
    """Return each TIFF page's position along each axis of a hyperstack.

    `axes` maps each axis's name to its length, starting with the axis that changes fastest.
    """
    slowest_first = list(axes)[::-1]
    positions = product(*(range(axes[name]) for name in slowest_first))
    return [dict(zip(slowest_first, each, strict=True)) for each in positions]


def _imagej_axes(description: bytes, pages: int) -> _Axes:
    """Return the axes that ImageJ's description gives: channels, slices and time points."""
    values = dict(re.findall(r"(\w+)=(\w+)", description.decode("latin-1")))
    lengths = {name: int(values.get(name, 1)) for name in ("channels", "slices", "frames")}
    if math.prod(lengths.values()) == 1:  # a plain stack gives only its number of images
        return {"Z": pages}
    letters = dict(zip("CZT", lengths.values(), strict=True))
    return {name: letters[name] for name in values.get("order", "czt").upper()}


def _tifffile_axes(note: bytes, pages: int) -> _Axes:
    """Return the axes that run across the pages, from the JSON note that tifffile writes.

    The note has an array's shape, and perhaps a letter for each axis. The letters Q and I stand for
    an axis of unknown meaning.
    """
    array = json.loads(note.rstrip(b"\0"))
    shape = array["shape"]
    letters = array.get("axes") or "Q" * len(array["shape"])
    counts = list(accumulate(shape, mul))
    if pages not in counts:  # the pages were written one by one, or as several arrays
        if set(letters) & set("CT"):
            raise Refusal(_UNCLEAR)
        return {"Z": pages}
    named = list(zip(letters, shape[: counts.index(pages) + 1], strict=False))
    outer = [(letter, length) for letter, length in named if length > 1]
    if "Z" not in letters and set(dict(outer)) & set("QI"):
        if len(outer) > 1:
            raise Refusal(_UNCLEAR)
        return {"Z": pages}
    numbered = enumerate(reversed(outer))
    return {letter if letter == "Z" else str(axis): length for axis, (letter, length) in numbered}


def _ome_series(xml: bytes) -> list[_Axes]:
    """Return the axes of each image in an OME description, in the order of their pages."""
    series = []
    first_page = 0
    root = ElementTree.fromstring(xml)
    for image in root.iterfind(".//{*}Pixels/.."):
        (pixels,) = image.findall("{*}Pixels")
        names = pixels.attrib["DimensionOrder"][2:]  # the first two are X and Y
        axes = {name: int(pixels.attrib[f"Size{name}"]) for name in names}
        channel = pixels.find("{*}Channel")  # red, green and blue share a page
        axes["C"] //= 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
        # TiffData may put any plane on any page. Any order but the plain one is refused.
        for data in pixels.iterfind("{*}TiffData"):
            page = first_page
            step = 1
            for name, length in axes.items():
                page += step * int(data.get(f"First{name}", 0))
                step *= length
            if int(data.get("IFD", 0)) != page:
                raise Refusal(_UNCLEAR)
        series.append(_with_z_split(axes, _folded_into_z(root, image)))
        first_page += math.prod(axes.values())
    return series


def _folded_into_z(root: ElementTree.Element, image: ElementTree.Element) -> int:
    """Return the length of an extra axis that is folded into Z, or 1 if there is none.

    OME has only five axes, so it stores another, such as phase, as steps within Z.
    """
    own = {each.get("ID") for each in image.iterfind(".//{*}AnnotationRef")}
    for annotation in root.iterfind(".//{*}XMLAnnotation"):
        modulo = annotation.find(".//{*}ModuloAlongZ")
        if modulo is not None and (annotation.get("ID") in own or not own):
            if labels := modulo.findall("{*}Label"):
                return len(labels)
            start, end = float(modulo.attrib["Start"]), float(modulo.attrib["End"])
            return round((end - start) / float(modulo.get("Step", 1))) + 1
    return 1


def _with_z_split(axes: _Axes, folded: int) -> _Axes:
    """Return a hyperstack's axes with Z split in two: an extra axis, and then the real Z.

    `folded` is the length of the extra axis, such as phase, that OME stores as steps within Z.
    """
    split: _Axes = {}
    for name, length in axes.items():
        split |= {"folded": folded, "Z": length // folded} if name == "Z" else {name: length}
    return split
