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
from gblur.image.picture import Metadata, Picture
from gblur.image.pillow import view
from gblur.image.raster import Raster
from gblur.image.strips import is_held_whole, strip_height
from gblur.notices import Notify

if TYPE_CHECKING:
    from gblur.formats.jpeg.block_copying import JpegBlocks

_DEFAULT_QUALITY = 90
_DEFAULT_LUMINANCE_SUM = 736  # of libjpeg's table at that quality
_MOST_DPI = 65535


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a still as a JPEG, copying the source's unchanged blocks if they were kept."""
    (frame,) = picture.frames
    change = picture.change_of(0)
    kept = change.kept if change else None
    blocks = cast("JpegBlocks", kept.source) if kept else None
    options = blocks.options if blocks else _quality_options(picture, writing)
    metadata_options = _metadata_options(frame.metadata, writing.notify)

    def encode(numbered_strip: tuple[int, Raster]) -> tuple[list[Segment], bytes]:
        """Encode an (index, strip) pair as a JPEG, and return its header and its compressed data.

        Only strip 0 gets the metadata.
        """
        index, strip = numbered_strip
        strip_options = options | metadata_options if index == 0 else options
        jpeg = io.BytesIO(save(view(strip), "JPEG", **strip_options))
        return read_segments(jpeg), jpeg.read()[: -len(END)]

    if kept and blocks:
        header, _ = encode((0, Raster.blank((1, 1), frame.layout)))
        header, intervals = blocks.encode(header, frame, kept.changed)
    else:
        rows = frame.height if is_held_whole(frame.size) else strip_height(frame.width)
        encoded_strips = writing.pool.map(encode, enumerate(frame.in_strips_of(rows)))
        header, first_interval = next(encoded_strips)
        if rows < frame.height:
            header = resized(header, frame.size, rows)
        intervals = chain([first_interval], (data for _, data in encoded_strips))
    if (shape := frame.metadata.pixel_shape) and not options.get("keep_rgb"):
        header = _with_pixel_shape(header, shape)
    file.writelines(joined(header, intervals))


def _metadata_options(metadata: Metadata, notify: Notify) -> dict[str, Any]:
    """Return the options with which Pillow writes the metadata."""
    extra = b"".join(map(Segment.serialised, metadata_segments(metadata, notify)))
    options: dict[str, Any] = {"extra": extra, "icc_profile": metadata.color.profile}
    if metadata.dpi and max(metadata.dpi) <= _MOST_DPI:
        options["dpi"] = metadata.dpi
    return options


def _with_pixel_shape(header: list[Segment], shape: tuple[int, int]) -> list[Segment]:
    """Return a header whose JFIF segment gives the pixels' shape, as a density without a unit."""
    jfif = Segment(APP0, b"JFIF\0\1\1\0" + struct.pack(">HHxx", *shape))
    return [jfif, *(segment for segment in header if segment.marker != APP0)]


def _quality_options(picture: Picture, writing: Writing) -> dict[str, Any]:
    """Return Pillow's options for quality and subsampling.

    A source that is finer than the default quality keeps its own quantisation tables, unless the
    user has asked for a quality.
    """
    options: dict[str, Any] = {"subsampling": max(0, picture.encoding.get("subsampling", 0))}
    tables = picture.encoding.get("tables", {})
    if not writing.quality and 0 in tables and sum(tables[0]) < _DEFAULT_LUMINANCE_SUM:
        return options | {"qtables": tables}
    return options | {"quality": writing.quality or _DEFAULT_QUALITY}
