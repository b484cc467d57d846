"""Refusing a video with transparency. Browsers and editors often write alpha that is opaque."""

from typing import cast

from av import CodecContext, Packet, VideoCodecContext, VideoFormat, VideoFrame
from av.video.stream import VideoStream

from gblur.errors import Refusal
from gblur.formats.video.packets import AnyPacket
from gblur.formats.video.pixel_formats import bits_of, has_alpha, is_planar
from gblur.formats.video.planes import samples_of

_TRANSPARENT = "has transparency in its alpha channel; put it on a background first"
_LEAST_OPAQUE_IF_LOSSY = 250  # of 255: VP8 and VP9 compress alpha as they do the picture
_ALPHA_BLOCK_ID = (1).to_bytes(8)  # Matroska's BlockAddID, as FFmpeg puts it before the data


def check_opaque(frame: VideoFrame) -> None:
    """Raise a refusal if a frame has an alpha channel that is not opaque everywhere."""
    if not has_alpha(frame.format):
        return
    if is_planar(frame.format):
        alpha = samples_of(frame)[-1]
        bits = bits_of(frame.format)
    else:
        packed = VideoFormat("rgba64le" if bits_of(frame.format) > 8 else "rgba")
        alpha = frame.to_ndarray(format=packed.name)[..., 3]
        bits = bits_of(packed)
    # Alpha that was widened from 8 bits may have zeros in its lower bits.
    if int(alpha.min()) >> (bits - 8) < 255:
        raise Refusal(_TRANSPARENT)


class SeparateAlpha:
    """Checks the alpha of VP8 and VP9, which is a second video beside each frame's data."""

    def __init__(self, track: VideoStream) -> None:
        name = track.codec_context.name
        self._decoder = cast(VideoCodecContext, CodecContext.create(name, "r"))
        self._decoder.thread_count = 1  # so that each frame comes out at once

    @staticmethod
    def is_in(track: VideoStream) -> bool:
        """Tell whether a VP8 or VP9 track is marked as carrying a separate alpha stream."""
        tags = {name.lower(): value for name, value in track.metadata.items()}
        return tags.get("alpha_mode") == "1" and track.codec_context.name in ("vp8", "vp9")

    def check_opaque(self, packet: AnyPacket) -> None:
        """Raise a refusal if the alpha attached to a VP8 or VP9 packet is not wholly opaque."""
        if not packet.has_sidedata("matroska_block_additional"):
            return
        block = bytes(packet.get_sidedata("matroska_block_additional"))
        data = block.removeprefix(_ALPHA_BLOCK_ID)
        if not data or data == block:
            return
        for frame in self._decoder.decode(Packet(data)):
            alpha = samples_of(frame)[0]
            if int(alpha.min()) >> (bits_of(frame.format) - 8) < _LEAST_OPAQUE_IF_LOSSY:
                raise Refusal(_TRANSPARENT)
