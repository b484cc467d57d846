"""Writing a GIF a frame at a time. Each frame stores only the pixels that changed."""

import struct
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import GifImagePlugin, Image

from gblur.errors import Notice
from gblur.formats.gif import palette
from gblur.formats.gif.palette import Colours
from gblur.formats.gif.reader import CLEAR, LEAVE
from gblur.formats.interface import Writing
from gblur.image.channels import with_alpha
from gblur.image.picture import Frame, Picture
from gblur.image.raster import Rectangle

_MOST_REPEATS, _LONGEST_DURATION = 65535, 655350
_SHORTEST_DURATION = 20  # browsers show a shorter frame for 100 milliseconds
_NO_COLOUR = np.uint32(1 << 24)  # stands for a transparent pixel
# Under a frame that is cleared, still pixels are drawn again, and need their old colours beside the
# new ones. So an animation with transparency spends fewer on its first frame.
_FIRST_SLOTS_WITH_ALPHA = 191


class _Wanted(NamedTuple):
    """What a frame should show."""

    colours: Colours
    is_sharp: NDArray[np.bool_]  # the blur has left these pixels alone


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    first, is_animated = picture.frames[0], len(picture.frames) > 1
    durations = _durations(picture, writing.notice) if is_animated else [0]
    wanted = (_wanted(frame, writing.notice) for frame in picture.frames)
    for index, (image, box, options) in enumerate(_parts(wanted, first.layout.alpha)):
        if index == 0:  # its palette becomes the global one
            table = bytes(image.getpalette() or ())
            bits = max(1, (len(table) // 3 - 1).bit_length())
            fields = 0xF0 | bits - 1, options.get("transparency", 0), _aspect(first, writing.notice)
            screen = struct.pack("<HHBBB", *first.size, *fields)
            file.write(b"GIF89a" + screen + table.ljust(3 << bits, b"\0"))
            if is_animated and picture.plays != 1:
                repeats = min(max(0, picture.plays - 1), _MOST_REPEATS)
                file.write(b"!\xff\x0bNETSCAPE2.0" + struct.pack("<BBHx", 3, 1, repeats))
        options |= {
            "duration": durations[index],
            "include_color_table": index > 0,
        }
        file.write(b"".join(GifImagePlugin.getdata(image, (box.left, box.top), **options)))
    file.write(b";")


def _durations(picture: Picture, notice: Notice) -> list[int]:
    durations = picture.whole_durations(10)
    shortest = 0 if picture.encoding.get("is_gif") else _SHORTEST_DURATION  # a GIF stays as it is
    if any(0 < each < shortest for each in picture.durations):
        notice("GIF cannot show a frame for less than 20 ms, so its speed has changed")
    if max(durations) > _LONGEST_DURATION:
        notice("GIF cannot show a frame for more than 655 seconds, so its speed has changed")
    return [min(max(each, shortest), _LONGEST_DURATION) for each in durations]


def _aspect(frame: Frame, notice: Notice) -> int:
    """GIF gives a pixel's width over its height as (aspect + 15) / 64, or 0 for a square."""
    across, down = frame.metadata.density or (1, 1)
    aspect = round(64 * down / across) - 15
    if not 1 <= aspect <= 255:
        notice("dropped the shape of its pixels")
    return aspect if 1 <= aspect <= 255 and aspect != 49 else 0


def _wanted(frame: Frame, notice: Notice) -> _Wanted:
    pixels = with_alpha(frame.whole()).array()
    alpha = pixels[..., 3]
    if frame.layout.alpha and ((alpha > 0) & (alpha < 255)).any():
        notice("GIF has no partial transparency, so alpha was cut at half")
    colours = np.where(alpha < 128, _NO_COLOUR, pixels.view("<u4")[..., 0] & 0xFFFFFF)
    is_sharp = frame.sharp_pixels() if frame.sharp_pixels else np.zeros(alpha.shape, bool)
    return _Wanted(colours, is_sharp)


def _parts(
    frames: Iterator[_Wanted], has_alpha: bool
) -> Iterator[tuple[Image.Image, Rectangle, dict[str, int]]]:
    """Yield what to draw for each frame, where, and with which of Pillow's options."""
    before = None
    for wanted, following in pairwise(chain(frames, [None])):
        assert wanted
        colours, is_visible = wanted.colours, wanted.colours != _NO_COLOUR
        if before is None:
            is_new, is_wiped = is_visible, np.zeros_like(is_visible)
            shown = np.full_like(colours, _NO_COLOUR)  # each pixel's colour when it was last drawn
        else:
            is_new = is_visible & (colours != before)
        is_again = is_visible & is_wiped & ~is_new
        is_drawn = is_new | is_again
        # The only way to make a pixel transparent is to clear a frame's whole box after it.
        vanishes = (
            is_visible & (following.colours == _NO_COLOUR) if following else np.zeros_like(is_new)
        )
        box = _box_around(is_drawn | vanishes | (before is None))
        part = np.s_[box.top : box.bottom, box.left : box.right]

        has_gaps = has_alpha or not is_drawn[part].all()
        slots = (
            _FIRST_SLOTS_WITH_ALPHA
            if has_alpha and following and before is None and not wanted.is_sharp.any()
            else 256 - has_gaps
        )
        table, indices = palette.indexed(
            np.where(is_again, shown, colours)[is_drawn],
            (wanted.is_sharp | is_again)[is_drawn],
            palette.thresholds(box.left, box.top, box.size)[is_drawn[part]],
            slots,
        )
        shown[is_drawn] = table[indices]
        drawn = np.full(is_drawn[part].shape, min(len(table), 255), np.uint8)
        drawn[is_drawn[part]] = indices
        image = Image.fromarray(drawn)
        image.putpalette(palette.as_rgb(table).tobytes() + bytes(3 * has_gaps))

        options = {"disposal": CLEAR if vanishes.any() else LEAVE}
        yield image, box, options | ({"transparency": len(table)} if has_gaps else {})
        before, is_wiped = colours, np.zeros_like(is_visible)
        is_wiped[part] = options["disposal"] == CLEAR


def _box_around(pixels: NDArray[np.bool_]) -> Rectangle:
    """A frame cannot be empty, so the box has one pixel at the least."""
    columns, rows = (np.flatnonzero(pixels.any(axis)).tolist() or [0] for axis in (0, 1))
    return Rectangle(columns[0], rows[0], columns[-1] + 1, rows[-1] + 1)
