"""WebP, still or animated."""

import io
from typing import BinaryIO

from PIL import WebPImagePlugin

from gblur.errors import Refusal
from gblur.formats.interface import CUT_OFF, Reading, Writing
from gblur.formats.pillow import read_frames, save_all
from gblur.image.channels import is_opaque, without_alpha
from gblur.image.picture import Frame, Picture
from gblur.image.raster import Buffer

# libwebp crops each frame of an animation to what is visible. If all that is opaque it
# clears the alpha flag, and Pillow then shows black around it. So the flag is set here.
_FLAGS_AT = 20  # the offset of the flags in the file
_ANIMATED = 0x02
_ALPHA = 0x10


def _is_animated_without_alpha(data: Buffer) -> bool:
    """Tell whether a WebP's header has the flag for animation, but not the flag for alpha."""
    return bytes(data[12:16]) == b"VP8X" and data[_FLAGS_AT] & (_ANIMATED | _ALPHA) == _ANIMATED


def _with_alpha_flag(data: Buffer) -> bytes:
    """Return a copy of a WebP file in which the header's alpha flag is set."""
    return b"".join([data[:_FLAGS_AT], bytes([data[_FLAGS_AT] | _ALPHA]), data[_FLAGS_AT + 1 :]])


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Decode all the frames of a WebP, and note whether it was lossless."""
    data = file.read()
    if (end := 8 + int.from_bytes(data[4:8], "little")) > len(data):
        raise Refusal(CUT_OFF)
    may_hide_alpha = _is_animated_without_alpha(data)
    image = WebPImagePlugin.WebPImageFile(
        io.BytesIO(_with_alpha_flag(data) if may_hide_alpha else data)
    )
    frames = read_frames(image, reading)
    if may_hide_alpha:  # keep the alpha only if it shows in some frame
        rasters = [frame.whole() for frame in frames]
        if all(map(is_opaque, rasters)):
            rasters = list(map(without_alpha, rasters))
        pairs = zip(rasters, frames, strict=True)
        frames = [Frame.of(raster, frame.metadata, frame.duration) for raster, frame in pairs]
    encoding = {"lossless": _is_lossless(data[:end])}
    return Picture(frames, image.info.get("loop", 0), encoding, end=end)


def _is_lossless(data: bytes) -> bool:
    """Tell whether every frame of a WebP file is stored without loss."""
    at = 12
    while kind := data[at : at + 4]:
        if kind == b"VP8 ":
            return False
        size = int.from_bytes(data[at + 4 : at + 8], "little")
        at += 8 + (16 if kind == b"ANMF" else size + size % 2)  # a frame's chunks follow its header
    return True


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a WebP. It is lossless if the source was, unless a quality is given."""
    lossless = picture.encoding.get("lossless", False) and not writing.quality
    effort = 25  # what "quality" means without loss; more gains little on a blur
    quality = effort if lossless else writing.quality or 90
    plays = min(picture.plays, 65535)
    # Without key frames, what is still is not stored again, and so cannot flicker.
    options = {"lossless": lossless, "quality": quality, "loop": plays, "kmin": 0, "kmax": 0}
    data = save_all(picture, "WEBP", **options)
    lost_flag = picture.frames[0].layout.alpha and _is_animated_without_alpha(data)
    file.write(_with_alpha_flag(data) if lost_flag else data)
