"""GIF: 256 colours a frame, and alpha that is all or nothing."""

import io
import struct

from PIL import GifImagePlugin, Image

from gblur.engine.workers import spread
from gblur.errors import Refusal
from gblur.formats.pillow import read_frames, whole_durations
from gblur.image.channels import as_rgb, with_alpha
from gblur.image.color.description import Color
from gblur.image.picture import Buffer, Frame, Notice, Picture, Reading, Writing
from gblur.image.pillow import to_pillow
from gblur.image.raster import Raster

_CLEAR = 255  # the transparent index
_LEAVE_IN_PLACE, _RESTORE_BACKGROUND = 1, 2


def read(data: bytes, reading: Reading) -> Picture:
    count, profile = survey(data, reading.notice)
    image = GifImagePlugin.GifImageFile(io.BytesIO(data))
    # GIF counts the repeats after the first play, and without a count plays once.
    repeats = image.info.get("loop")
    frames = read_frames(image, reading, Color(profile=profile), count)
    rasters = [frame.raster for frame in frames]
    if any(raster.model == "RGB" for raster in rasters):
        rasters = [as_rgb(raster) for raster in rasters]
    if any(raster.alpha for raster in rasters):
        rasters = [with_alpha(raster) for raster in rasters]
    frames = [Frame(r, f.metadata, f.duration or 0) for r, f in zip(rasters, frames, strict=True)]
    return Picture(frames, plays=1 if repeats is None else repeats and repeats + 1)


def survey(data: bytes, notice: Notice) -> tuple[int, bytes | None]:
    """Count the frames, and find the profile.

    Pillow knows of no profile, and would take a file that is cut off for a shorter animation.
    """

    def palette_size(flags: int) -> int:
        return 6 << (flags & 7) if flags & 0x80 else 0

    try:
        at, count, profile = 13 + palette_size(data[10]), 0, None
        while at != len(data) or not count:
            kind = data[at : at + 1] or data[at]
            if kind == b";" and count:
                return count, profile
            if kind not in (b",", b"!"):  # like Pillow, pass over stray bytes
                at += 1
                continue
            at += 2 if kind == b"!" else 11 + palette_size(data[at + 9])
            blocks = []
            while data[at]:
                blocks.append(data[at + 1 : at + 1 + data[at]])
                at += 1 + data[at]
            if blocks[:1] == [b"ICCRGBG1012"]:
                profile = b"".join(blocks[1:])
            at, count = at + 1, count + (kind == b",")
    except IndexError as error:
        raise Refusal("is cut off") from error
    notice("it lacks GIF's end marker, so frames may be missing")
    return count, profile


def write(picture: Picture, writing: Writing) -> list[Buffer]:
    rasters = [frame.raster for frame in picture.frames]
    images = spread(lambda raster: _indexed(raster, writing.notice), rasters, writing.threads)
    # Every frame is whole. With alpha, the one before must be cleared, or it would show through.
    options = {"transparency": _CLEAR, "disposal": _RESTORE_BACKGROUND}
    if not rasters[0].alpha:
        options = {"disposal": _LEAVE_IN_PLACE}

    screen = struct.pack("<HHBBx", *rasters[0].size, 0xF7, _CLEAR)  # with 256 global colours
    parts: list[Buffer] = [b"GIF89a", screen, bytes(images[0].getpalette() or ())]
    if len(images) > 1 and picture.plays != 1:
        repeats = min(max(0, picture.plays - 1), 65535)
        parts.append(b"!\xff\x0bNETSCAPE2.0" + struct.pack("<BBHx", 3, 1, repeats))
    durations = whole_durations(picture, 10) if len(images) > 1 else [0]
    for image, duration in zip(images, durations, strict=True):
        own_palette = image is not images[0]
        parts += GifImagePlugin.getdata(
            image,
            (0, 0),
            duration=min(duration, 655350),
            include_color_table=own_palette,
            **options,
        )
    return [*parts, b";"]


def _indexed(raster: Raster, notice: Notice) -> Image.Image:
    image = to_pillow(raster)
    colours, clear = image.convert("RGB"), None
    if raster.alpha:
        alpha = image.getchannel("A")
        if any(alpha.histogram()[1:255]):
            notice("GIF has no partial transparency, so alpha was cut at half")
        clear = alpha.point(lambda level: 255 * (level < 128))
        colours.paste(0, mask=clear)  # spend no colours on what cannot be seen
    indexed = colours.quantize(256 - raster.alpha)
    indexed.putpalette(bytes(indexed.getpalette() or ()).ljust(768, b"\0"))
    if clear:
        indexed.paste(_CLEAR, mask=clear)
    return indexed
