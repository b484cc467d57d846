"""FFmpeg's pixel formats and colour matrices, and converting frames between them."""

from typing import NamedTuple

import av
from av import VideoFormat, VideoFrame
from av.video.reformatter import ColorRange, Interpolation, VideoReformatter

from gblur.errors import Refusal

# Colour matrices, by ITU-T H.273. UNSPECIFIED also serves for primaries and curves.
RGB_MATRIX = 0
BT709 = 1
UNSPECIFIED = 2
RESERVED_MATRIX = 3
_BT601 = 5, 6, UNSPECIFIED  # FFmpeg takes video without a matrix as BT.601
_MATRICES_THAT_FFMPEG_LACKS = {
    8: "YCgCo",
    10: "BT.2020 with constant luminance",
    11: "SMPTE ST 2085",
    12: "derived from its primaries",
    13: "derived from its primaries",
    14: "ICtCp",
    15: "IPT-C2",
    16: "YCgCo-Re",
    17: "YCgCo-Ro",
}

# Without these flags, FFmpeg's conversion to RGB is darker by more than a level.
_ACCURATE = Interpolation.ACCURATE_RND | Interpolation.FULL_CHR_H_INT | Interpolation.FULL_CHR_H_INP
# Chroma is repeated on the way to RGB and averaged on the way back, so that it returns unmoved.
_TO_RGB = Interpolation.POINT | _ACCURATE
_FROM_RGB = Interpolation.AREA | _ACCURATE


def bits_of(format: VideoFormat) -> int:
    """Return the depth of a pixel format's deepest channel."""
    return max(component.bits for component in format.components)


def has_alpha(format: VideoFormat) -> bool:
    return any(component.is_alpha for component in format.components)


def is_rgb(format: VideoFormat) -> bool:
    """Tell whether a pixel format holds RGB, directly or through a palette."""
    return format.is_rgb or format.has_palette


def is_grey(format: VideoFormat) -> bool:
    return len(format.components) < 3 and not format.has_palette


def is_planar(format: VideoFormat) -> bool:
    """Tell whether a pixel format has three or four channels, each in a plane of its own."""
    planes = {component.plane for component in format.components}
    return len(planes) == len(format.components) >= 3


def chroma_step(format: VideoFormat) -> tuple[int, int]:
    """Return the width and height of the pixels that share one sample of colour.

    >>> chroma_step(VideoFormat("yuv422p")), chroma_step(VideoFormat("rgb24"))
    ((2, 1), (1, 1))
    """
    return 16 // format.chroma_width(16), 16 // format.chroma_height(16)


class Coding(NamedTuple):
    """How the samples of a frame stand for colours."""

    pixels: str  # FFmpeg's name for the pixel format
    matrix: int
    range: int  # a ColorRange: full, limited, or not stated

    @classmethod
    def of(cls, frame: VideoFrame) -> "Coding":
        return cls(frame.format.name, frame.colorspace, frame.color_range)

    def has_matrix_of(self, other: "Coding") -> bool:
        """Tell whether `other` has the same YUV matrix. The codes for BT.601 all count as one."""
        return self.matrix == other.matrix or (self.matrix in _BT601 and other.matrix in _BT601)

    def is_like(self, other: "Coding") -> bool:
        """Tell whether `other` has the same pixel format and, if YUV, the same matrix and range."""
        if self.pixels != other.pixels:
            return False
        is_same_range = (self.range == ColorRange.JPEG) == (other.range == ColorRange.JPEG)
        return (is_same_range and self.has_matrix_of(other)) or is_rgb(VideoFormat(self.pixels))


class Converter:
    """Changes the coding of frames. FFmpeg sets up each kind of change only once."""

    def __init__(self) -> None:
        self._reformatters: dict[tuple[str, str], VideoReformatter] = {}

    def to_rgb(self, frame: VideoFrame, pixels: str) -> VideoFrame:
        """Convert a frame to the RGB pixel format that `pixels` names, such as "rgb24"."""
        return self._reformatted(frame, Coding(pixels, RGB_MATRIX, ColorRange.JPEG))

    def to_coding(self, frame: VideoFrame, coding: Coding) -> VideoFrame:
        """Convert a frame to the pixel format, matrix and range of `coding`, keeping its colours.

        A frame that needs no conversion is returned itself, with only its colour tags changed.
        """
        own = Coding.of(frame)
        if own.is_like(coding):
            frame.colorspace = coding.matrix
            frame.color_range = coding.range
            return frame
        is_yuv_to_yuv = not is_rgb(frame.format) and not is_rgb(VideoFormat(coding.pixels))
        if is_yuv_to_yuv and not is_grey(frame.format) and not own.has_matrix_of(coding):
            frame = self.to_rgb(frame, "gbrp16le")  # PyAV cannot name every matrix as a target
        return self._reformatted(frame, coding)

    def _reformatted(self, frame: VideoFrame, coding: Coding) -> VideoFrame:
        kind_of_change = frame.format.name, coding.pixels
        reformatter = self._reformatters.setdefault(kind_of_change, VideoReformatter())
        is_to_rgb = VideoFormat(coding.pixels).is_rgb
        if is_rgb(frame.format):
            frame.colorspace = coding.matrix  # RGB has no use for it, and the result inherits it
        try:
            result = reformatter.reformat(
                frame,
                format=coding.pixels,
                src_color_range=frame.color_range or ColorRange.MPEG,
                dst_color_range=ColorRange.JPEG if is_to_rgb else coding.range or ColorRange.MPEG,
                interpolation=_TO_RGB if is_to_rgb else _FROM_RGB,
                threads=1,
            )
        except av.FFmpegError as error:  # as an OSError, it would be blamed on the output
            if isinstance(error, MemoryError):
                raise
            raise Refusal(f"{_unconvertible(frame)}, which FFmpeg cannot turn into RGB") from error
        result.colorspace = coding.matrix
        result.color_range = coding.range
        return result


def _unconvertible(frame: VideoFrame) -> str:
    """Name what keeps FFmpeg from converting a frame."""
    if matrix := _MATRICES_THAT_FFMPEG_LACKS.get(frame.colorspace):
        return f"its colour matrix is {matrix}"
    return f"its pixels are {frame.format.name} with colour matrix {frame.colorspace}"
