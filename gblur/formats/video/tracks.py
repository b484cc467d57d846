"""Deciding what becomes of each track beside the picture: it is copied, converted or dropped."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import av
from av.audio.stream import AudioStream
from av.container import InputContainer
from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from gblur.formats.table import MKV, Format
from gblur.formats.video import output
from gblur.formats.video.container import is_cover_art
from gblur.formats.video.reader import Video
from gblur.formats.video.sound import add_converted_track


class TrackPlan(NamedTuple):
    """What becomes of a video's other tracks."""

    copied: list[Stream]
    converted: list[AudioStream]
    dropped: list[str]  # each kind of loss, in words for the user


def plan_tracks(video: Video, format: Format, is_stripped: bool) -> TrackPlan:
    """Decide which of a video's other tracks are copied, converted or dropped in `format`.

    If `is_stripped`, subtitles and attached files are dropped too, so that only the sound stays.
    """
    copied: list[Stream] = []
    converted: list[AudioStream] = []
    dropped = list(_lost_layers(video))
    for track in video.container.streams:
        if track is video.track or _is_chapter_list(track, video.container):
            continue
        if isinstance(track, VideoStream):
            dropped.append("its cover art" if is_cover_art(track) else "a further video track")
        elif isinstance(track, AudioStream):
            if _is_known_sound(track) and _can_copy(track, format):
                copied.append(track)
            elif _is_known_sound(track) and _can_convert(track, format):
                converted.append(track)
            else:
                dropped.append("a sound track that FFmpeg cannot decode")
        elif track.type not in ("subtitle", "attachment"):
            dropped.append("a data track")
        elif is_stripped or not _can_copy(track, format):
            dropped.append("its subtitles" if track.type == "subtitle" else "an attached file")
        else:
            copied.append(track)
    return TrackPlan(copied, converted, list(dict.fromkeys(dropped)))


def _lost_layers(video: Video) -> Iterator[str]:
    """Name the extras in the video track that encoding it anew loses, such as closed captions."""
    if video.has_dolby_vision:
        yield "its Dolby Vision layer"
    if Disposition.multilayer in video.track.disposition:
        yield "its second view"
    if "A53_CC" in video.side_data:
        yield "its closed captions"


def _is_chapter_list(track: Stream, source: InputContainer) -> bool:
    """Tell whether a track holds the titles of an MP4's chapters. That track is written anew."""
    is_text = track.type == "data" and track.name == "bin_data"
    return is_text and 0 < track.frames == len(source.chapters())


def _is_known_sound(track: AudioStream) -> bool:
    """Tell whether FFmpeg has a decoder for a track, and has found its rate and channels.

    A dashcam whose microphone is off may announce a track, and put nothing in it.
    """
    codec = track.codec_context
    return bool(codec and codec.sample_rate and codec.layout.nb_channels)


def _can_copy(track: Stream, format: Format) -> bool:
    if track.type == "attachment":  # the other muxers pass over one in silence
        return format == MKV
    return output.holds(format, lambda container: container.add_stream_from_template(track))


def _can_convert(track: AudioStream, format: Format) -> bool:
    try:
        track.codec_context.open(strict=False)
    except MemoryError:
        raise
    except av.FFmpegError:  # a variant that the decoder lacks
        return False
    return output.holds(format, partial(add_converted_track, source=track, format=format))
