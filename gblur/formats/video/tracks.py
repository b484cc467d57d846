"""What a video holds beside its picture: what of that is copied, and what is left out."""

import io
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO

import av
from av.container import InputContainer, OutputContainer
from av.stream import Disposition, Stream
from av.video.stream import VideoStream

from gblur.errors import Refusal
from gblur.formats.table import MKV, MOV, MP4, VIDEO_FORMATS, WEBM, Format
from gblur.formats.video.decoding import is_cover_art
from gblur.formats.video.reader import Video

_MUXERS = {MP4: "mp4", MOV: "mov", MKV: "matroska", WEBM: "webm"}
# Tags that describe the old file's bytes, and a timecode, from which MP4 would make a track.
_STALE_TAGS = (
    r"(?i)(major_brand|minor_version|compatible_brands|encoder|vendor_id|timecode"
    r"|duration|bps|number_of_\w+|_statistics_\w+)(-\w+)?"
)


def new_container(file: BinaryIO, format: Format, **options: str) -> OutputContainer:
    options |= {"strict": "unofficial"}  # or MP4 leaves out that a video is a 360° view
    return av.open(file, "w", format=_MUXERS[format], container_options=options)


def holds(format: Format, add_track: Callable[[OutputContainer], object]) -> bool:
    """Tell whether a container takes a track. FFmpeg says so only when it writes the header."""
    try:
        with new_container(io.BytesIO(), format) as trial:
            add_track(trial)
            trial.start_encoding()
    except (ValueError, av.FFmpegError):
        return False
    return True


def add_copy(output: OutputContainer, track: Stream, is_stripped: bool) -> Stream:
    copy = output.add_stream_from_template(track)
    describe(copy, track, is_stripped)
    return copy


def describe(new: Stream, old: Stream, is_stripped: bool) -> None:
    new.disposition = old.disposition & ~Disposition.multilayer
    language = {"language": old.language} if old.language else {}
    new.metadata.update(language if is_stripped else current_tags(old.metadata))


def current_tags(tags: dict[str, str]) -> dict[str, str]:
    return {name: value for name, value in tags.items() if not re.fullmatch(_STALE_TAGS, name)}


def sorted_out(video: Video, format: Format, is_stripped: bool) -> tuple[list[int], list[str]]:
    """Return the numbers of the tracks to copy, and a name for each that is left out."""
    copied, lost = [], list(_lost_layers(video))
    for track in video.container.streams:
        if track is video.track or _is_chapter_list(track, video.container):
            continue
        if isinstance(track, VideoStream):
            lost.append("its cover art" if is_cover_art(track) else "a further video track")
        elif track.type == "audio":
            _check_sound(track, format)
            copied.append(track.index)
        elif track.type not in ("subtitle", "attachment"):
            lost.append("a data track")
        elif is_stripped or not _holds_copy(format, track):
            lost.append("its subtitles" if track.type == "subtitle" else "an attached file")
        else:
            copied.append(track.index)
    return copied, list(dict.fromkeys(lost))


def _lost_layers(video: Video) -> Iterator[str]:
    if video.has_dolby_vision:
        yield "its Dolby Vision layer"
    if Disposition.multilayer in video.track.disposition:
        yield "its second view"
    if "A53_CC" in video.attached:
        yield "its closed captions"


def _is_chapter_list(track: Stream, source: InputContainer) -> bool:
    """MP4 keeps its chapters' names in a track of text, which is written anew."""
    return (
        track.type == "data" and track.name == "bin_data" and track.frames == len(source.chapters())
    )


def _holds_copy(format: Format, track: Stream) -> bool:
    if track.type == "attachment":  # the other muxers pass over one in silence
        return format == MKV
    return holds(format, lambda output: add_copy(output, track, is_stripped=False))


def _check_sound(track: Stream, format: Format) -> None:
    if _holds_copy(format, track):
        return
    codec = (
        track.codec_context.codec.canonical_name if track.codec_context else "of an unknown kind"
    )
    others = (each for each in (MKV, *VIDEO_FORMATS) if _holds_copy(each, track))
    advice = (
        f"write {other.extensions[0]} instead"
        if (other := next(others, None))
        else "convert it first"
    )
    raise Refusal(f"its sound is {codec}, which PyAV cannot put in {format.name}; {advice}")
