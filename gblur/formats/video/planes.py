"""A video's frame as it is decoded, in planes of luma and chroma, and its parts as RGB.

Only what the blur reads is converted to RGB, and only what it changes is converted back.
"""

import math
from collections.abc import Sequence
from typing import Any, cast

import numpy as np
from av import VideoFrame
from av.video.plane import VideoPlane
from av.video.reformatter import ColorRange
from numpy.typing import NDArray

from gblur.formats.video.pixel_formats import Coding, Converter, bits_of, chroma_step, is_planar
from gblur.image.block_grid import Flags, blocks_under, rectangles_of
from gblur.image.raster import UINT8, UINT16, Layout, Raster, Rectangle
from gblur.image.rectangles import RectangleIndex, rough_cover
from gblur.image.strips import Strips
from gblur.threads.locks import cached_property

_BLOCK_SIDE = 16


class Planes:
    """One decoded frame, whose parts can be read and replaced as RGB. It is a video's `Blocks`.

    `visible` is the part of the frame that players show. All positions count from its corner.
    """

    block_size = _BLOCK_SIDE, _BLOCK_SIDE

    def __init__(self, frame: VideoFrame, visible: Rectangle, converter: Converter) -> None:
        is_deep = bits_of(frame.format) > 8
        self.layout = Layout("RGB", 3, UINT16 if is_deep else UINT8)
        self._planar_rgb = "gbrp16le" if is_deep else "gbrp"
        self._packed_rgb = "rgb48le" if is_deep else "rgb24"
        self._decoded = frame
        self._visible = visible
        self._whole = Rectangle(0, 0, *visible.size)
        self._is_cropped = visible.size != (frame.width, frame.height)
        self._converter = converter

    def strips(self, needed: Sequence[Rectangle] | None = None) -> Strips:
        """Yield the frame as one strip of RGB. If `needed` is given, only those parts are valid."""
        if needed is None:
            yield Raster.from_array(self._as_rgb(self._whole), "RGB", alpha=False)
            return
        pixels = Raster.blank(self._whole.size, self.layout)
        whole_blocks = (self._in_pixels(blocks_under(box, self.block_size)) for box in needed)
        for group in RectangleIndex(whole_blocks).groups():
            for box in rough_cover(group):
                pixels.array()[box.slices] = self._as_rgb(box)
        yield pixels

    def with_pixels(self, pixels: Raster, changed: Flags | None) -> VideoFrame:
        """Return a copy of the frame, with the blocks flagged in `changed` taken from `pixels`.

        `pixels` is the whole frame in RGB. If `changed` is None, every pixel is taken from it.
        """
        if changed is None:
            return self._from_rgb(pixels, self._whole)
        changed_blocks = rectangles_of(changed)
        if not changed_blocks and not self._is_cropped:
            return bare_copy(self._decoded)
        frame = _cut_out(self._planar, self._whole)
        for box in map(self._in_pixels, changed_blocks):
            part = self._from_rgb(pixels, box)
            for target, source in zip(samples_of(frame, box), samples_of(part), strict=True):
                target[:] = source
        return frame

    @cached_property
    def _planar(self) -> VideoFrame:
        """The visible part of the frame, in a pixel format that can be cut into blocks."""
        frame = self._decoded
        step_x, step_y = chroma_step(frame.format)
        splits_chroma = self._visible.left % step_x or self._visible.top % step_y
        if splits_chroma or not is_planar(frame.format):
            frame = self._converter.to_rgb(frame, self._planar_rgb)
        return _cut_out(frame, self._visible) if self._is_cropped else frame

    def _in_pixels(self, blocks: Rectangle) -> Rectangle:
        """Convert a rectangle that is measured in blocks to one in pixels, clipped to the frame."""
        pixels = Rectangle(*(_BLOCK_SIDE * side for side in blocks))
        return pixels.overlap(self._whole) or self._whole

    def _as_rgb(self, box: Rectangle) -> NDArray[Any]:
        """Return a part of the frame as an H×W×3 array."""
        # FFmpeg has vector code for accurate planar RGB, and none for packed.
        planar = self._converter.to_rgb(_cut_out(self._planar, box), self._planar_rgb)
        return self._converter.to_rgb(planar, self._packed_rgb).to_ndarray()

    def _from_rgb(self, pixels: Raster, box: Rectangle) -> VideoFrame:
        """Convert a box of RGB `pixels` to this frame's planar pixel format, matrix and range."""
        samples = np.ascontiguousarray(pixels.array()[box.slices])
        rgb = VideoFrame.from_numpy_buffer(samples, self._packed_rgb)
        rgb.color_range = ColorRange.JPEG
        return self._converter.to_coding(rgb, Coding.of(self._planar))


def samples_of(frame: VideoFrame, box: Rectangle | None = None) -> list[NDArray[Any]]:
    """Return a view of each plane of a planar frame, or of the plane's part under a box."""
    format = frame.format
    views = []
    for plane, component in zip(frame.planes, format.components, strict=True):
        dtype = np.uint8 if component.bits <= 8 else np.uint16
        samples = _rows_of(plane).view(dtype)[:, : plane.width]
        if box:
            step_x, step_y = chroma_step(format) if component.is_chroma else (1, 1)
            rows = slice(math.ceil(box.top / step_y), math.ceil(box.bottom / step_y))
            columns = slice(math.ceil(box.left / step_x), math.ceil(box.right / step_x))
            samples = samples[rows, columns]
        views.append(samples)
    return views


def _rows_of(plane: VideoPlane) -> NDArray[np.uint8]:
    """Return a view of a plane's bytes from the top row down, with each row's padding."""
    rows = np.frombuffer(cast(bytes, plane), np.uint8).reshape(plane.height, -1)
    return rows[::-1] if plane.line_size < 0 else rows


def _blank_like(frame: VideoFrame, width: int, height: int) -> VideoFrame:
    """Return a blank frame with `frame`'s pixel format, matrix and range, and no side data.

    An encoder would copy what is attached to a decoded frame, such as its captions.
    """
    blank = VideoFrame(width, height, frame.format.name)
    blank.colorspace = frame.colorspace
    blank.color_range = frame.color_range
    return blank


def _cut_out(frame: VideoFrame, box: Rectangle) -> VideoFrame:
    """Return a part of a planar frame as a frame of its own."""
    part = _blank_like(frame, *box.size)
    for target, source in zip(samples_of(part), samples_of(frame, box), strict=True):
        target[:] = source
    return part


def bare_copy(frame: VideoFrame) -> VideoFrame:
    """Return a copy of a frame's samples, colour matrix and range, without its side data.

    The frame may have any pixel format.
    """
    copy = _blank_like(frame, frame.width, frame.height)
    for target, source in zip(map(_rows_of, copy.planes), map(_rows_of, frame.planes), strict=True):
        row_length = min(target.shape[1], source.shape[1])  # they differ only in their padding
        target[:, :row_length] = source[:, :row_length]
    return copy
