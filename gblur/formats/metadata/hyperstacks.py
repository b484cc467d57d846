"""Which pages of an ImageJ or OME hyperstack are neighbours along Z.

A hyperstack's pages also run through channels and time points.
"""

import math
import re
from itertools import product
from xml.etree import ElementTree

from gblur.errors import Refusal
from gblur.formats.metadata import ifd
from gblur.image.picture import Metadata

_Axes = dict[str, int]  # the lengths of C, Z and T; the first changes from page to page
_UNCLEAR = "is a hyperstack whose description does not say which of its pages lie along Z"


def stack_of_each_page(first: Metadata, pages: int) -> list[object]:
    """Return a name for each page. Pages with the same name form a stack, in their order."""
    texts = [
        ifd.blob(first.scientific or {}, tag) for tag in (ifd.DESCRIPTION, ifd.SECOND_DESCRIPTION)
    ]
    try:
        if ome := next((text for text in texts if re.search(rb"<(\w+:)?OME[\s>]", text)), None):
            series = _ome_series(ome.rstrip(b"\0"))
        elif imagej := next((text for text in texts if text.startswith(b"ImageJ=")), None):
            series = [_imagej_axes(imagej, pages)]
        elif any("OME" in name for name in first.dropped):
            raise Refusal(_UNCLEAR)
        else:
            series = [{"Z": pages}]
    except (ElementTree.ParseError, KeyError, ValueError, ZeroDivisionError):
        raise Refusal(_UNCLEAR) from None
    if sum(math.prod(axes.values()) for axes in series) != pages:
        raise Refusal(_UNCLEAR)
    return [
        (number, place.get("C"), place.get("T"))
        for number, axes in enumerate(series)
        for place in _places(axes)
    ]


def _places(axes: _Axes) -> list[_Axes]:
    """Return each page's position along each axis."""
    slowest_first = list(axes)[::-1]
    positions = product(*(range(axes[name]) for name in slowest_first))
    return [dict(zip(slowest_first, each, strict=True)) for each in positions]


def _imagej_axes(description: bytes, pages: int) -> _Axes:
    values = dict(re.findall(r"(\w+)=(\w+)", description.decode("latin-1")))
    lengths = {name: int(values.get(name, 1)) for name in ("channels", "slices", "frames")}
    if math.prod(lengths.values()) == 1:  # a plain stack gives only its number of images
        return {"Z": pages}
    letters = dict(zip("CZT", lengths.values(), strict=True))
    return {name: letters[name] for name in values.get("order", "czt").upper()}


def _ome_series(xml: bytes) -> list[_Axes]:
    series, first_page = [], 0
    for pixels in ElementTree.fromstring(xml).iterfind(".//{*}Pixels"):
        axes = {
            name: int(pixels.attrib[f"Size{name}"]) for name in pixels.attrib["DimensionOrder"][2:]
        }
        channel = pixels.find("{*}Channel")  # red, green and blue share a page
        axes["C"] //= 1 if channel is None else int(channel.get("SamplesPerPixel", 1))
        # TiffData may put any plane on any page. Only the plain order is followed.
        for data in pixels.iterfind("{*}TiffData"):
            page, step = first_page, 1
            for name, length in axes.items():
                page, step = page + step * int(data.get(f"First{name}", 0)), step * length
            if int(data.get("IFD", 0)) != page:
                raise Refusal(_UNCLEAR)
        series.append(axes)
        first_page += math.prod(axes.values())
    return series
