"""Converting sound that the output's container cannot hold. FFmpeg alone touches the samples."""

from collections.abc import Iterator
from fractions import Fraction
from typing import cast

import av
from av import AudioFrame, AudioResampler, Codec
from av.audio.stream import AudioStream
from av.container import OutputContainer

from gblur.errors import Refusal
from gblur.formats.table import WEBM, Format
from gblur.formats.video.packets import AnyPacket

_BITS_A_SECOND_PER_CHANNEL = 96_000
_MOST_BITS_PER_SAMPLE = 4  # at low rates, AAC's frames have no room for many more
_USUAL_SAMPLE_RATE = 48_000
# By the count of channels: the layouts that both AAC and Opus take. More are mixed down to 7.1.
_LAYOUTS = "mono", "stereo", "3.0", "quad", "5.0", "5.1", "6.1", "7.1"
# The resampler fills a gap in the times with silence, and cuts an overlap, from so many seconds.
_STAY_IN_STEP = {"async": "1", "min_hard_comp": "0.015"}
_DAMAGED = "is damaged: its sound cannot be decoded"


def codec_for(format: Format) -> str:
    """Return the name of the codec to which sound is converted for a container."""
    return "Opus" if format == WEBM else "AAC"


def add_converted_track(
    container: OutputContainer, source: AudioStream, format: Format
) -> AudioStream:
    """Add a track for the converted sound of a source track."""
    name = "libopus" if format == WEBM else "aac"
    rate = source.codec_context.sample_rate
    if rate not in (Codec(name, "w").audio_rates or ()):
        rate = _USUAL_SAMPLE_RATE
    channels = min(source.codec_context.layout.nb_channels, len(_LAYOUTS))

    track = cast(AudioStream, container.add_stream(name, rate))
    encoder = track.codec_context
    encoder.layout = _LAYOUTS[channels - 1]
    encoder.bit_rate = channels * min(_BITS_A_SECOND_PER_CHANNEL, _MOST_BITS_PER_SAMPLE * rate)
    encoder.time_base = Fraction(1, rate)
    encoder.thread_count = 1
    return track


class SoundConverter:
    """Decodes the packets of a sound track, and encodes them for a new track."""

    def __init__(self, source: AudioStream, target: AudioStream) -> None:
        self._decoder = source.codec_context
        self._target = target
        self._resampler: AudioResampler | None = None
        self._kind_of_input: tuple[str, str, int] | None = None  # what the resampler is set up for
        self._has_failed = False

    def converted(self, packet: AnyPacket | None) -> Iterator[AnyPacket]:
        """Convert a packet of the source's sound, and yield the encoded packets that are ready.

        Pass None at the end, to get all the packets that are left.
        """
        for frame in self._decoded(packet):
            kind = frame.format.name, frame.layout.name, frame.sample_rate
            if kind != self._kind_of_input:  # it may change where clips were joined
                yield from self._encoded(None)
                self._kind_of_input = kind
                self._resampler = self._new_resampler()
            yield from self._encoded(frame)
        if packet is None:
            if self._has_failed and not self._resampler:
                raise Refusal(_DAMAGED)
            yield from self._encoded(None)
            yield from self._target.encode(None)

    def _decoded(self, packet: AnyPacket | None) -> list[AudioFrame]:
        """Return a packet's sound. A clip that was cut may begin with packets that give none."""
        try:
            return self._decoder.decode(packet)
        except MemoryError:
            raise
        except av.FFmpegError as error:
            if self._resampler:
                raise Refusal(_DAMAGED) from error
            self._has_failed = True
            return []

    def _new_resampler(self) -> AudioResampler:
        encoder = self._target.codec_context
        # With a frame size, PyAV does not bypass the resampler for sound that fits already.
        return AudioResampler(
            encoder.format,
            encoder.layout,
            encoder.sample_rate,
            frame_size=encoder.frame_size,
            options=_STAY_IN_STEP,
            threads=1,
        )

    def _encoded(self, frame: AudioFrame | None) -> Iterator[AnyPacket]:
        """Resample and encode a frame. None empties the resampler, but not the encoder."""
        if self._resampler:
            for resampled in self._resampler.resample(frame):
                yield from self._target.encode(resampled)
