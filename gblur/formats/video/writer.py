"""Writing a video: its blurred frames, and beside them the tracks that are copied."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from functools import partial
from typing import Any, BinaryIO

import av
from av import Packet, VideoFormat, VideoFrame
from av.container import InputContainer, OutputContainer
from av.stream import Discard, Stream

from gblur.errors import Refusal
from gblur.formats.interface import Writing, decoding
from gblur.formats.table import MOV, MP4
from gblur.formats.video import encoders, tracks
from gblur.formats.video.container import DAMAGED
from gblur.formats.video.encoders import USUAL_QUALITY, Choice
from gblur.formats.video.planes import Converter, bits_of
from gblur.formats.video.reader import DecodedFrame, Video
from gblur.image.picture import Picture
from gblur.notices import Notify

_SECONDS_TO_PRIME = 0.1


@contextmanager
def writing_video(
    file: BinaryIO, video: Video, writing: Writing, lose: Notify, is_stripped: bool
) -> Iterator[Callable[[Picture], None]]:
    """Give a function that takes each of the video's pictures. `lose` is told of lost tracks."""
    format = writing.format
    copied, lost = tracks.sorted_out(video, format, is_stripped)
    if lost:
        lose(", ".join(lost))
    choice = _choose(video, writing)
    tags = {} if is_stripped else tracks.current_tags(video.container.metadata)
    options = {}
    if format in (MP4, MOV):
        options["movie_timescale"] = str(max(1000, video.tick.denominator))  # of the first time
        if any("." in name for name in tags):  # such as com.apple.quicktime.make
            options["movflags"] = "use_metadata_tags"
    try:
        with tracks.new_container(file, format, **options) as output, video.reopened() as source:
            output.metadata.update(tags)
            chapters = source.chapters()
            output.set_chapters(
                [c | {"metadata": {}} for c in chapters] if is_stripped else chapters
            )
            encoder = _Encoding(output, video, choice, writing)
            tracks.describe(encoder.track, video.track, is_stripped)
            copies = {n: tracks.add_copy(output, source.streams[n], is_stripped) for n in copied}
            mux = _Interleaving(output, _packets(source, copies, format in (MP4, MOV)))
            yield lambda picture: mux.add(encoder.encoded(picture))
            mux.add(encoder.encoded(None))
            mux.copy_until(None)
    except av.FFmpegError as error:
        if isinstance(error, OSError | MemoryError):  # not the video's fault
            raise
        raise Refusal(f"cannot be written as {format.name} ({error.strerror})") from error


def _choose(video: Video, writing: Writing) -> Choice:
    """Return the first way to encode that works, with a notice for all that it changes."""
    format, notify, own = writing.format, writing.notify, video.first.frame.format
    add = partial(encoders.add_track, video=video, quality=USUAL_QUALITY, threads=1)
    possible = encoders.choices(video, format)
    choice = next((c for c in possible if tracks.holds(format, partial(add, choice=c))), None)
    if not choice:
        raise Refusal(f"PyAV has no encoder for its size and rate in {format.name}")
    if choice.codec != (codec := encoders.codec_of(video)):
        cause = f"PyAV cannot write this kind of {codec} in {format.name}"
        notify(f"{cause}, so it became {choice.codec}")
    if bits_of(VideoFormat(choice.pixels)) < bits_of(own):
        notify(f"{choice.codec} cannot keep the depth of {bits_of(own)} bits")
    if dropped := list(encoders.losses(video, choice, format)):
        notify(f"dropped {', '.join(dropped)}")
    return choice


class _Encoding:
    def __init__(
        self, output: OutputContainer, video: Video, choice: Choice, writing: Writing
    ) -> None:
        quality = writing.quality or USUAL_QUALITY
        self.track = encoders.add_track(output, video, choice, quality, writing.pool.threads)
        self._pixels, self._convert = choice.pixels, Converter()
        self._ticks = video.tick / self.track.codec_context.time_base  # in one of the source's
        self._frames = 0
        self._durations: dict[int | None, int] = {}  # of the frames in the encoder, by their start

    def encoded(self, picture: Picture | None) -> "list[Packet[Any]]":
        """Return the packets that are ready. None ends the video, and brings the rest."""
        packets = self.track.encode(picture and self._frame_of(picture))
        self._frames += picture is not None
        for packet in packets:
            if self._frames <= 2:  # for so few, x265 leaves the time of decoding undefined
                packet.dts = packet.pts
            packet.duration = self._durations.pop(packet.pts, 0)
        return packets

    def _frame_of(self, picture: Picture) -> VideoFrame:
        (blurred,), encoder = picture.frames, self.track.codec_context
        source = picture.stored
        assert isinstance(source, DecodedFrame)
        change = picture.change_of(0)
        changed_blocks = change.kept.changed if change and change.kept else None
        frame = source.planes.with_pixels(blurred.whole(), changed_blocks)
        if frame.format.name != self._pixels:
            frame = self._convert(frame, self._pixels, encoder.colorspace, encoder.color_range)
        frame.color_primaries, frame.color_trc = encoder.color_primaries, encoder.color_trc
        start = round(source.start * self._ticks)
        duration = round(source.duration * self._ticks)
        frame.pts, frame.time_base, self._durations[start] = start, encoder.time_base, duration
        return frame


def _packets(
    source: InputContainer, copies: dict[int, Stream], has_edit_list: bool
) -> "Iterator[Packet[Any]]":
    """Yield the packets of the tracks that are copied, each for its copy."""
    for track in source.streams:
        track.discard = Discard.default if track.index in copies else Discard.all
    begun = set[int]()
    with decoding():
        for packet in source.demux(list(copies)) if copies else ():
            if packet.is_corrupt:
                raise Refusal(DAMAGED)
            # An edit list cuts some off. Those just before the start prime the decoder, and the
            # earlier ones stay only where a new edit list hides them again.
            is_early = not has_edit_list and _seconds(packet) < -_SECONDS_TO_PRIME
            if packet.size and not (
                packet.is_discard and (is_early or packet.stream_index in begun)
            ):
                begun.update(() if packet.is_discard else [packet.stream_index])
                packet.stream = copies[packet.stream_index]
                yield packet


class _Interleaving:
    """Writes the copied packets only as far as the picture has come, so that none pile up."""

    def __init__(self, output: OutputContainer, packets: "Iterator[Packet[Any]]") -> None:
        self._output, self._packets, self._next = output, packets, next(packets, None)

    def add(self, packets: "list[Packet[Any]]") -> None:
        for packet in packets:
            self.copy_until(_seconds(packet))
            self._output.mux(packet)

    def copy_until(self, seconds: Fraction | None) -> None:
        while self._next is not None and (seconds is None or _seconds(self._next) <= seconds):
            self._output.mux(self._next)
            self._next = next(self._packets, None)


def _seconds(packet: "Packet[Any]") -> Fraction:
    return (packet.dts or packet.pts or 0) * Fraction(packet.time_base)
