"""Decoding a video's track: its frames in the order in which they show, and their times."""

from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from typing import Generic, NamedTuple, TypeVar

from av import VideoFrame
from av.codec.context import Flags
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from gblur.errors import Refusal, ignore
from gblur.formats.interface import CUT_OFF, Unsupported, decoding
from gblur.formats.video.container import DAMAGED

Item = TypeVar("Item")

UNSPECIFIED = 2  # for a colour matrix or a curve, by ITU-T H.273
_USUAL_RATE = 25  # frames a second, if a video does not say
# For other codecs, only decoding tells which packets become frames.
_A_PACKET_IS_A_FRAME = "h264", "hevc", "av1", "prores"


class Shown(NamedTuple, Generic[Item]):
    """A frame and when it shows, in the ticks of its track."""

    frame: Item
    start: int
    duration: int


class Decoder:
    """Goes once through the track that a player would show."""

    def __init__(self, source: InputContainer, threads: int) -> None:
        self._source, self._is_avi = source, source.format.name == "avi"
        self.track = track = _main_track(source)
        codec = track.codec_context
        codec.flags |= Flags.unaligned  # or a crop on the left is rounded down
        self._codec = codec.codec.canonical_name
        if self._codec == "h264":
            # `explode` would refuse a clip that was cut, so rely on the decoder to mark a damaged
            # frame. With several threads, it may hand that frame out before it has marked it.
            codec.options["err_detect"], codec.thread_count = "crccheck", 1
        else:
            codec.options["err_detect"] = "crccheck+explode"
            codec.thread_type, codec.thread_count = "AUTO", threads
        self.tick = Fraction(track.time_base or 1)  # the unit of its times, in seconds
        self.rate = Fraction(track.average_rate or track.guessed_rate or _USUAL_RATE)

    def frames(self, advance: Callable[[float], None] = ignore) -> Iterator[Shown[VideoFrame]]:
        """`advance` is told of each further fraction of the file that has been read."""
        with decoding():
            # AVI holds only the times at which to decode.
            frames = self._decoded(advance)
            yield from self._timed(
                (f, f.dts if self._is_avi else f.pts, f.duration) for f in frames
            )

    def times(self, first: int) -> list[tuple[int, int]]:
        """Return each frame's start and duration, without decoding if that can be."""
        if self._is_avi or self._codec not in _A_PACKET_IS_A_FRAME:
            return [(each.start, each.duration) for each in self.frames()]
        packets = (each for each in self._source.demux(self.track) if not each.is_discard)
        # Frames before the first depend on others that were cut off, and never show.
        stated = [(p.pts, p.duration or 0) for p in packets if p.pts is not None and p.pts >= first]
        return [each[1:] for each in self._timed((None, *each) for each in sorted(stated))]

    def _timed(self, frames: Iterable[tuple[Item, int | None, int]]) -> Iterator[Shown[Item]]:
        """Settle the times that frames state. One lasts until the next, so one is held back."""
        usual, latest = max(1, round(1 / self.rate / self.tick)), None
        held: Shown[Item] | None = None
        for frame, time, duration in frames:
            if time is not None and latest is not None and time < latest:
                raise Refusal("its frames' times run backwards")
            start, latest = time or 0, time
            if held:  # recorders may give two frames one time, which encoders refuse
                start = held.start + usual if time is None else max(time, held.start + 1)
                yield held._replace(duration=start - held.start)
            held = Shown(frame, start, duration or usual)
        if not held:
            raise Refusal("has no frame that can be decoded")
        yield held

    def _decoded(self, advance: Callable[[float], None]) -> Iterator[VideoFrame]:
        length, position = self._source.size or 1, 0
        if any(each.pos + each.size > length for each in self.track.index_entries):
            raise Refusal(CUT_OFF)
        awaited = sum(each.size > 0 for each in self.track.index_entries)  # at least
        matrix = self.track.codec_context.colorspace  # as the container has it
        last_sent = last_decoded = float("-inf")
        for packet in self._source.demux(self.track):
            if packet.is_corrupt:
                raise Refusal(DAMAGED)
            if packet.dts is not None and not packet.size:  # it would be taken for the end
                continue
            awaited -= packet.size > 0
            if packet.pts is not None and not packet.is_discard:
                last_sent = max(last_sent, packet.pts)
            if packet.pos and packet.pos > position:
                advance((packet.pos - position) / length)
                position = packet.pos
            for frame in packet.decode():
                if frame.is_corrupt:
                    raise Refusal(DAMAGED)
                last_decoded = last_decoded if frame.pts is None else max(last_decoded, frame.pts)
                if self._codec == "vp8" and matrix != UNSPECIFIED:  # its decoder knows only BT.601
                    frame.colorspace = matrix
                yield frame
        # FFmpeg skips a damaged part of an AVI, and PyAV hides an error in the last few frames.
        if awaited > 0 or (last_decoded < last_sent and not self._is_avi):
            raise Refusal(DAMAGED)


def _main_track(source: InputContainer) -> VideoStream:
    tracks = [each for each in source.streams.video if not is_cover_art(each)]
    if not tracks:
        raise Refusal("has no video track")
    if not (known := [each for each in tracks if each.codec_context]):
        raise Unsupported("a video of a rare codec")
    return max(
        known, key=lambda each: (Disposition.default in each.disposition, each.codec_context.width)
    )


def is_cover_art(track: VideoStream) -> bool:
    return Disposition.attached_pic in track.disposition
