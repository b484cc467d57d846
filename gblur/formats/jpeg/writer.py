"""Encoding a JPEG in strips, which threads can share.

Each strip is encoded as a JPEG of its own, and becomes one restart interval of the file. A restart
marker resets the decoder, so the pixels are those of a JPEG that was encoded whole. If the source's
blocks are kept, `block_copying.py` gives the intervals instead.
"""

import io
import struct
from itertools import chain
from typing import TYPE_CHECKING, Any, BinaryIO, cast

from gblur.formats.interface import Writing
from gblur.formats.jpeg.app_segments import metadata_segments
from gblur.formats.jpeg.header import resized
from gblur.formats.jpeg.segments import APP0, END, Segment, joined, read_segments
from gblur.formats.scratch import save
from gblur.image.picture import Picture
from gblur.image.pillow import view
from gblur.image.raster import Raster
from gblur.image.strips import is_held_whole, strip_height

if TYPE_CHECKING:
    from gblur.formats.jpeg.block_copying import JpegBlocks

_DEFAULT_QUALITY = 90
_DEFAULT_LUMINANCE_SUM = 736  # of libjpeg's table at that quality
_MOST_DPI = 65535


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    (frame,) = picture.frames
    change = picture.change_of(0)
    kept = change.kept if change else None
    blocks = cast("JpegBlocks", kept.source) if kept else None
    options = blocks.options if blocks else _options(picture, writing)
    extra = b"".join(map(Segment.serialised, metadata_segments(frame.metadata, writing.notify)))
    described: dict[str, Any] = {"extra": extra, "icc_profile": frame.metadata.color.profile}
    if (dpi := frame.metadata.dpi) and max(dpi) <= _MOST_DPI:
        described["dpi"] = dpi

    def encode(numbered: tuple[int, Raster]) -> tuple[list[Segment], bytes]:
        index, strip = numbered
        jpeg = io.BytesIO(save(view(strip), "JPEG", **options, **({} if index else described)))
        return read_segments(jpeg), jpeg.read()[: -len(END)]

    if kept and blocks:
        header, _ = encode((0, Raster.blank((1, 1), frame.layout)))
        header, intervals = blocks.coded(header, frame, kept.changed)
    else:
        rows = frame.height if is_held_whole(frame.size) else strip_height(frame.width)
        strips = writing.pool.map(encode, enumerate(frame.in_strips_of(rows)))
        header, first = next(strips)
        header = resized(header, frame.size, rows) if rows < frame.height else header
        intervals = chain([first], (scan for _, scan in strips))
    if (shape := frame.metadata.pixel_shape) and not options.get("keep_rgb"):
        density = b"JFIF\0\1\1\0" + struct.pack(">HHxx", *shape)  # without a unit
        header = [Segment(APP0, density), *(each for each in header if each.marker != APP0)]
    file.writelines(joined(header, intervals))


def _options(picture: Picture, writing: Writing) -> dict[str, Any]:
    options: dict[str, Any] = {"subsampling": max(0, picture.encoding.get("subsampling", 0))}
    tables = picture.encoding.get("tables", {})
    if not writing.quality and 0 in tables and sum(tables[0]) < _DEFAULT_LUMINANCE_SUM:
        return options | {"qtables": tables}
    return options | {"quality": writing.quality or _DEFAULT_QUALITY}
