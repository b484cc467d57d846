"""Writing a GIF. Each frame stores only the pixels that differ from the frame before."""

import struct
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain, pairwise
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import GifImagePlugin, Image

from gblur.formats.gif.palette import Colours, as_rgb, indexed, thresholds
from gblur.formats.gif.timing import CLEAR, LEAVE, LONGEST_DURATION, SHORTEST_DURATION
from gblur.formats.interface import Writing
from gblur.image.changes import Change
from gblur.image.channels import with_alpha
from gblur.image.picture import Frame, Picture
from gblur.image.raster import Rectangle
from gblur.notices import Notify

_MOST_REPEATS = 65535
_NO_COLOUR = np.uint32(1 << 24)  # stands for a transparent pixel
# Under a frame that is cleared, still pixels are drawn again, and need their old colours beside the
# new ones. So an animation with transparency spends fewer on its first frame.
_FIRST_SLOTS_WITH_ALPHA = 191


class _Wanted(NamedTuple):
    """What a frame should show."""

    colours: Colours
    is_sharp: NDArray[np.bool_]  # the blur has left these pixels alone


class _DrawnFrame(NamedTuple):
    """What is drawn for one frame: some of the pixels in a box."""

    box: Rectangle
    is_drawn: NDArray[np.bool_]
    has_gaps: bool
    disposal: int
    # Returns a palette, and the index of each pixel that is drawn. This takes most of the time.
    quantize: Callable[[], tuple[Colours, NDArray[np.uint8]]]


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    first, is_animated = picture.frames[0], len(picture.frames) > 1
    durations = _durations(picture, writing.notify) if is_animated else [0]
    aspect = _aspect(first, writing.notify)

    def encode(numbered: tuple[int, _DrawnFrame]) -> bytes:
        index, part = numbered
        table, indices = part.quantize()
        pixels = np.full(part.is_drawn.shape, min(len(table), 255), np.uint8)
        pixels[part.is_drawn] = indices
        image = Image.fromarray(pixels)
        image.putpalette(as_rgb(table).tobytes() + bytes(3 * part.has_gaps))
        options = {"transparency": len(table)} if part.has_gaps else {}
        header = b"" if index else _header(picture, image, options, aspect)
        options |= {"disposal": part.disposal, "include_color_table": index > 0}
        data = GifImagePlugin.getdata(image, part.box[:2], duration=durations[index], **options)
        return b"".join([header, *data])

    wanted = (
        _wanted(frame, picture.change_of(index), writing.notify)
        for index, frame in enumerate(picture.frames)
    )
    for data in writing.pool.map(encode, enumerate(_parts(wanted, first.layout.alpha))):
        file.write(data)
    file.write(b";")


def _header(picture: Picture, first: Image.Image, options: dict[str, int], aspect: int) -> bytes:
    """The first frame's palette becomes the global one."""
    frame, table = picture.frames[0], bytes(first.getpalette() or ())
    bits = max(1, (len(table) // 3 - 1).bit_length())
    fields = 0xF0 | bits - 1, options.get("transparency", 0), aspect
    header = b"GIF89a" + struct.pack("<HHBBB", *frame.size, *fields) + table.ljust(3 << bits, b"\0")
    if len(picture.frames) > 1 and picture.plays != 1:
        repeats = min(max(0, picture.plays - 1), _MOST_REPEATS)
        header += b"!\xff\x0bNETSCAPE2.0" + struct.pack("<BBHx", 3, 1, repeats)
    return header


def _durations(picture: Picture, notify: Notify) -> list[int]:
    durations = picture.whole_durations(10)
    shortest = 0 if picture.encoding.get("is_gif") else SHORTEST_DURATION  # a GIF stays as it is
    if any(0 < each < shortest for each in picture.durations):
        notify("GIF cannot show a frame for less than 20 ms, so its speed has changed")
    if max(durations) > LONGEST_DURATION:
        notify("GIF cannot show a frame for more than 655 seconds, so its speed has changed")
    return [min(max(each, shortest), LONGEST_DURATION) for each in durations]


def _aspect(frame: Frame, notify: Notify) -> int:
    """GIF gives a pixel's width over its height as (aspect + 15) / 64, or 0 for a square."""
    across, down = frame.metadata.density or (1, 1)
    aspect = round(64 * down / across) - 15
    if not 1 <= aspect <= 255:
        notify("dropped the shape of its pixels")
    return aspect if 1 <= aspect <= 255 and aspect != 49 else 0


def _wanted(frame: Frame, change: Change | None, notify: Notify) -> _Wanted:
    pixels = with_alpha(frame.whole()).array()
    alpha = pixels[..., 3]
    if frame.layout.alpha and ((alpha > 0) & (alpha < 255)).any():
        notify("GIF has no partial transparency, so alpha was cut at half")
    colours = np.where(alpha < 128, _NO_COLOUR, pixels.view("<u4")[..., 0] & 0xFFFFFF)
    is_sharp = change.untouched_pixels() if change else np.zeros(alpha.shape, bool)
    return _Wanted(colours, is_sharp)


def _parts(frames: Iterator[_Wanted], has_alpha: bool) -> Iterator[_DrawnFrame]:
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

        has_gaps = has_alpha or not is_drawn[box.slices].all()
        slots = 256 - has_gaps
        if has_alpha and following and before is None and not wanted.is_sharp.any():
            slots = _FIRST_SLOTS_WITH_ALPHA
        pixels = np.where(is_again, shown, colours)[is_drawn]
        are_exact = (wanted.is_sharp | is_again)[is_drawn]
        limits = thresholds(box)[is_drawn[box.slices]]
        quantize = cache(partial(indexed, pixels, are_exact, limits, slots))
        if has_alpha:  # a later frame may draw these pixels again, so this cannot wait for a thread
            table, indices = quantize()
            shown[is_drawn] = table[indices]
        disposal = CLEAR if vanishes.any() else LEAVE
        yield _DrawnFrame(box, is_drawn[box.slices], has_gaps, disposal, quantize)
        before, is_wiped = colours, np.zeros_like(is_visible)
        is_wiped[box.slices] = disposal == CLEAR


def _box_around(pixels: NDArray[np.bool_]) -> Rectangle:
    """A frame cannot be empty, so the box has at least one pixel."""
    columns, rows = (np.flatnonzero(pixels.any(axis)).tolist() or [0] for axis in (0, 1))
    return Rectangle(columns[0], rows[0], columns[-1] + 1, rows[-1] + 1)
