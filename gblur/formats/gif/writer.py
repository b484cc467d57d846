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
_SQUARE_ASPECT = 49
_TRANSPARENT = np.uint32(1 << 24)  # a value that no colour has
# After a frame is cleared, its unchanged pixels are drawn again, and the next palette needs their
# old colours as well as new ones. To leave room, an animation with transparency gives its first
# frame fewer colours.
_FIRST_SLOTS_WITH_ALPHA = 191


class _TargetFrame(NamedTuple):
    """What a frame should show, in true colours, before a palette is chosen."""

    colours: Colours
    is_sharp: NDArray[np.bool_]  # the blur has left these pixels alone


class _DrawnFrame(NamedTuple):
    """What is drawn for one frame: some of the pixels in a box."""

    box: Rectangle
    is_drawn: NDArray[np.bool_]
    has_gaps: bool  # the palette needs a transparent entry
    disposal: int
    # Returns a palette, and the index of each pixel that is drawn. This takes most of the time.
    quantize: Callable[[], tuple[Colours, NDArray[np.uint8]]]


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a picture as a GIF, with a palette for each frame. Frames are encoded in parallel."""
    first = picture.frames[0]
    is_animated = len(picture.frames) > 1
    durations = _storable_durations(picture, writing.notify) if is_animated else [0]
    aspect = _aspect_byte(first, writing.notify)

    def encode(numbered: tuple[int, _DrawnFrame]) -> bytes:
        """Encode an (index, frame) pair as GIF bytes. Frame 0 also gets the file's header."""
        index, drawn = numbered
        palette, indices = drawn.quantize()
        transparent_index = min(len(palette), 255)
        pixels = np.full(drawn.is_drawn.shape, transparent_index, np.uint8)
        pixels[drawn.is_drawn] = indices
        image = Image.fromarray(pixels)
        transparent_entry = bytes(3) if drawn.has_gaps else b""
        image.putpalette(as_rgb(palette).tobytes() + transparent_entry)
        options = {"transparency": len(palette)} if drawn.has_gaps else {}
        header = b""
        if index == 0:
            header = _file_header(picture, image, options.get("transparency", 0), aspect)
        options |= {"disposal": drawn.disposal, "include_color_table": index > 0}
        data = GifImagePlugin.getdata(image, drawn.box[:2], duration=durations[index], **options)
        return b"".join([header, *data])

    targets = (
        _target_frame(frame, picture.change_of(index), writing.notify)
        for index, frame in enumerate(picture.frames)
    )
    for data in writing.pool.map(encode, enumerate(_plan_frames(targets, first.layout.alpha))):
        file.write(data)
    file.write(b";")


def _file_header(picture: Picture, first: Image.Image, background_index: int, aspect: int) -> bytes:
    """Return all that precedes the first frame: the size, the global palette and the loop count.

    The palette of `first`, the first frame's image, becomes the global one.
    """
    width, height = picture.frames[0].size
    palette = bytes(first.getpalette() or ())
    index_bits = max(1, (len(palette) // 3 - 1).bit_length())
    flags = 0xF0 | (index_bits - 1)
    header = b"GIF89a" + struct.pack("<HHBBB", width, height, flags, background_index, aspect)
    header += palette.ljust(3 << index_bits, b"\0")
    if len(picture.frames) > 1 and picture.plays != 1:
        repeats = min(max(0, picture.plays - 1), _MOST_REPEATS)
        header += b"!\xff\x0bNETSCAPE2.0" + struct.pack("<BBHx", 3, 1, repeats)
    return header


def _storable_durations(picture: Picture, notify: Notify) -> list[int]:
    """Return each frame's duration in milliseconds, rounded and limited to what GIF can store.

    Give a notice if the limits change the animation's speed.
    """
    durations = picture.whole_durations(10)
    shortest = 0 if picture.encoding.get("is_gif") else SHORTEST_DURATION  # a GIF stays as it is
    if any(0 < each < shortest for each in picture.durations):
        notify("GIF cannot show a frame for less than 20 ms, so its speed has changed")
    if max(durations) > LONGEST_DURATION:
        notify("GIF cannot show a frame for more than 655 seconds, so its speed has changed")
    return [min(max(each, shortest), LONGEST_DURATION) for each in durations]


def _aspect_byte(frame: Frame, notify: Notify) -> int:
    """Return the header's byte for the shape of the pixels; 0 if they are square or too oblong.

    A pixel's width over its height is (byte + 15) / 64.
    """
    across, down = frame.metadata.density or (1, 1)
    aspect = round(64 * down / across) - 15
    if not 1 <= aspect <= 255:
        notify("dropped the shape of its pixels")
        return 0
    return 0 if aspect == _SQUARE_ASPECT else aspect


def _target_frame(frame: Frame, change: Change | None, notify: Notify) -> _TargetFrame:
    """Return what a frame should show, with each pixel either opaque or wholly transparent.

    `change` tells which pixels the blur touched. None means that any may have changed.
    """
    pixels = with_alpha(frame.whole()).array()
    alpha = pixels[..., 3]
    if frame.layout.alpha and ((alpha > 0) & (alpha < 255)).any():
        notify("GIF has no partial transparency, so alpha was cut at half")
    colours = np.where(alpha < 128, _TRANSPARENT, pixels.view("<u4")[..., 0] & 0xFFFFFF)
    is_sharp = change.untouched_pixels() if change else np.zeros(alpha.shape, bool)
    return _TargetFrame(colours, is_sharp)


def _plan_frames(targets: Iterator[_TargetFrame], has_alpha: bool) -> Iterator[_DrawnFrame]:
    """Yield, for each frame, the pixels to draw over the previous frame, and how to dispose of it.

    `targets` are the whole frames, as a viewer should show them.
    """
    previous_colours = None
    for target, following in pairwise(chain(targets, [None])):
        assert target
        colours = target.colours
        is_visible = colours != _TRANSPARENT
        is_first = previous_colours is None
        if is_first:
            is_new = is_visible
            was_cleared = np.zeros_like(is_visible)
            shown = np.full_like(colours, _TRANSPARENT)  # each pixel's colour when last drawn
        else:
            is_new = is_visible & (colours != previous_colours)
        is_redrawn = is_visible & was_cleared & ~is_new
        is_drawn = is_new | is_redrawn

        # The only way to make a pixel transparent is to clear a frame's whole box after it.
        if following:
            vanishes = is_visible & (following.colours == _TRANSPARENT)
        else:
            vanishes = np.zeros_like(is_visible)
        disposal = CLEAR if vanishes.any() else LEAVE
        box = _box_around(np.ones_like(is_visible) if is_first else is_drawn | vanishes)

        has_gaps = has_alpha or not is_drawn[box.slices].all()
        slots = 255 if has_gaps else 256
        if has_alpha and following and is_first and not target.is_sharp.any():
            slots = _FIRST_SLOTS_WITH_ALPHA
        pixels = np.where(is_redrawn, shown, colours)[is_drawn]
        are_exact = (target.is_sharp | is_redrawn)[is_drawn]
        limits = thresholds(box)[is_drawn[box.slices]]
        quantize = cache(partial(indexed, pixels, are_exact, limits, slots))
        if has_alpha:  # a later frame may draw these pixels again, so this cannot wait for a thread
            palette, indices = quantize()
            shown[is_drawn] = palette[indices]
        yield _DrawnFrame(box, is_drawn[box.slices], has_gaps, disposal, quantize)

        previous_colours = colours
        was_cleared = np.zeros_like(is_visible)
        was_cleared[box.slices] = disposal == CLEAR


def _box_around(pixels: NDArray[np.bool_]) -> Rectangle:
    """Return the smallest box that holds every true pixel.

    If none is true, return the top left pixel's box, since a GIF frame cannot be empty.
    """
    columns = np.flatnonzero(pixels.any(axis=0)).tolist() or [0]
    rows = np.flatnonzero(pixels.any(axis=1)).tolist() or [0]
    return Rectangle(columns[0], rows[0], columns[-1] + 1, rows[-1] + 1)
