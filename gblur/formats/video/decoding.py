"""Decoding a video's track: its frames in the order in which they show, and their times."""

from collections import deque
from collections.abc import Callable, Iterator
from fractions import Fraction
from itertools import dropwhile

from av import VideoFrame
from av.codec.context import Flags
from av.container import InputContainer
from av.video.stream import VideoStream

from gblur.errors import Refusal, ignore
from gblur.formats.interface import CUT_OFF, decoding
from gblur.formats.video.alpha import SeparateAlpha
from gblur.formats.video.packets import AnyPacket, Packets, is_transport_stream, tick_of
from gblur.formats.video.pixel_formats import RESERVED_MATRIX, UNSPECIFIED
from gblur.formats.video.structure import DAMAGED
from gblur.formats.video.timing import Shown, Stated, Timing, real_rate
from gblur.notices import Notify

# For other codecs, only decoding tells which packets become frames.
_A_PACKET_IS_A_FRAME = "h264", "hevc", "av1", "prores"
# These decoders fail, or give grey, before their first key frame. H.264's waits by itself.
_NEED_A_KEY_FRAME = "hevc", "av1", "vp8", "vp9", "mpeg2video"
# How much is read ahead to measure the frame rate.
_PACKETS_SAMPLED = 64
_BYTES_SAMPLED = 16 << 20
_MOST_B_FRAMES_IN_A_ROW = 16
_REPAIRED = "its frames' times repeat or jump, and were repaired"


class Decoder:
    """Goes once through a video track. `notify` is told if the track's times need a repair."""

    def __init__(
        self, source: InputContainer, track: VideoStream, threads: int, notify: Notify = ignore
    ) -> None:
        self._source = source
        self._track = track
        self._notify = notify
        self._codec = track.codec_context.codec.canonical_name
        self._is_avi = source.format.name == "avi"
        self.ticks_read = 0  # up to the end of the last packet. In an AVI, a tick is a frame.
        self._set_up_codec(threads)

        self._unread = self._decodable_packets()
        self._sample = self._read_sample()
        self.timing = self._timing_of_sample()

    def frames(self, advance: Callable[[float], None] = ignore) -> Iterator[Shown[VideoFrame]]:
        """Yield the frames. `advance` is told of each further fraction of the file that is read."""
        with decoding():
            # AVI holds only the times at which to decode.
            stated = (
                Stated(frame, frame.dts if self._is_avi else frame.pts, frame.duration)
                for frame in self._decoded(advance)
            )
            yield from self.timing.settled(stated, self._tell_of_repair)

    def times(self, first_start: int) -> list[tuple[int, int]]:
        """Return each frame's start and duration, without decoding if the codec allows.

        Times are in ticks of the track's time base. Packets before the time `first_start` depend on
        frames that were cut off, and never show.
        """
        if not self._is_avi and self._codec in _A_PACKET_IS_A_FRAME:
            packets = (packet for packet in self._packets() if not packet.is_discard)
            shown = sorted(
                (packet.pts, packet.duration or 0)
                for packet in packets
                if packet.pts is not None and packet.pts >= first_start
            )
            frames = self.timing.settled((Stated(None, *time) for time in shown), ignore)
            return [(frame.start, frame.duration) for frame in frames]
        return [(frame.start, frame.duration) for frame in self.frames()]

    def _set_up_codec(self, threads: int) -> None:
        codec = self._track.codec_context
        codec.flags |= Flags.unaligned  # or a crop on the left is rounded down
        if self._codec == "h264":
            # `explode` would refuse a clip that was cut, so rely on the decoder to mark a damaged
            # frame. With several threads, it may hand that frame out before it has marked it.
            codec.options["err_detect"] = "crccheck"
            codec.thread_count = 1
        else:
            codec.options["err_detect"] = "crccheck+explode"
            codec.thread_type = "AUTO"
            codec.thread_count = threads

    def _tell_of_repair(self) -> None:
        self._notify(_REPAIRED)

    def _decodable_packets(self) -> Iterator[AnyPacket]:
        """Yield the track's packets, from the first that can be decoded.

        Raises a refusal if the container's index lists more packets than are found.
        """
        length = self._source.size or 1
        listed = 0
        for entry in self._track.index_entries:
            if entry.pos + entry.size > length:
                raise Refusal(CUT_OFF)
            listed += entry.size > 0

        def counted() -> Iterator[AnyPacket]:
            found = 0
            packets = Packets(self._source, self._track.index, self._tell_of_repair)
            for packet in packets.of([self._track.index]):
                found += 1
                yield packet
            if found < listed:  # FFmpeg skips a damaged part of an AVI
                raise Refusal(DAMAGED)

        if self._codec in _NEED_A_KEY_FRAME or is_transport_stream(self._source):
            return dropwhile(lambda packet: not packet.is_keyframe, counted())
        return counted()

    def _read_sample(self) -> deque[AnyPacket]:
        """Read the first few packets, which are kept until they are decoded."""
        sample: deque[AnyPacket] = deque()
        size = 0
        for packet in self._unread:
            sample.append(packet)
            size += packet.size
            if len(sample) >= _PACKETS_SAMPLED or size >= _BYTES_SAMPLED:
                break
        return sample

    def _packets(self) -> Iterator[AnyPacket]:
        while self._sample:
            yield self._sample.popleft()
        yield from self._unread

    def _timing_of_sample(self) -> Timing:
        track = self._track
        tick = tick_of(track)
        times = [packet.dts if self._is_avi else packet.pts for packet in self._sample]
        starts = [time for time in times if time is not None]
        stated_rates = [Fraction(rate) for rate in (track.average_rate, track.guessed_rate) if rate]
        rate = real_rate(stated_rates, [start * tick for start in starts])

        end = None
        if self._source.format.name == "mov":  # which is FFmpeg's reader for MP4 too
            rate = max(rate, Fraction(track.average_rate or 0))  # which is counted over all frames
            if track.duration:
                end = (track.start_time or 0) + track.duration

        # B-frames are stored out of order. If the packets' times rise all the same, they were
        # probably made up when a raw stream was put into a container.
        may_be_made_up = track.codec_context.has_b_frames and starts == sorted(starts)
        lookahead = _MOST_B_FRAMES_IN_A_ROW if may_be_made_up and not self._is_avi else 0
        return Timing(tick, rate, end, lookahead)

    def _decoded(self, advance: Callable[[float], None]) -> Iterator[VideoFrame]:
        """Yield the decoder's frames, and raise a refusal if one is damaged or missing."""
        codec = self._track.codec_context
        matrix_of_container = codec.colorspace
        last_sent = float("-inf")
        last_decoded = float("-inf")
        for packet in self._packets_for_decoder(advance):
            if packet is not None and packet.pts is not None and not packet.is_discard:
                last_sent = max(last_sent, packet.pts)
            for frame in codec.decode(packet):
                if frame.is_corrupt:
                    raise Refusal(DAMAGED)
                if frame.pts is not None:
                    last_decoded = max(last_decoded, frame.pts)
                if self._codec == "vp8" and matrix_of_container != UNSPECIFIED:
                    frame.colorspace = matrix_of_container  # its decoder knows only BT.601
                if frame.colorspace == RESERVED_MATRIX:  # players take it for no matrix
                    frame.colorspace = UNSPECIFIED
                yield frame
        # PyAV hides an error in the last few frames.
        if last_decoded < last_sent and not self._is_avi:
            raise Refusal(DAMAGED)

    def _packets_for_decoder(self, advance: Callable[[float], None]) -> Iterator[AnyPacket | None]:
        """Yield the packets, and then None, which makes a decoder give its last frames."""
        alpha = SeparateAlpha(self._track) if SeparateAlpha.is_in(self._track) else None
        length = self._source.size or 1
        position = 0
        for packet in self._packets():
            if alpha:
                alpha.check_opaque(packet)
            if packet.pos and packet.pos > position:
                advance((packet.pos - position) / length)
                position = packet.pos
            self.ticks_read = (packet.dts or 0) + 1
            yield packet
        yield None
