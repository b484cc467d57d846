"""Writing the tracks beside the picture: sound, subtitles and attached files."""

from collections.abc import Iterator
from fractions import Fraction

from av.audio.stream import AudioStream
from av.container import InputContainer, OutputContainer
from av.stream import Stream

from gblur.formats.interface import decoding
from gblur.formats.table import MOV, MP4, Format
from gblur.formats.video import tags
from gblur.formats.video.packets import AnyPacket, Packets, seconds_of, tick_of
from gblur.formats.video.sound import SoundConverter, add_converted_track
from gblur.formats.video.tracks import TrackPlan

_SECONDS_TO_PRIME = 0.1  # how much sound a decoder needs before the first that is heard


class OtherTracks:
    """Adds a plan's tracks to an output, and writes their packets as far as it is asked to.

    `source` is the input, opened for this purpose alone. `main_track` is its picture's number.
    """

    def __init__(
        self,
        source: InputContainer,
        main_track: int,
        plan: TrackPlan,
        output: OutputContainer,
        format: Format,
        is_stripped: bool,
    ) -> None:
        self._output = output
        self._is_mp4_or_mov = format in (MP4, MOV)
        # These two are by the number of the source's track.
        self._new_tracks: dict[int, Stream] = {}
        self._converters: dict[int, SoundConverter] = {}
        converted = [track.index for track in plan.converted]
        for number in sorted(converted + [track.index for track in plan.copied]):
            old = source.streams[number]
            new: Stream
            if number in converted:
                assert isinstance(old, AudioStream)
                new = add_converted_track(output, old, format)
                self._converters[number] = SoundConverter(old, new)
            else:
                new = output.add_stream_from_template(old)
            tags.describe_track(new, old, is_stripped)
            self._new_tracks[number] = new

        self._packets = self._new_packets(Packets(source, main_track))
        self._waiting: AnyPacket | None = None
        self._begun: set[int] = set()  # the source's tracks that have come to what is heard
        self._last_times: dict[int, int] = {}  # of each new track, in its ticks
        self._late_tracks: set[int] = set()  # the new tracks whose last packet was moved

    def write_until(self, seconds: Fraction | None) -> None:
        """Write the packets of sound and subtitles up to the time `seconds`, or all if it is None.

        The output's header must have been written. Keeping pace with the video track means that no
        packets pile up in FFmpeg.
        """
        while True:
            if self._waiting is None:
                self._waiting = next(self._packets, None)
            if self._waiting is None:
                return
            if seconds is not None and seconds_of(self._waiting) > seconds:
                return
            self._make_time_rise(self._waiting)
            self._output.mux(self._waiting)
            self._waiting = None

    def _new_packets(self, packets: Packets) -> Iterator[AnyPacket]:
        """Yield the packets for the output's sound and subtitle tracks, copied or converted."""
        if not self._new_tracks:
            return
        with decoding():
            for packet in packets.of(list(self._new_tracks)):
                if converter := self._converters.get(packet.stream_index):
                    yield from converter.converted(packet)
                elif self._survives_edit_list(packet):
                    packet.stream = self._new_tracks[packet.stream_index]
                    yield packet
            for converter in self._converters.values():
                yield from converter.converted(None)

    def _survives_edit_list(self, packet: AnyPacket) -> bool:
        """Tell whether to copy a packet, which the source's edit list may have cut off.

        Packets just before the start prime the decoder. Earlier ones stay only where a new edit
        list hides them again.
        """
        if not packet.is_discard:
            self._begun.add(packet.stream_index)
            return True
        if packet.stream_index in self._begun:
            return False
        return self._is_mp4_or_mov or seconds_of(packet) >= -_SECONDS_TO_PRIME

    def _make_time_rise(self, packet: AnyPacket) -> None:
        """Move a packet whose time repeats or steps back to just after the packet before it.

        Times are compared in the new track's ticks, since rounding can make two the same.
        """
        tick = tick_of(self._output.streams[packet.stream_index])
        time = round(seconds_of(packet) / tick)
        duration = round((packet.duration or 0) * Fraction(packet.time_base) / tick)
        number = packet.stream_index
        last = self._last_times.get(number, time - 1)
        # In Matroska, subtitles may start together, and so may sound of under a millisecond.
        is_sound = self._output.streams[number].type == "audio"
        may_repeat = not self._is_mp4_or_mov and (duration <= 1 or not is_sound)
        if packet.pts is None and packet.dts is None:
            time = last + max(1, duration)
        elif time < last or (time == last and not may_repeat):
            time = last + max(1, self._step_of_repair(number, duration if is_sound else 0))
            self._late_tracks.add(number)
        else:
            self._late_tracks.discard(number)
        packet.time_base = tick
        packet.pts = time
        packet.dts = time
        packet.duration = duration
        self._last_times[number] = time

    def _step_of_repair(self, track_number: int, duration: int) -> int:
        """Return how many ticks after the previous packet to put a packet whose time is too early.

        The first such packet comes a whole `duration` later. Further ones in a row come only half
        of it later, so that the track catches up with its stated times.
        """
        return duration // 2 if track_number in self._late_tracks else duration
