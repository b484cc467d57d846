"""Writing a video: its blurred frames, and beside them its other tracks and its tags."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import BinaryIO

from av import VideoFrame
from av.container import OutputContainer

from gblur.errors import Refusal
from gblur.formats.interface import Writing
from gblur.formats.table import MOV, MP4, Format
from gblur.formats.video import choices, encoders, output, sound, tags
from gblur.formats.video.encoders import USUAL_QUALITY, Choice
from gblur.formats.video.other_tracks import OtherTracks
from gblur.formats.video.packets import AnyPacket, seconds_of
from gblur.formats.video.pixel_formats import Coding, Converter
from gblur.formats.video.reader import DecodedFrame, Video
from gblur.formats.video.tracks import TrackPlan, plan_tracks
from gblur.image.picture import Picture


@contextmanager
def writing_video(
    file: BinaryIO, video: Video, writing: Writing, *, is_stripped: bool, is_in_place: bool
) -> Iterator[Callable[[Picture], None]]:
    """Give a function that takes each of a video's blurred pictures, and writes it to a file.

    Args:
        is_stripped: Whether to leave out tags and subtitles, which may identify someone.
        is_in_place: Whether the file replaces the source. Then no track may be lost or converted.
    """
    format = writing.format
    plan = plan_tracks(video, format, is_stripped)
    if is_in_place:
        _check_nothing_is_destroyed(plan)
    _tell_of_losses(video, plan, writing, is_stripped)
    choice = choices.choose(video, format, writing.notify)
    file_tags = {} if is_stripped else tags.tags_to_copy(video.container.metadata)
    options = _muxer_options(video, choice, file_tags, format)

    with video.reopened() as source, output.opened(file, format, options) as container:
        container.metadata.update(file_tags)
        container.set_chapters(tags.chapters_to_copy(source, format, is_stripped))
        encoder = _PictureEncoder(container, video, choice, writing)
        tags.describe_track(encoder.track, video.track, is_stripped)
        others = OtherTracks(source, video.track.index, plan, container, format, is_stripped)
        container.start_encoding()

        def write(picture: Picture | None) -> None:
            for packet in encoder.encoded(picture):
                others.write_until(seconds_of(packet))
                container.mux(packet)

        yield write
        write(None)
        others.write_until(None)


def _check_nothing_is_destroyed(plan: TrackPlan) -> None:
    """Raise a refusal if `plan` drops or converts a track, since --in-place keeps no original."""
    destroyed = list(plan.dropped)
    if plan.converted:
        destroyed.append("its original sound, which has to be converted")
    if destroyed:
        raise Refusal(f"--in-place would destroy {', '.join(destroyed)}; use -o")


def _tell_of_losses(video: Video, plan: TrackPlan, writing: Writing, is_stripped: bool) -> None:
    """Give notices of the tracks that are dropped or converted, and of metadata that is lost.

    If `is_stripped`, the user has asked for metadata to be left out, and its loss gets no notice.
    """
    format = writing.format
    dropped = list(plan.dropped)
    if not is_stripped:  # or the user has asked for these losses
        dropped += tags.unread_descriptions(video.file, video.format)
        dropped += tags.lost_track_tags([video.track, *plan.copied, *plan.converted], format)
    if dropped:
        writing.notify(f"dropped {', '.join(dropped)}")
    for track in plan.converted:
        codec = track.codec_context.codec.canonical_name
        cause = f"PyAV cannot put {codec} in {format.name}"
        writing.notify(f"{cause}, so its sound was converted to {sound.codec_for(format)}")


def _muxer_options(
    video: Video, choice: Choice, file_tags: dict[str, str], format: Format
) -> dict[str, str]:
    if format not in (MP4, MOV):
        return {}
    flags = ["faststart"]  # the index comes first, so that the video plays while it loads
    if tags.need_list_of_keys(file_tags, format):
        flags.append("use_metadata_tags")
    if encoders.needs_colour_box(video, choice):
        flags.append("write_colr")
    # An edit list gives the first frame's time in the movie's units, so those must be as fine.
    timescale = max(1000, video.tick.denominator)
    return {"movflags": "+".join(flags), "movie_timescale": str(timescale)}


class _PictureEncoder:
    """Adds the picture's track to a container, and turns blurred pictures into its packets."""

    def __init__(
        self, container: OutputContainer, video: Video, choice: Choice, writing: Writing
    ) -> None:
        quality = writing.quality or USUAL_QUALITY
        self.track = encoders.add_track(container, video, choice, quality, writing.pool.threads)
        encoder = self.track.codec_context
        self._coding = Coding(choice.pixels, encoder.colorspace, encoder.color_range)
        self._converter = Converter()
        self._counts_frames = choice.codec in encoders.CODECS_THAT_COUNT_FRAMES
        self._tick = video.tick if self._counts_frames else Fraction(encoder.time_base)
        self._ticks_per_source_tick = video.tick / self._tick
        self._frame_count = 0
        # The start and duration of each frame in the encoder, by the time that the encoder got.
        self._times: dict[int | None, tuple[int, int]] = {}

    def encoded(self, picture: Picture | None) -> list[AnyPacket]:
        """Encode a blurred picture, and return the packets that the encoder has ready.

        Pass None at the end, to get all the packets that are left.
        """
        if picture is None:
            packets = self.track.encode(None)
        else:
            packets = self.track.encode(self._frame_of(picture))
            self._frame_count += 1
        for packet in packets:
            packet.pts, packet.duration = self._times.pop(packet.pts, (packet.pts, 0))
            packet.time_base = self._tick
            # For one or two frames, x265 leaves the time of decoding undefined.
            if self._counts_frames or self._frame_count <= 2:
                packet.dts = packet.pts
        return packets

    def _frame_of(self, picture: Picture) -> VideoFrame:
        """Return a blurred picture as a frame for the encoder, with its source's time."""
        (blurred,) = picture.frames
        source = picture.stored
        assert isinstance(source, DecodedFrame)
        change = picture.change_of(0)
        changed_blocks = change.kept.changed if change and change.kept else None
        frame = source.planes.with_pixels(blurred.whole(), changed_blocks)
        frame = self._converter.to_coding(frame, self._coding)

        encoder = self.track.codec_context
        frame.color_primaries = encoder.color_primaries
        frame.color_trc = encoder.color_trc
        frame.time_base = encoder.time_base
        start = round(source.start * self._ticks_per_source_tick)
        duration = round(source.duration * self._ticks_per_source_tick)
        frame.pts = self._frame_count if self._counts_frames else start
        self._times[frame.pts] = start, duration
        return frame
