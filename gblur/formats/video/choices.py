"""Choosing the codec and pixel format of a blurred video, so that it plays where the source did."""

import math
from collections.abc import Iterator
from functools import partial

from av import Codec, VideoFormat

from gblur.errors import Refusal
from gblur.formats.table import MKV, WEBM, Format
from gblur.formats.video import encoders, output
from gblur.formats.video.encoders import USUAL_QUALITY, Choice
from gblur.formats.video.pixel_formats import bits_of, chroma_step, is_grey, is_rgb
from gblur.formats.video.reader import Video
from gblur.notices import Notify

_SUBSAMPLINGS = {(1, 1): "444", (2, 1): "422", (1, 2): "440", (2, 2): "420", (4, 1): "411"}


def choose(video: Video, format: Format, notify: Notify) -> Choice:
    """Return the first codec and pixel format that can encode a video in the container `format`.

    Give a notice for each way in which the new track will differ from the source's.
    """
    for choice in _choices(video, format):
        add_track = partial(
            encoders.add_track, video=video, choice=choice, quality=USUAL_QUALITY, threads=1
        )
        if output.holds(format, add_track):
            for change in _changes(video, choice, format):
                notify(change)
            return choice
    raise Refusal(f"PyAV has no encoder for its size and rate in {format.name}")


def _choices(video: Video, format: Format) -> Iterator[Choice]:
    """Yield the codecs and pixel formats to try for a video, starting with the least change."""
    source = video.first.frame.format
    own_codec = _codec_of(video)
    if own_codec == "h264" and source.name == "gbrp":
        yield Choice("h264", "bgr0")  # x264 takes RGB only in this form

    # Players read raw video in MOV otherwise than FFmpeg writes it.
    codecs = [] if own_codec == "rawvideo" and format != MKV else [own_codec]
    if format != WEBM:
        codecs.append("h264")
    # These also take 4:2:0 of an odd size, which H.264 does not. PyAV's VP9 has only 8 bits.
    codecs += ["vp9", "av1"]
    for codec in codecs:
        for pixels in _pixel_formats_like(source):
            if _has_encoder(Choice(codec, pixels)):
                yield Choice(codec, pixels)
    yield Choice("h264", _planar_yuv("444", source))


def _pixel_formats_like(source: VideoFormat) -> list[str]:
    """Return the names of the pixel formats that could replace `source`, the most alike first."""
    names = []
    if not source.has_palette:
        opaque = source.name.replace("yuva", "yuv").replace("gbrap", "gbrp")
        # Newer encoders lack the names for full range, such as yuvj420p, and few take 12 bits.
        names += [opaque, opaque.replace("yuvj", "yuv"), opaque.replace("12le", "10le")]
    subsampling = _subsampling_of(source)
    if subsampling in ("444", "422"):
        names.append(_planar_yuv(subsampling, source))
    names.append(_planar_yuv("420", source))
    return list(dict.fromkeys(names))


def _planar_yuv(subsampling: str, source: VideoFormat) -> str:
    """Return the name of a planar YUV pixel format with a `subsampling` such as "420".

    It has 10 bits if the pixel format `source` has more than 8, and otherwise 8.
    """
    return f"yuv{subsampling}p10le" if bits_of(source) > 8 else f"yuv{subsampling}p"


def _subsampling_of(format: VideoFormat) -> str | None:
    """Return a name such as "420", or None for grey. RGB counts as "444"."""
    return None if is_grey(format) else _SUBSAMPLINGS.get(chroma_step(format), "410")


def _has_encoder(choice: Choice) -> bool:
    try:
        formats = Codec(encoders.encoder_name(choice), "w").video_formats
    except ValueError:
        return False
    return not formats or any(format.name == choice.pixels for format in formats)


def _codec_of(video: Video) -> str:
    return video.track.codec_context.codec.canonical_name


def _changes(video: Video, choice: Choice, format: Format) -> Iterator[str]:
    """Yield a notice for each way in which the new track will differ from the old."""
    old = video.first.frame.format
    new = VideoFormat(choice.pixels)
    if choice.codec != _codec_of(video):
        cause = f"PyAV cannot write this kind of {_codec_of(video)} in {format.name}"
        yield f"{cause}, so it became {choice.codec}"
    if bits_of(new) < bits_of(old):
        yield f"{choice.codec} cannot keep the depth of {bits_of(old)} bits"

    old_subsampling = _subsampling_of(old)
    new_subsampling = _subsampling_of(new)
    if new_subsampling == "444" and old_subsampling != "444" and not is_rgb(new):
        yield f"at its odd size, {choice.codec} needs 4:4:4 colour, which many players lack"
    elif old_subsampling and math.prod(chroma_step(new)) > math.prod(chroma_step(old)):
        yield f"{choice.codec} cannot keep its colour resolution, so it became {choice.pixels}"
    if dropped := list(encoders.losses(video, choice, format)):
        yield f"dropped {', '.join(dropped)}"
