"""Choosing a video's encoder, and its settings."""

import os
import struct
from collections.abc import Iterator
from contextlib import suppress
from fractions import Fraction
from typing import NamedTuple

from av import Codec, VideoFormat
from av.codec.context import Flags
from av.container import OutputContainer
from av.stream import Disposition, Stream
from av.video.reformatter import ColorRange
from av.video.stream import VideoStream

from gblur.formats.table import MKV, WEBM, Format
from gblur.formats.video.planes import BT709, RGB_MATRIX, bits_of
from gblur.formats.video.reader import Video

USUAL_QUALITY = 90
_UNKNOWN_LEVEL, _KEY_FRAME_INTERVAL = -99, 250
_FINEST_MPEG4_TICK = Fraction(1, 65535)
_MASTERING, _LIGHT_LEVELS = "MASTERING_DISPLAY_METADATA", "CONTENT_LIGHT_LEVEL"
# What FFmpeg attaches to a frame, and only a copy of the track's description carries over.
_DESCRIPTIONS = {
    "SPHERICAL": "its 360° projection",
    "STEREO3D": "its 3D layout",
    "ICC_PROFILE": "its colour profile",
}
_WITH_PIXEL_SHAPE = "h264", "hevc", "mpeg4", "mpeg2video", "mjpeg", "ffv1", "png"


class _Encoder(NamedTuple):
    name: str
    crf: tuple[int, int]  # at the usual quality, and the highest that it takes
    options: dict[str, str]
    hdr_names: tuple[str, str, str] | None = None  # its option for more, and two names in that


# fmt: off
_ENCODERS = {
    "h264": _Encoder("libx264", (18, 51), {"preset": "veryfast"},
                     ("x264-params", "mastering-display", "cll")),
    "hevc": _Encoder("libx265", (20, 51), {"preset": "veryfast"},
                     ("x265-params", "master-display", "max-cll")),
    "av1": _Encoder("libsvtav1", (24, 63), {"preset": "10"},
                    ("svtav1-params", "mastering-display", "content-light")),
    "vp9": _Encoder("libvpx-vp9", (24, 63), {"cpu-used": "5", "row-mt": "1"}),
    "vp8": _Encoder("libvpx", (10, 63), {"cpu-used": "5", "b": "1G"}),  # `b` is only a ceiling
}
# fmt: on
_QUANTISER = 2, 31  # in place of a CRF, for older codecs such as MPEG-4 and Motion JPEG


class Choice(NamedTuple):
    codec: str
    pixels: str  # FFmpeg's name for the pixel format


def choices(video: Video, format: Format) -> Iterator[Choice]:
    """Yield the ways to encode a video, from the one that changes least."""
    own = video.first.frame.format
    is_odd = any(side % 2 for side in video.visible.size)  # H.264 then needs all of the chroma
    plain = ("yuv444p" if is_odd else "yuv420p") + ("10le" if bits_of(own) > 8 else "")
    # Newer encoders do not take the names for full range, such as yuvj420p, and few take 12 bits.
    alike = own.name, own.name.replace("yuvj", "yuv"), own.name.replace("12le", "10le")
    names = dict.fromkeys([plain] if own.has_palette else [*alike, plain])
    # Players read raw video in MOV otherwise than FFmpeg writes it. PyAV's VP9 has only 8 bits.
    codecs = [] if codec_of(video) == "rawvideo" and format != MKV else [codec_of(video)]
    for codec in codecs + (["vp9", "av1"] if format == WEBM else ["h264"]):
        with suppress(ValueError):  # FFmpeg has no encoder for it
            taken = [each.name for each in Codec(_name_for(codec), "w").video_formats or ()]
            yield from (Choice(codec, name) for name in names if name in (taken or names))


def codec_of(video: Video) -> str:
    return video.track.codec_context.codec.canonical_name


def _name_for(codec: str) -> str:
    return _ENCODERS[codec].name if codec in _ENCODERS else codec


def keeps_description(video: Video, choice: Choice) -> bool:
    """Tell whether the new track starts as a copy of the old one's description.

    PyAV has no other way to carry over what the container says of it, such as that it is a 360°
    view. But a copy would also announce layers that are gone, or a crop that is done.
    """
    has_layers = video.has_dolby_vision or Disposition.multilayer in video.track.disposition
    is_alike = choice.pixels == video.first.frame.format.name or choice.codec == "prores"
    return (
        choice.codec == video.track.codec_context.name
        and is_alike
        and not (has_layers or video.is_cropped)
    )


def losses(video: Video, choice: Choice, format: Format) -> Iterator[str]:
    """Name what the source says of its picture, and the new track cannot."""
    if not keeps_description(video, choice):
        yield from (name for kind, name in _DESCRIPTIONS.items() if kind in video.attached)
        takes_hdr = choice.codec in _ENCODERS and _ENCODERS[choice.codec].hdr_names
        if video.attached.keys() & {_MASTERING, _LIGHT_LEVELS} and not takes_hdr:
            yield "its HDR light levels"
    if any(kind.startswith("DYNAMIC_HDR") for kind in video.attached):
        yield "its HDR levels for each scene"
    # PyAV cannot put the shape into a Matroska header, so there only the codec can carry it.
    is_square = (video.track.sample_aspect_ratio or 1) == 1
    if not is_square and format in (MKV, WEBM) and choice.codec not in _WITH_PIXEL_SHAPE:
        yield "the shape of its pixels, which .mp4 would keep"


def add_track(
    output: OutputContainer, video: Video, choice: Choice, quality: int, threads: int
) -> VideoStream:
    """Add the video's track, and open its encoder."""
    os.environ.setdefault("SVT_LOG", "1")  # or the AV1 encoder prints its settings
    track: Stream
    if keeps_description(video, choice):
        track = output.add_stream_from_template(video.track)
    else:
        track = output.add_stream(_name_for(choice.codec))
    assert isinstance(track, VideoStream)
    encoder, first = track.codec_context, video.first.frame
    encoder.extradata, encoder.level, encoder.bit_rate = None, _UNKNOWN_LEVEL, 0  # if copied
    encoder.gop_size = _KEY_FRAME_INTERVAL
    encoder.flags = Flags.global_header | (Flags.closed_gop if choice.codec == "h264" else 0)
    (encoder.width, encoder.height), encoder.pix_fmt = video.visible.size, choice.pixels
    tick = video.tick
    while choice.codec == "mpeg4" and tick < _FINEST_MPEG4_TICK:
        tick *= 2
    track.time_base = encoder.time_base = tick
    encoder.framerate = video.rate.limit_denominator(65535)
    if shape := video.track.sample_aspect_ratio:
        encoder.sample_aspect_ratio = shape
    encoder.color_primaries, encoder.color_trc = first.color_primaries, first.color_trc
    encoder.colorspace, encoder.color_range = first.colorspace, first.color_range
    if VideoFormat(choice.pixels).is_rgb:
        encoder.colorspace, encoder.color_range = RGB_MATRIX, ColorRange.JPEG
    elif first.format.is_rgb or first.format.has_palette:
        encoder.colorspace, encoder.color_range = BT709, ColorRange.MPEG
    elif choice.pixels.startswith("gray") and not first.color_range:  # as FFmpeg takes it
        encoder.color_range = ColorRange.JPEG
    encoder.thread_type, encoder.thread_count = "AUTO", threads
    encoder.options = _options(choice.codec, quality, threads, video.attached)
    if choice.codec == "hevc" and output.format.name != "matroska":
        encoder.codec_tag = "hvc1"  # Apple's players take no other
    track.set_display_matrix(video.display_matrix)
    encoder.open()
    return track


def _options(codec: str, quality: int, threads: int, attached: dict[str, bytes]) -> dict[str, str]:
    if not (encoder := _ENCODERS.get(codec)):
        quantiser = str(_scaled(quality, *_QUANTISER))
        return {"qmin": quantiser, "qmax": quantiser, "b": "1G", "bt": "1G"}
    options = encoder.options | {"crf": str(_scaled(quality, *encoder.crf))}
    if encoder.hdr_names:
        option, mastering, light_levels = encoder.hdr_names
        more = {"hevc": [f"log-level=none:pools={threads}"], "av1": [f"lp={min(threads, 6)}"]}
        settings = more.get(codec, [])
        if _MASTERING in attached:
            settings.append(f"{mastering}={_mastering_display(attached[_MASTERING], codec)}")
        if _LIGHT_LEVELS in attached:
            settings.append(
                "{}={},{}".format(light_levels, *struct.unpack_from("=2I", attached[_LIGHT_LEVELS]))
            )
        options[option] = ":".join(settings)
    return options


def _scaled(quality: int, usual: int, highest: int) -> int:
    """Turn --quality into a CRF, along two straight lines that meet at the usual quality.

    >>> [_scaled(quality, 18, 51) for quality in (100, 95, 90, 70, 1)]
    [9, 14, 18, 25, 51]
    """
    if quality > USUAL_QUALITY:
        return round(usual - usual / 2 * (quality - USUAL_QUALITY) / (100 - USUAL_QUALITY))
    return round(usual + (highest - usual) * (USUAL_QUALITY - quality) / (USUAL_QUALITY - 1))


def _mastering_display(data: bytes, codec: str) -> str:
    """Spell FFmpeg's AVMasteringDisplayMetadata as the encoders read it."""
    pairs = struct.iter_unpack("=2i", data[:80])
    *points, darkest, brightest = (top / (bottom or 1) for top, bottom in pairs)
    if codec != "av1":  # H.264 and HEVC count in small whole units
        points = [round(50_000 * each) for each in points]
        darkest, brightest = round(10_000 * darkest), round(10_000 * brightest)
    red, green, blue, white = (f"({x},{y})" for x, y in zip(points[::2], points[1::2], strict=True))
    return f"G{green}B{blue}R{red}WP{white}L({brightest},{darkest})"
