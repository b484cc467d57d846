"""A video's frames as pictures, and what the video says of their colours and their rotation."""

import struct
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import chain
from typing import Any, BinaryIO, NamedTuple, Self

from av import VideoFrame
from av.container import InputContainer

from gblur.errors import Refusal
from gblur.formats.interface import Reading, Unsupported, decoding
from gblur.formats.table import AVI, Format
from gblur.formats.video import alpha, container, wholeness
from gblur.formats.video.decoding import Decoder
from gblur.formats.video.pixel_formats import UNSPECIFIED, Coding, Converter
from gblur.formats.video.planes import Planes, bare_copy
from gblur.formats.video.timing import Shown
from gblur.image.color import Cicp, Color
from gblur.image.picture import Frame, Metadata, Picture
from gblur.image.raster import Rectangle

_HDR_CURVES = {16: "PQ", 18: "HLG"}  # by ITU-T H.273
_WIDE_PRIMARIES = {9: "BT.2020", 11: "DCI-P3", 12: "Display P3"}
# EXIF's number for each turn, by the signs of a display matrix's a, b, c and d.
_ORIENTATIONS: dict[tuple[int, ...], int] = {
    (1, 0, 0, 1): 1,
    (-1, 0, 0, 1): 2,
    (-1, 0, 0, -1): 3,
    (1, 0, 0, -1): 4,
    (0, 1, 1, 0): 5,
    (0, 1, -1, 0): 6,
    (0, -1, -1, 0): 7,
    (0, -1, 1, 0): 8,
}


class DecodedFrame(NamedTuple):
    """A frame as the decoder gave it. Its times are in the ticks of its track."""

    planes: Planes
    start: int
    duration: int

    def blocks(self) -> Planes:
        return self.planes


class Video:
    """An open video file, whose main track is read once. Use it in a `with` block.

    The first frame is decoded at once, since it tells the most about the video. `advance` is told
    of each further fraction of the file that is read.
    """

    def __init__(
        self, file: BinaryIO, format: Format, reading: Reading, advance: Callable[[float], None]
    ) -> None:
        self.file = file
        self.format = format
        self._threads = reading.pool.threads
        self._notify = reading.notify
        with decoding():
            wholeness.check_lengths(file, format)
            self.container = self.reopened()
            self.track = container.main_track(self.container, self.reopened)
            left, top, right, bottom = container.crop_of(self.track)
        reading.admit(self.track.codec_context.width * self.track.codec_context.height)
        with decoding():
            self._decoder = Decoder(self.container, self.track, self._threads, reading.notify)
        self.tick = self._decoder.timing.tick
        self.rate = self._decoder.timing.rate
        self._frames = self._decoder.frames(advance)
        self._promised_times: list[tuple[int, int]] = []  # what `starts` has told, in ticks

        self.first = next(self._frames)
        first_frame = self.first.frame
        self.coding = Coding.of(first_frame)
        self.is_cropped = any((left, top, right, bottom))
        self.visible = Rectangle(left, top, first_frame.width - right, first_frame.height - bottom)
        side_data: Any = first_frame.side_data  # such as the rotation, and HDR light levels
        self.side_data = {kind.name: bytes(data) for kind, data in side_data.items()}
        matrix = self.side_data.get("DISPLAYMATRIX")
        self.display_matrix = struct.unpack("=9i", matrix) if matrix else None
        self.has_dolby_vision = any(name.startswith("DOVI") for name in self.side_data)
        self._metadata = Metadata(self._color(), _orientation(self.display_matrix))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.container.close()

    def reopened(self) -> InputContainer:
        """Open the file once more, to read it from its start. The caller closes the result."""
        return container.opened(self.file, self.format)

    def pictures(self) -> Iterator[Picture]:
        """Yield each frame of the video as a picture of its own.

        The picture's `stored` field is a `DecodedFrame`: the source's planes, start and duration.
        """
        converter = Converter()
        for number, (frame, start, duration) in enumerate(self._frames_as_promised()):
            _check_frame(frame, number, self.first.frame)
            with decoding():
                alpha.check_opaque(frame)
            planes = Planes(self._coded_as_first(frame, converter), self.visible, converter)
            pixels = Frame(self.visible.size, planes.layout, planes.strips(), self._metadata)
            yield Picture([pixels], stored=DecodedFrame(planes, start, duration))
        if self.format == AVI:
            wholeness.check_avi_frame_count(
                self.file, self.track.index, self.track.frames, self._decoder.ticks_read
            )

    def starts(self) -> list[Fraction]:
        """Return the seconds from the first frame to each frame, and to the end of the last."""
        if not self._promised_times:
            with decoding(), self.reopened() as again:
                track = next(each for each in again.streams.video if each.index == self.track.index)
                self._promised_times = Decoder(again, track, self._threads).times(self.first.start)
        ticks = [start for start, _ in self._promised_times]
        last_start, last_duration = self._promised_times[-1]
        ticks.append(last_start + last_duration)
        return [(time - self.first.start) * self.tick for time in ticks]

    def _frames_as_promised(self) -> Iterator[Shown[VideoFrame]]:
        """Yield the decoded frames, with the times that `starts` has reported, if it was called.

        Raise Refusal if it reported another number of frames. Otherwise a box that the user gave
        for a certain time would land on another frame.
        """
        count = 0
        for count, shown in enumerate(chain([self.first], self._frames), 1):
            if count <= len(self._promised_times):
                yield Shown(shown.frame, *self._promised_times[count - 1])
            else:
                yield shown
        if self._promised_times and count != len(self._promised_times):
            listed = len(self._promised_times)
            raise Refusal(f"is damaged: it lists {listed} frames, but {count} can be decoded")

    def _coded_as_first(self, frame: VideoFrame, converter: Converter) -> VideoFrame:
        """Convert a frame to the pixel format, matrix and range of the video's first frame.

        They may differ in a video that was joined from several clips.
        """
        if Coding.of(frame).is_like(self.coding):
            return frame
        pixels = frame.format.name
        if pixels.replace("yuvj", "yuv") != self.coding.pixels.replace("yuvj", "yuv"):
            self._notify(f"its frames in {pixels} became {self.coding.pixels}, like the first")
        # With the decoder's note of where the chroma lies, FFmpeg would move it on the way.
        return converter.to_coding(bare_copy(frame), self.coding)

    def _color(self) -> Color:
        """Return the colour space in which to blur: that of HDR, or else sRGB.

        Screens show ordinary video much as they show sRGB, whatever curve its tag names.
        """
        frame = self.first.frame
        if frame.color_trc in _HDR_CURVES:
            return Color(cicp=Cicp(frame.color_primaries, frame.color_trc))
        if self.has_dolby_vision and frame.color_trc == UNSPECIFIED:
            raise Unsupported("Dolby Vision with no ordinary picture under it (profile 5)")
        return Color()


def _orientation(matrix: tuple[int, ...] | None) -> int:
    """Return the EXIF orientation that matches a video's display matrix, or 1 if it has none."""
    if not matrix:
        return 1
    rotation = matrix[0], matrix[1], matrix[3], matrix[4]
    signs = tuple((entry > 0) - (entry < 0) for entry in rotation)
    if any(signs) and signs not in _ORIENTATIONS:
        raise Unsupported("a video that is turned by other than a right angle")
    return _ORIENTATIONS.get(signs, 1)


def _check_frame(frame: VideoFrame, number: int, first: VideoFrame) -> None:
    """Raise a refusal if a frame is interlaced, or differs from `first` in size, curve or gamut.

    One track cannot hold frames that differ so. `number` is the frame's index, for the message.
    """
    if frame.interlaced_frame:
        raise Refusal("is interlaced; deinterlace it first, as with ffmpeg's -vf bwdif")
    before = _fixed_properties(first)
    for name, value in _fixed_properties(frame).items():
        if value != before[name]:
            change = f"its {name} changes from {before[name]} to {value} at frame {number}"
            raise Refusal(f"{change}; convert it first")


def _fixed_properties(frame: VideoFrame) -> dict[str, str]:
    """Describe a frame's size, transfer curve and gamut, which must not change within a video.

    Ordinary gamuts all get the same name, since they are close enough to mix.
    """
    return {
        "size": f"{frame.width}×{frame.height}",
        "curve": _HDR_CURVES.get(frame.color_trc, "SDR"),
        "gamut": _WIDE_PRIMARIES.get(frame.color_primaries, "ordinary"),
    }
