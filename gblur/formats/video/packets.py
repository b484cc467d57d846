"""Reading a container's packets, with times that run on where the recorder's clock jumped.

A clock jumps where clips were joined. The picture and the sound are read apart, but both through
`Packets`, so that both are moved by the same amount and stay in step.
"""

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import TYPE_CHECKING, Any

from av import Packet
from av.container import InputContainer
from av.stream import Discard, Stream

from gblur.errors import Refusal, ignore
from gblur.formats.video.structure import DAMAGED

if TYPE_CHECKING:
    AnyPacket = Packet[Any]
else:  # at run time, PyAV's class takes no parameter
    AnyPacket = Packet

# In seconds. A smaller step back is caught up within the track.
_SMALLEST_JUMP = 0.5
# In a transport stream, FFmpeg too takes a longer pause for a jump of the clock.
_LONGEST_PAUSE_IN_TS = 10
_SHIFTS_REMEMBERED = 4


def tick_of(track: Stream) -> Fraction:
    """Return the unit of a track's times, in seconds."""
    return Fraction(track.time_base or 1)


def seconds_of(packet: AnyPacket) -> Fraction:
    """Return the time at which a packet is decoded."""
    time = packet.pts if packet.dts is None else packet.dts
    return (time or 0) * Fraction(packet.time_base)


def is_transport_stream(source: InputContainer) -> bool:
    return source.format.name == "mpegts"


def demuxed(source: InputContainer, track_numbers: list[int]) -> Iterator[AnyPacket]:
    """Yield the packets of some tracks as they are stored, but none that is empty.

    A decoder would take an empty packet for the end.
    """
    for track in source.streams:
        if track.index not in track_numbers:
            track.discard = Discard.all
    for packet in source.demux(track_numbers):
        if packet.size:
            yield packet
        elif packet.pts is None and packet.dts is None:  # PyAV's mark for the end
            return


@dataclass
class _Clock:
    """How far one track has come. Its times are in seconds, with the shift added."""

    tick: float
    shift: float
    last_decoded: float | None = None
    latest_shown: float = float("-inf")
    end: float = float("-inf")


class Packets:
    """The packets of a video's main track, sound and subtitles, in the order of the file.

    A transport stream's clock starts anywhere, so its times are moved to start at 0.
    `on_jump` is called whenever the main track's clock jumps.
    """

    def __init__(
        self, source: InputContainer, main_track: int, on_jump: Callable[[], None] = ignore
    ) -> None:
        self._source = source
        self._main_track = main_track
        self._on_jump = on_jump
        self._is_transport_stream = is_transport_stream(source)

        steady_tracks = [source.streams[main_track], *source.streams.audio]
        shift = -_earliest_start(steady_tracks) if self._is_transport_stream else 0.0
        self._shifts = deque([shift], maxlen=_SHIFTS_REMEMBERED)
        self._clocks = {
            track.index: _Clock(float(tick_of(track)), shift) for track in steady_tracks
        }

    def of(self, track_numbers: list[int]) -> Iterator[AnyPacket]:
        """Yield the packets of some tracks. Raise a refusal at one that is marked as damaged."""
        for packet in demuxed(self._source, list({*self._clocks, *track_numbers})):
            shift = self._shift_for(packet)
            if packet.stream_index not in track_numbers:
                continue
            # In a transport stream, FFmpeg also marks the place where two clips were joined.
            if packet.is_corrupt and not self._is_transport_stream:
                raise Refusal(DAMAGED)
            if shift:
                ticks = round(shift / Fraction(packet.time_base))
                packet.pts = None if packet.pts is None else packet.pts + ticks
                packet.dts = None if packet.dts is None else packet.dts + ticks
            yield packet

    def _shift_for(self, packet: AnyPacket) -> float:
        """Return the seconds to add to a packet's times, to undo jumps in the recorder's clock.

        Also record the latest times seen on the packet's track, to notice the next jump.
        """
        clock = self._clocks.get(packet.stream_index)
        if not clock:  # subtitles have pauses of any length, so they follow the picture
            return self._clocks[self._main_track].shift
        if packet.pts is None or packet.is_discard:
            return clock.shift

        shown = packet.pts * clock.tick
        decoded = None if packet.dts is None else packet.dts * clock.tick
        shift = self._shift_after_jump(clock, shown, shown if decoded is None else decoded)
        if shift != clock.shift and packet.stream_index == self._main_track:
            self._on_jump()
        clock.shift = shift
        clock.last_decoded = None if decoded is None else decoded + shift
        clock.latest_shown = max(clock.latest_shown, shown + shift)
        clock.end = max(clock.end, shown + shift + (packet.duration or 0) * clock.tick)
        return shift

    def _shift_after_jump(self, clock: _Clock, shown: float, decoded: float) -> float:
        """Return the seconds to add to a packet's times: a new amount if its clock has jumped.

        `shown` and `decoded` are the packet's stated PTS and DTS, in seconds. `clock` records how
        far its track has come, and what was added to the previous packet's times.
        """
        if clock.last_decoded is None:
            return clock.shift
        step = decoded + clock.shift - clock.last_decoded
        if abs(step) <= _SMALLEST_JUMP:
            return clock.shift
        is_back = step < 0 and shown + clock.shift < clock.latest_shown
        is_far_ahead = self._is_transport_stream and step > _LONGEST_PAUSE_IN_TS
        if not (is_back or is_far_ahead):
            # After a single stray time, the track goes on by the clock that it had before.
            earlier = [shift for shift in self._shifts if shift < clock.shift]
            return next((s for s in earlier if _continues(clock, shown + s)), clock.shift)

        for shift in reversed(self._shifts):  # another track may have met this jump already
            if shift != clock.shift and _continues(clock, shown + shift):
                return shift
        # The next clip starts when the last has ended in every track that is about as far on.
        ends = (other.end for other in self._clocks.values())
        end = max(each for each in ends if each <= clock.end + _SMALLEST_JUMP)
        self._shifts.append(end - shown)
        return end - shown


def _continues(clock: _Clock, seconds: float) -> bool:
    """Tell whether a time is near the point that a track has reached."""
    return abs(seconds - clock.end) <= _SMALLEST_JUMP


def _earliest_start(tracks: list[Stream]) -> float:
    starts = [track.start_time * tick_of(track) for track in tracks if track.start_time is not None]
    return float(min(starts, default=0))
