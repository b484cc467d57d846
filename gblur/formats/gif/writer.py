"""Writing a GIF a frame at a time."""

import struct
from functools import partial
from typing import BinaryIO

from PIL import GifImagePlugin, Image

from gblur.errors import Notice
from gblur.formats.context import Writing
from gblur.formats.gif.reader import CLEAR, LEAVE
from gblur.image.picture import Picture
from gblur.image.pillow import to_pillow
from gblur.image.raster import Raster

_CLEAR_INDEX = 255
_256_GLOBAL_COLOURS = 0xF7
_MOST_REPEATS, _LONGEST_DURATION = 65535, 655350


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    first, is_animated = picture.frames[0], len(picture.frames) > 1
    # Every frame is whole. With alpha, the one before must be cleared, or it would show through.
    options = {"transparency": _CLEAR_INDEX, "disposal": CLEAR}
    if not first.layout.alpha:
        options = {"disposal": LEAVE}

    rasters = (frame.whole() for frame in picture.frames)
    images = writing.workers.map(partial(_indexed, notice=writing.notice), rasters)
    durations = picture.whole_durations(10) if is_animated else [0]
    for index, (image, duration) in enumerate(zip(images, durations, strict=True)):
        if index == 0:
            screen = struct.pack("<HHBBx", *first.size, _256_GLOBAL_COLOURS, _CLEAR_INDEX)
            file.write(b"GIF89a" + screen + bytes(image.getpalette() or ()))
            if is_animated and picture.plays != 1:
                repeats = min(max(0, picture.plays - 1), _MOST_REPEATS)
                file.write(b"!\xff\x0bNETSCAPE2.0" + struct.pack("<BBHx", 3, 1, repeats))
        timing = {"duration": min(duration, _LONGEST_DURATION), "include_color_table": index > 0}
        file.write(b"".join(GifImagePlugin.getdata(image, (0, 0), **timing, **options)))
    file.write(b";")


def _indexed(raster: Raster, notice: Notice) -> Image.Image:
    image = to_pillow(raster)
    colours, clear = image.convert("RGB"), None
    if raster.layout.alpha:
        alpha = image.getchannel("A")
        if any(alpha.histogram()[1:255]):
            notice("GIF has no partial transparency, so alpha was cut at half")
        clear = alpha.point(lambda level: 255 * (level < 128))
        colours.paste(0, mask=clear)  # spend no colours on what cannot be seen
    indexed = colours.quantize(256 - raster.layout.alpha)
    indexed.putpalette(bytes(indexed.getpalette() or ()).ljust(768, b"\0"))
    if clear:
        indexed.paste(_CLEAR_INDEX, mask=clear)
    return indexed
