"""Opening a video's container, and finding the track that is to be blurred."""

import io
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import Any, BinaryIO, cast

import av
from av.container import InputContainer
from av.stream import Disposition
from av.video.stream import VideoStream

from gblur.errors import Refusal
from gblur.formats.binary import length_of, read_at, section
from gblur.formats.interface import Unsupported
from gblur.formats.table import AVI, MKV, TS, WEBM, Format
from gblur.formats.video import structure
from gblur.formats.video.packets import demuxed
from gblur.formats.video.structure import DAMAGED, MATROSKA_SEGMENT

_DEMUXERS = {AVI: "avi", MKV: "matroska", WEBM: "matroska", TS: "mpegts"}  # the others are "mov"
# Matroska's elements, by RFC 9559.
_AROUND_CROP = MATROSKA_SEGMENT, 0x1654AE6B, 0xAE, 0xE0  # Tracks, TrackEntry and Video
_CROP_SIDES = 0x54CC, 0x54BB, 0x54DD, 0x54AA  # left, top, right and bottom


def opened(file: BinaryIO, format: Format) -> InputContainer:
    """Open a video file with PyAV, through a view of the file that has its own read position.

    FFmpeg is given no file name and may not guess the container's format, so the content cannot
    lead it to open another file.
    """
    own_view = section(file, 0, length_of(file))
    # PyAV 18 fails on a tag that is not UTF-8, unless it gets this option. Later versions lack it.
    options: dict[str, Any] = {"metadata_errors": "replace"} if av.__version__ < "19" else {}
    try:
        source = av.open(own_view, "r", format=_DEMUXERS.get(format, "mov"), **options)
    except av.error.MemoryError as error:  # FFmpeg's answer to a count that cannot be true
        raise Refusal(DAMAGED) from error
    return cast(InputContainer, source)


def main_track(source: InputContainer, reopen: Callable[[], InputContainer]) -> VideoStream:
    """Return the video track that has the most frames.

    A motion photo also has a larger track of one frame. Few containers state a count that can be
    trusted, so with several tracks, `reopen` is called to open the file again and count.
    """
    tracks = [track for track in source.streams.video if not is_cover_art(track)]
    if not tracks:
        raise Refusal("has no video track")
    decodable = [track for track in tracks if track.codec_context]
    if not decodable:
        raise Unsupported("a video of a rare codec")
    if len(decodable) == 1:
        return decodable[0]

    with reopen() as again:
        packets = demuxed(again, [track.index for track in decodable])
        frame_counts = Counter(packet.stream_index for packet in packets if not packet.is_discard)

    def rank(track: VideoStream) -> tuple[int, bool, int]:
        is_default = Disposition.default in track.disposition
        return frame_counts[track.index], is_default, track.codec_context.width

    return max(decodable, key=rank)


def is_cover_art(track: VideoStream) -> bool:
    return Disposition.attached_pic in track.disposition


def crop_of(track: VideoStream) -> tuple[int, ...]:
    """Return how many pixels the container has players cut off: left, top, right and bottom.

    PyAV does not tell. So FFmpeg writes the crop into a Matroska header, which is then read.
    """
    header = io.BytesIO()
    crop = dict.fromkeys(_CROP_SIDES, 0)
    with suppress(ValueError, av.FFmpegError):  # a codec that Matroska lacks
        with av.open(header, "w", format="matroska") as trial:
            trial.add_stream_from_template(track, opaque=True)
            trial.start_encoding()
        for element in structure.elements(header, entered=_AROUND_CROP):
            if element.id in crop:
                crop[element.id] = int.from_bytes(read_at(header, element.start, element.size))
    return tuple(crop.values())
