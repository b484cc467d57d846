"""Setting up the encoder of a video's picture."""

import os
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

from av import VideoCodecContext, VideoFormat
from av.codec.context import Flags
from av.container import OutputContainer
from av.stream import Disposition, Stream
from av.video.reformatter import ColorRange
from av.video.stream import VideoStream

from gblur.formats.table import MKV, WEBM, Format
from gblur.formats.video.pixel_formats import BT709, RGB_MATRIX, UNSPECIFIED, is_rgb
from gblur.formats.video.reader import Video

USUAL_QUALITY = 90
_UNKNOWN_LEVEL = -99
_KEY_FRAME_INTERVAL = 250
_FINEST_MPEG4_TICK = Fraction(1, 65535)

# FFmpeg's names for kinds of side data.
_MASTERING = "MASTERING_DISPLAY_METADATA"
_LIGHT_LEVELS = "CONTENT_LIGHT_LEVEL"
# What only a copy of the track's description carries over.
_DESCRIPTIONS = {
    "SPHERICAL": "its 360° projection",
    "STEREO3D": "its 3D layout",
    "ICC_PROFILE": "its colour profile",
}

# These encoders take their frame rate from the unit of time, so they are given frame numbers.
CODECS_THAT_COUNT_FRAMES = "mpeg1video", "mpeg2video"
_CODECS_WITH_PIXEL_SHAPE = "h264", "hevc", "mpeg4", "mpeg2video", "mjpeg", "ffv1", "png"
_CODECS_WITH_COLOUR_TAGS = "h264", "hevc", "av1"
_CODECS_WITH_RANGE = (*_CODECS_WITH_COLOUR_TAGS, "mjpeg", "vp9")


class Choice(NamedTuple):
    """A way to encode a video, by FFmpeg's names for a codec and a pixel format."""

    codec: str
    pixels: str


class _CrfScale(NamedTuple):
    usual: int  # at the usual quality
    highest: int


class _HdrNames(NamedTuple):
    """What an encoder calls its option for further settings, and two of those settings."""

    option: str
    mastering_display: str
    light_levels: str


class _Encoder(NamedTuple):
    name: str
    crf: _CrfScale
    options: dict[str, str]
    hdr_names: _HdrNames | None = None  # None if it cannot be given HDR light levels


# fmt: off
_ENCODERS = {
    "h264": _Encoder("libx264", _CrfScale(18, 51), {"preset": "veryfast"},
                     _HdrNames("x264-params", "mastering-display", "cll")),
    "hevc": _Encoder("libx265", _CrfScale(20, 51), {"preset": "veryfast"},
                     _HdrNames("x265-params", "master-display", "max-cll")),
    "av1": _Encoder("libsvtav1", _CrfScale(24, 63), {"preset": "10"},
                    _HdrNames("svtav1-params", "mastering-display", "content-light")),
    "vp9": _Encoder("libvpx-vp9", _CrfScale(24, 63), {"cpu-used": "5", "row-mt": "1"}),
    # Here the bit rate, `b`, is only a ceiling.
    "vp8": _Encoder("libvpx", _CrfScale(10, 63), {"cpu-used": "5", "b": "1G"}),
}
# fmt: on
_QUANTISER = _CrfScale(2, 31)  # in place of a CRF, for older codecs such as MPEG-4 and Motion JPEG


def encoder_name(choice: Choice) -> str:
    """Return FFmpeg's name for the encoder of a chosen codec and pixel format."""
    if choice == Choice("h264", "bgr0"):
        return "libx264rgb"
    return _ENCODERS[choice.codec].name if choice.codec in _ENCODERS else choice.codec


def losses(video: Video, choice: Choice, format: Format) -> Iterator[str]:
    """Yield a name for each property of the source's video track that the new track will lack.

    The names are for a notice, such as "its HDR light levels".
    """
    if not _copies_description(video, choice):
        yield from (name for kind, name in _DESCRIPTIONS.items() if kind in video.side_data)
        takes_hdr = choice.codec in _ENCODERS and _ENCODERS[choice.codec].hdr_names
        if video.side_data.keys() & {_MASTERING, _LIGHT_LEVELS} and not takes_hdr:
            yield "its HDR light levels"
    if any(kind.startswith("DYNAMIC_HDR") for kind in video.side_data):
        yield "its HDR levels for each scene"
    # PyAV cannot put the shape into a Matroska header, so there only the codec can carry it.
    is_square = (video.track.sample_aspect_ratio or 1) == 1
    if not is_square and format in (MKV, WEBM) and choice.codec not in _CODECS_WITH_PIXEL_SHAPE:
        yield "the shape of its pixels, which .mp4 would keep"


def needs_colour_box(video: Video, choice: Choice) -> bool:
    """Tell whether the video has colour tags which only an MP4's or MOV's `colr` box can hold."""
    first = video.first.frame
    tags = video.coding.matrix, first.color_primaries, first.color_trc
    is_tagged = any(tag != UNSPECIFIED for tag in tags) or video.coding.range == ColorRange.JPEG
    is_yuv = not is_rgb(VideoFormat(choice.pixels))
    return is_tagged and is_yuv and choice.codec not in _CODECS_WITH_COLOUR_TAGS


def add_track(
    output: OutputContainer, video: Video, choice: Choice, quality: int, threads: int
) -> VideoStream:
    """Add the track for a video's picture to a container, and open the track's encoder."""
    os.environ.setdefault("SVT_LOG", "1")  # or the AV1 encoder prints its settings
    track: Stream
    if _copies_description(video, choice):
        track = output.add_stream_from_template(video.track)
    else:
        track = output.add_stream(encoder_name(choice))
    assert isinstance(track, VideoStream)
    encoder = track.codec_context
    # A copied description brings these along, but they were true only of the old frames.
    encoder.extradata = None
    encoder.level = _UNKNOWN_LEVEL
    encoder.bit_rate = 0

    encoder.width, encoder.height = video.visible.size
    encoder.pix_fmt = choice.pixels
    if pixel_shape := video.track.sample_aspect_ratio:
        encoder.sample_aspect_ratio = pixel_shape
    track.set_display_matrix(video.display_matrix)
    _set_colours(encoder, video, choice, is_mov=output.format.name == "mov")

    tick = video.tick
    while choice.codec == "mpeg4" and tick < _FINEST_MPEG4_TICK:
        tick *= 2
    track.time_base = tick
    rate = video.rate.limit_denominator(65535)
    encoder.framerate = rate
    encoder.time_base = tick
    if choice.codec in CODECS_THAT_COUNT_FRAMES:
        encoder.time_base = 1 / rate
        encoder.max_b_frames = 0  # so that the packets come in the order of their frames

    encoder.gop_size = _KEY_FRAME_INTERVAL
    encoder.flags = Flags.global_header | (Flags.closed_gop if choice.codec == "h264" else 0)
    encoder.thread_type = "AUTO"
    encoder.thread_count = threads
    encoder.options = _options(choice.codec, quality, threads, video.side_data)
    if choice.codec == "hevc" and output.format.name != "matroska":
        encoder.codec_tag = "hvc1"  # Apple's players take no other
    encoder.open()
    return track


def _copies_description(video: Video, choice: Choice) -> bool:
    """Tell whether the new video track is made with the source's track as its template.

    PyAV has no other way to carry over what the container says of a track, such as that it is a
    360° view. But the copy would also announce layers that are lost, such as Dolby Vision, or a
    crop that gblur has already applied.
    """
    has_layers = video.has_dolby_vision or Disposition.multilayer in video.track.disposition
    is_same_codec = choice.codec == video.track.codec_context.name
    has_same_pixels = choice.pixels == video.coding.pixels or choice.codec == "prores"
    return is_same_codec and has_same_pixels and not has_layers and not video.is_cropped


def _set_colours(encoder: VideoCodecContext, video: Video, choice: Choice, is_mov: bool) -> None:
    """Give an encoder the source's colour tags, as far as they suit the new pixel format."""
    first = video.first.frame
    matrix = video.coding.matrix
    levels = video.coding.range
    if VideoFormat(choice.pixels).is_rgb:
        matrix = RGB_MATRIX
        levels = ColorRange.JPEG
    elif is_rgb(first.format):
        matrix = BT709
        levels = ColorRange.MPEG
    elif choice.pixels.startswith("gray"):
        levels = levels or ColorRange.JPEG  # as FFmpeg takes it
    elif is_mov and levels == ColorRange.JPEG and choice.codec not in _CODECS_WITH_RANGE:
        levels = ColorRange.MPEG  # a MOV's own colour tags cannot say that the range is full
    encoder.colorspace = matrix
    encoder.color_range = levels
    encoder.color_primaries = first.color_primaries
    encoder.color_trc = first.color_trc


def _options(codec: str, quality: int, threads: int, side_data: dict[str, bytes]) -> dict[str, str]:
    """Return FFmpeg's options for a codec's encoder. `side_data` is that of the first frame."""
    encoder = _ENCODERS.get(codec)
    if not encoder:
        quantiser = str(_crf_for(quality, _QUANTISER))
        return {"qmin": quantiser, "qmax": quantiser, "b": "1G", "bt": "1G"}

    options = encoder.options | {"crf": str(_crf_for(quality, encoder.crf))}
    if names := encoder.hdr_names:
        settings = []
        if codec == "hevc":
            settings += ["log-level=none", f"pools={threads}"]
        elif codec == "av1":
            settings.append(f"lp={min(threads, 6)}")
        if _MASTERING in side_data:
            display = _mastering_display(side_data[_MASTERING], codec)
            settings.append(f"{names.mastering_display}={display}")
        if _LIGHT_LEVELS in side_data:
            brightest, average = struct.unpack_from("=2I", side_data[_LIGHT_LEVELS])
            settings.append(f"{names.light_levels}={brightest},{average}")
        options[names.option] = ":".join(settings)
    return options


def _crf_for(quality: int, scale: _CrfScale) -> int:
    """Turn --quality into a CRF, along two straight lines that meet at the usual quality.

    >>> [_crf_for(quality, _CrfScale(18, 51)) for quality in (100, 95, 90, 70, 1)]
    [9, 14, 18, 25, 51]
    """
    usual, highest = scale
    if quality > USUAL_QUALITY:
        return round(usual - usual / 2 * (quality - USUAL_QUALITY) / (100 - USUAL_QUALITY))
    return round(usual + (highest - usual) * (USUAL_QUALITY - quality) / (USUAL_QUALITY - 1))


def _mastering_display(data: bytes, codec: str) -> str:
    """Spell the bytes of FFmpeg's AVMasteringDisplayMetadata as a codec's encoder reads them."""
    fractions = struct.iter_unpack("=2i", data[:80])
    *coordinates, darkest, brightest = (top / (bottom or 1) for top, bottom in fractions)
    if codec != "av1":  # H.264 and HEVC count in small whole units
        coordinates = [round(50_000 * each) for each in coordinates]
        darkest = round(10_000 * darkest)
        brightest = round(10_000 * brightest)
    points = zip(coordinates[::2], coordinates[1::2], strict=True)
    red, green, blue, white = (f"({x},{y})" for x, y in points)
    return f"G{green}B{blue}R{red}WP{white}L({brightest},{darkest})"
