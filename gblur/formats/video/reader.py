"""A video's frames as pictures, and what it says of their colours and their turn."""

import struct
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import chain
from typing import Any, BinaryIO, NamedTuple, Self

from av import VideoFrame
from av.container import InputContainer

from gblur.errors import Refusal
from gblur.formats.interface import Reading, Unsupported, decoding
from gblur.formats.table import Format
from gblur.formats.video import container
from gblur.formats.video.decoding import UNSPECIFIED, Decoder
from gblur.formats.video.planes import Converter, Planes
from gblur.image.color import Cicp, Color
from gblur.image.picture import Frame, Metadata, Picture
from gblur.image.raster import Rectangle

_PQ, _HLG = 16, 18  # curves, by ITU-T H.273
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
    """Use it in a `with` block. Its first frame is decoded at once, since that tells the most."""

    def __init__(
        self, file: BinaryIO, format: Format, reading: Reading, advance: Callable[[float], None]
    ) -> None:
        self._file, self.format, self._threads = file, format, reading.pool.threads
        with decoding():
            container.check_whole(file, format)
            self.container = self.reopened()
            decoder = Decoder(self.container, self._threads)
            left, top, right, bottom = container.crop_of(decoder.track)
        self.track, self.tick, self.rate = decoder.track, decoder.tick, decoder.rate
        reading.admit(self.track.codec_context.width * self.track.codec_context.height)
        self._frames = decoder.frames(advance)
        self._promised: list[int] = []  # when each frame starts, if the boxes depend on that
        self.first = next(self._frames)
        width, height = self.first.frame.width, self.first.frame.height
        self.is_cropped = any((left, top, right, bottom))
        self.visible = Rectangle(left, top, width - right, height - bottom)
        attached: Any = self.first.frame.side_data  # such as the turn, and HDR light levels
        self.attached = {kind.name: bytes(data) for kind, data in attached.items()}
        matrix = self.attached.get("DISPLAYMATRIX")
        self.display_matrix = struct.unpack("=9i", matrix) if matrix else None
        self.has_dolby_vision = any(name.startswith("DOVI") for name in self.attached)
        self._metadata = Metadata(self._color(), _orientation(self.display_matrix))
        self._check_opaque()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.container.close()

    def reopened(self) -> InputContainer:
        return container.opened(self._file, self.format)

    def pictures(self) -> Iterator[Picture]:
        """Yield each frame as a picture, whose `stored` is a `DecodedFrame`."""
        convert, first = Converter(), self.first.frame
        for number, (frame, start, duration) in enumerate(chain([self.first], self._frames)):
            _check_like(first, frame, number)
            if self._promised and self._promised[number : number + 1] != [start]:
                raise Refusal(f"is damaged: its frame {number} is missing")
            with decoding():
                planes = Planes(frame, self.visible, convert)
            pixels = Frame(self.visible.size, planes.layout, planes.strips(), self._metadata)
            yield Picture([pixels], stored=DecodedFrame(planes, start, duration))

    def starts(self) -> list[Fraction]:
        """Return the seconds from the first frame to each, and to the end of the last."""
        with decoding(), self.reopened() as again:
            times = Decoder(again, self._threads).times(self.first.start)
        self._promised = [*(start for start, _ in times), sum(times[-1])]
        return [(start - self.first.start) * self.tick for start in self._promised]

    def _color(self) -> Color:
        """Screens show ordinary video much as they show sRGB, whatever curve its tag names."""
        frame = self.first.frame
        if frame.color_trc in (_PQ, _HLG):
            return Color(cicp=Cicp(frame.color_primaries, frame.color_trc))
        if self.has_dolby_vision and frame.color_trc == UNSPECIFIED:
            raise Unsupported("Dolby Vision with no ordinary picture under it (profile 5)")
        return Color()

    def _check_opaque(self) -> None:
        has_alpha = any(each.is_alpha for each in self.first.frame.format.components)
        tags = {name.lower(): value for name, value in self.track.metadata.items()}
        if has_alpha or tags.get("alpha_mode") == "1":  # VP8 and VP9 keep alpha apart
            raise Unsupported("a video with an alpha channel")


def _orientation(matrix: tuple[int, ...] | None) -> int:
    a, b, _, c, d, *_ = matrix or (1, 0, 0, 0, 1)
    signs = tuple((each > 0) - (each < 0) for each in (a, b, c, d))
    if any(signs) and signs not in _ORIENTATIONS:
        raise Unsupported("a video that is turned by other than a right angle")
    return _ORIENTATIONS.get(signs, 1)


def _check_like(first: VideoFrame, frame: VideoFrame, number: int) -> None:
    if frame.interlaced_frame:
        raise Refusal("is interlaced; deinterlace it first, as with ffmpeg's -vf bwdif")
    for name, before, now in (
        ("size", f"{first.width}×{first.height}", f"{frame.width}×{frame.height}"),
        ("pixel format", first.format.name, frame.format.name),
    ):
        if now != before:
            change = f"its {name} changes from {before} to {now} at frame {number}"
            raise Refusal(f"{change}; convert it first")
