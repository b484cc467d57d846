"""A video's frames, in the order in which they show, each as a picture."""

import struct
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import chain
from typing import Any, BinaryIO, NamedTuple, Self

from av import VideoFrame
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from gblur.errors import Refusal, ignore
from gblur.formats.binary import length_of
from gblur.formats.interface import CUT_OFF, Reading, Unsupported, decoding
from gblur.formats.table import AVI, Format
from gblur.formats.video import container
from gblur.formats.video.container import DAMAGED
from gblur.formats.video.planes import Converter, Planes
from gblur.image.color import Cicp, Color
from gblur.image.picture import Frame, Metadata, Picture

_PQ, _HLG, _UNSPECIFIED = 16, 18, 2  # curves, by ITU-T H.273
_USUAL_RATE = 25  # frames a second, if a video does not say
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


class Shown(NamedTuple):
    """A frame and when it shows, in the ticks of its track."""

    frame: VideoFrame
    start: int
    duration: int


class Video:
    """Use it in a `with` block. Its first frame is decoded at once, since that tells the most."""

    def __init__(
        self, file: BinaryIO, format: Format, reading: Reading, advance: Callable[[float], None]
    ) -> None:
        self._file, self.format, self._threads = file, format, reading.pool.threads
        with decoding():
            container.check_whole(file, format)
            self.container = self.reopened()
            self.track = _main_track(self.container)
        reading.admit(self.track.width * self.track.height)
        self._frames = self._decoded(self.container, advance)
        self.first = next(self._frames)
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
        """Yield the frames. The writer finds each one's planes and time in its `encoding`."""
        convert, first = Converter(), self.first.frame
        for number, (frame, start, duration) in enumerate(chain([self.first], self._frames)):
            _check_like(first, frame, number)
            with decoding():
                planes = Planes(frame, convert)
            size = frame.width, frame.height
            pixels = Frame(size, planes.layout, planes.strips(), self._metadata)
            pixels = pixels._replace(copy_blocks=[planes].pop)
            yield Picture([pixels], encoding={"planes": planes, "times": (start, duration)})

    def starts(self) -> list[Fraction]:
        """Return the seconds from the first frame to each, and to the end of the last.

        Only decoding tells for sure which packets become frames, so this decodes them all.
        """
        with decoding(), self.reopened() as again:
            _main_track(again).options["skip_loop_filter"] = "all"
            times = [(each.start, each.duration) for each in self._decoded(again, ignore)]
        ticks = [*(start for start, _ in times), sum(times[-1])]
        return [(tick - ticks[0]) * self.tick for tick in ticks]

    @property
    def tick(self) -> Fraction:
        """The unit of the track's times, in seconds."""
        return Fraction(self.track.time_base or 1)

    @property
    def rate(self) -> Fraction:
        return Fraction(self.track.average_rate or self.track.guessed_rate or _USUAL_RATE)

    def _decoded(self, source: InputContainer, advance: Callable[[float], None]) -> Iterator[Shown]:
        """Give each frame its time. A frame lasts until the next, so one is held back."""
        usual, held, latest = max(1, round(1 / self.rate / self.tick)), None, None
        with decoding():
            for frame in self._checked_frames(source, advance):
                stated = frame.dts if self.format == AVI else frame.pts  # AVI has no others
                if stated is not None and latest is not None and stated < latest:
                    raise Refusal("its frames' times run backwards")
                start = latest = stated
                if not held:
                    start = start or 0
                else:  # recorders may give two frames one time, which encoders refuse
                    start = held.start + usual if start is None else max(start, held.start + 1)
                    yield held._replace(duration=start - held.start)
                held = Shown(frame, start, frame.duration or usual)
        if not held:
            raise Refusal("has no frame that can be decoded")
        yield held

    def _checked_frames(
        self, source: InputContainer, advance: Callable[[float], None]
    ) -> Iterator[VideoFrame]:
        track, length, position = _main_track(source), length_of(self._file), 0
        track.thread_type, track.thread_count = "AUTO", self._threads
        track.options["err_detect"] = "crccheck+explode"
        if any(each.pos + each.size > length for each in track.index_entries):
            raise Refusal(CUT_OFF)
        last_sent = last_decoded = float("-inf")
        for packet in source.demux(track):
            if packet.is_corrupt:
                raise Refusal(DAMAGED)
            if packet.dts is not None and not packet.size:  # it would be taken for the end
                continue
            if packet.pts is not None and not packet.is_discard:
                last_sent = max(last_sent, packet.pts)
            if packet.pos and packet.pos > position:
                advance((packet.pos - position) / length)
                position = packet.pos
            for frame in packet.decode():
                if frame.is_corrupt:
                    raise Refusal(DAMAGED)
                last_decoded = last_decoded if frame.pts is None else max(last_decoded, frame.pts)
                yield frame
        if last_decoded < last_sent and self.format != AVI:  # PyAV hides an error in the last few
            raise Refusal(DAMAGED)

    def _color(self) -> Color:
        """Screens show ordinary video much as they show sRGB, whatever curve its tag names."""
        frame = self.first.frame
        if frame.color_trc in (_PQ, _HLG):
            return Color(cicp=Cicp(frame.color_primaries, frame.color_trc))
        if self.has_dolby_vision and frame.color_trc == _UNSPECIFIED:
            raise Unsupported("Dolby Vision with no ordinary picture under it (profile 5)")
        return Color()

    def _check_opaque(self) -> None:
        has_alpha = any(each.is_alpha for each in self.first.frame.format.components)
        tags = {name.lower(): value for name, value in self.track.metadata.items()}
        if has_alpha or tags.get("alpha_mode") == "1":  # VP8 and VP9 keep alpha apart
            raise Unsupported("a video with an alpha channel")


def _main_track(source: InputContainer) -> VideoStream:
    """Return the track that a player would show."""
    tracks = [each for each in source.streams.video if not is_cover_art(each)]
    if not tracks:
        raise Refusal("has no video track")
    if not (known := [each for each in tracks if each.codec_context]):
        raise Unsupported("a video of a rare codec")
    return max(known, key=lambda each: (Disposition.default in each.disposition, each.width))


def is_cover_art(track: VideoStream) -> bool:
    return Disposition.attached_pic in track.disposition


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
