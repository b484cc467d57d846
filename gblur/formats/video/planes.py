"""A video's frame as it is decoded, in planes of luma and chroma, and its parts as RGB.

Only what the blur reads is converted to RGB, and only what it changes is converted back.
"""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from av import VideoFormat, VideoFrame
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter
from numpy.typing import NDArray

from gblur.image.block_grid import Flags, blocks_under, rectangles_of
from gblur.image.raster import UINT8, UINT16, Layout, Raster, Rectangle
from gblur.image.rectangles import RectangleIndex, rough_cover
from gblur.image.strips import Strips

RGB_MATRIX, BT709 = 0, 1  # by ITU-T H.273
_BLOCK = 16, 16
# Without these flags, FFmpeg's conversion to RGB is darker by more than a level.
_ACCURATE = Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP
# Chroma is repeated on the way up and averaged on the way down, so that it comes back unmoved.
_UP, _DOWN = Interpolation.POINT | _ACCURATE, Interpolation.AREA | _ACCURATE


def bits_of(format: VideoFormat) -> int:
    return max(component.bits for component in format.components)


class Converter:
    """Changes the pixel format of frames. FFmpeg sets up each kind of change only once."""

    def __init__(self) -> None:
        self._reformatters: dict[tuple[str, str], VideoReformatter] = {}

    def __call__(self, frame: VideoFrame, name: str, matrix: int, levels: int) -> VideoFrame:
        """Return a frame in another format, with that colour matrix and that range of levels."""
        reformatter = self._reformatters.setdefault((frame.format.name, name), VideoReformatter())
        is_to_rgb = VideoFormat(name).is_rgb
        if frame.format.is_rgb:
            frame.colorspace = matrix  # RGB has no use for it, and the result inherits it
        result = reformatter.reformat(
            frame,
            format=name,
            src_color_range=frame.color_range or ColorRange.MPEG,
            dst_color_range=ColorRange.JPEG if is_to_rgb else levels or ColorRange.MPEG,
            interpolation=_UP if is_to_rgb else _DOWN,
            threads=1,
        )
        result.colorspace, result.color_range = matrix, levels
        return result

    def to_rgb(self, frame: VideoFrame, name: str) -> VideoFrame:
        return self(frame, name, RGB_MATRIX, ColorRange.JPEG)


class Planes:
    """One frame. It is the `Blocks` of a video."""

    block_size = _BLOCK

    def __init__(self, frame: VideoFrame, visible: Rectangle, convert: Converter) -> None:
        is_deep = bits_of(frame.format) > 8
        self.layout = Layout("RGB", 3, UINT16 if is_deep else UINT8)
        self._planar_rgb, self._rgb = ("gbrp16le", "rgb48le") if is_deep else ("gbrp", "rgb24")
        self._convert, self._whole = convert, Rectangle(0, 0, *visible.size)
        is_planar = len(frame.planes) == len(frame.format.components) == 3
        may_split_chroma = visible.left % 4 or visible.top % 4
        is_usable = is_planar and not may_split_chroma
        self._frame = frame if is_usable else convert.to_rgb(frame, self._planar_rgb)
        if visible.size != (frame.width, frame.height):
            self._frame = self._copy(visible)

    def strips(self, needed: Sequence[Rectangle] | None = None) -> Strips:
        if needed is None:
            yield Raster.from_array(self._as_rgb(self._whole), "RGB", alpha=False)
            return
        pixels = Raster.blank(self._whole.size, self.layout)
        for group in RectangleIndex(
            self._in_pixels(blocks_under(b, _BLOCK)) for b in needed
        ).groups():
            for box in rough_cover(group):
                pixels.array()[box.slices] = self._as_rgb(box)
        yield pixels

    def with_pixels(self, pixels: Raster, changed: Flags | None) -> VideoFrame:
        """Return a new frame that has those pixels in its changed blocks, or else everywhere."""
        if changed is None:
            return self._from_rgb(pixels, self._whole)
        frame = self._copy(self._whole)
        for box in map(self._in_pixels, rectangles_of(changed)):
            part = self._from_rgb(pixels, box)
            for target, source in zip(_samples(frame, box), _samples(part), strict=True):
                target[:] = source
        return frame

    def _in_pixels(self, blocks: Rectangle) -> Rectangle:
        return Rectangle(*(_BLOCK[0] * each for each in blocks)).overlap(self._whole) or self._whole

    def _copy(self, box: Rectangle) -> VideoFrame:
        """Return a part as a frame of its own, with nothing attached to it but its colours."""
        part = VideoFrame(*box.size, self._frame.format.name)
        part.colorspace, part.color_range = self._frame.colorspace, self._frame.color_range
        for target, source in zip(_samples(part), _samples(self._frame, box), strict=True):
            target[:] = source
        return part

    def _as_rgb(self, box: Rectangle) -> NDArray[Any]:
        # FFmpeg has vector code for accurate planar RGB, and none for packed.
        planar = self._convert.to_rgb(self._copy(box), self._planar_rgb)
        return self._convert.to_rgb(planar, self._rgb).to_ndarray()

    def _from_rgb(self, pixels: Raster, box: Rectangle) -> VideoFrame:
        own, samples = self._frame, np.ascontiguousarray(pixels.array()[box.slices])
        rgb = VideoFrame.from_numpy_buffer(samples, self._rgb)
        rgb.color_range = ColorRange.JPEG
        return self._convert(rgb, own.format.name, own.colorspace, own.color_range)


def _samples(frame: VideoFrame, box: Rectangle | None = None) -> list[NDArray[Any]]:
    """Return a view of each plane's samples in a box. Chroma may have fewer than luma."""
    views, format = [], frame.format
    for plane, component in zip(frame.planes, format.components, strict=True):
        dtype = np.uint8 if component.bits <= 8 else np.uint16
        samples = np.frombuffer(cast(bytes, plane), dtype).reshape(plane.height, -1)[
            :, : plane.width
        ]
        if box:
            x = (format.chroma_width(_BLOCK[0]) if component.is_chroma else _BLOCK[0]) / _BLOCK[0]
            y = (format.chroma_height(_BLOCK[1]) if component.is_chroma else _BLOCK[1]) / _BLOCK[1]
            ends = (math.ceil(end * scale) for end, scale in zip(box, (x, y, x, y), strict=True))
            samples = samples[Rectangle(*ends).slices]
        views.append(samples)
    return views
