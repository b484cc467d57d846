"""Encoding a JPEG in strips, which threads can share.

Each strip is encoded as a JPEG of its own, and becomes one restart interval of the file. A restart
marker resets the decoder, so the pixels are those of a JPEG that was encoded whole.
"""

import io
import math
import struct
from typing import Any, BinaryIO

from gblur.formats.interface import Writing
from gblur.formats.jpeg.app_segments import metadata_segments
from gblur.formats.jpeg.segments import (
    APP0,
    END,
    FRAME_HEADERS,
    RESTART,
    RESTART_INTERVAL,
    START_OF_IMAGE,
    Segment,
    read_segments,
)
from gblur.formats.scratch import save
from gblur.image.picture import Picture
from gblur.image.pillow import view
from gblur.image.raster import Raster
from gblur.image.strips import is_held_whole, strip_height

_DEFAULT_QUALITY = 90
_DEFAULT_LUMINANCE_SUM = 736  # of libjpeg's table at that quality
_MOST_DPI = 65535
_RESTART_MARKERS = 8


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    (frame,) = picture.frames
    options = _options(picture, writing)
    extra = b"".join(map(Segment.serialised, metadata_segments(frame.metadata, writing.notice)))
    described = {"extra": extra, "icc_profile": frame.metadata.color.profile}

    def encode(numbered: tuple[int, Raster]) -> bytes:
        index, strip = numbered
        jpeg = io.BytesIO(save(view(strip), "JPEG", **options, **({} if index else described)))
        if strip.height == frame.height and not frame.metadata.pixel_shape:
            return jpeg.getvalue()[:-2]
        segments, scan = read_segments(jpeg), jpeg.read()[:-2]
        if index:
            return bytes([0xFF, RESTART + (index - 1) % _RESTART_MARKERS]) + scan
        if shape := frame.metadata.pixel_shape:
            density = b"JFIF\0\1\1\0" + struct.pack(">HHxx", *shape)  # without a unit
            segments = [Segment(APP0, density), *(s for s in segments if s.marker != APP0)]
        if strip.height < frame.height:
            segments = _for_whole_picture(segments, frame.height)
        return b"".join([START_OF_IMAGE, *(each.serialised() for each in segments), scan])

    strips = frame.in_strips_of(
        frame.height if is_held_whole(frame.size) else strip_height(frame.width)
    )
    for part in writing.pool.map(encode, enumerate(strips)):
        file.write(part)
    file.write(END)


def _options(picture: Picture, writing: Writing) -> dict[str, Any]:
    options: dict[str, Any] = {"subsampling": max(0, picture.encoding.get("subsampling", 0))}
    tables, dpi = picture.encoding.get("tables", {}), picture.frames[0].metadata.dpi
    if not writing.quality and 0 in tables and sum(tables[0]) < _DEFAULT_LUMINANCE_SUM:
        options["qtables"] = tables
    else:
        options["quality"] = writing.quality or _DEFAULT_QUALITY
    if dpi and max(dpi) <= _MOST_DPI:
        options["dpi"] = dpi
    return options


def _for_whole_picture(first_strip: list[Segment], height: int) -> list[Segment]:
    """Give the first strip's header the picture's height, and a restart interval of one strip."""
    segments = []
    for marker, body in first_strip:
        if marker in FRAME_HEADERS:
            rows, width, sampling = struct.unpack_from(">xHH2xB", body)
            block_width, block_height = (8 * factor for factor in divmod(sampling, 16))
            blocks = math.ceil(width / block_width) * rows // block_height
            segments.append(Segment(RESTART_INTERVAL, blocks.to_bytes(2)))
            body = body[:1] + height.to_bytes(2) + body[3:]
        segments.append(Segment(marker, body))
    return segments
