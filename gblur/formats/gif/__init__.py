"""GIF, a frame at a time: 256 colours each, and alpha that is all or nothing.

Pillow does the LZW, but the frames are composed here. Pillow's own composition differs from a
browser's, and takes a file that is cut off for a shorter animation. Each frame that is written
stores only the pixels that changed.
"""

import struct
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import chain, pairwise
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray
from PIL import GifImagePlugin, Image

from gblur.errors import Notice, Refusal
from gblur.formats.animation import composed_frames
from gblur.formats.binary import read_at, read_exactly
from gblur.formats.gif.palette import Colours, as_rgb, indexed, thresholds
from gblur.formats.interface import CUT_OFF, Reading, Writing
from gblur.formats.metadata import gather
from gblur.image.channels import with_alpha
from gblur.image.color import Color
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import LAYOUTS, from_pillow
from gblur.image.raster import Raster, Rectangle, Size

_LEAVE, _CLEAR, _RESTORE = 1, 2, 3  # what becomes of a frame's box after it is shown
_IMAGE, _EXTENSION, _TRAILER = b",", b"!", b";"
_GRAPHIC_CONTROL, _COMMENT, _APPLICATION = b"\xf9", b"\xfe", b"\xff"
_NOT_WRITTEN = {_COMMENT: "its comment", b"XMP DataXMP": "its XMP"}
_HAS_PALETTE, _INTERLACED = 0x80, 0x40
_GREY_RAMP = bytes(level for level in range(256) for _ in range(3))
_MOST_REPEATS, _LONGEST_DURATION = 65535, 655350
_SHORTEST_DURATION = 20  # browsers show a shorter frame for 100 milliseconds
_NO_COLOUR = np.uint32(1 << 24)  # stands for a transparent pixel
# Under a frame that is cleared, still pixels are drawn again, and need their old colours beside the
# new ones. So an animation with transparency spends fewer on its first frame.
_FIRST_SLOTS_WITH_ALPHA = 191


class _Control(NamedTuple):
    duration: float = 0
    disposal: int = _LEAVE
    clear_index: int | None = None


class _StoredFrame(NamedTuple):
    """A frame as it is stored: what is drawn on the canvas, and where."""

    box: Rectangle
    control: _Control
    palette: bytes
    interlaced: bool
    offset: int  # of the LZW data
    length: int


def read(file: BinaryIO, reading: Reading) -> Picture:
    width, height, flags, aspect = struct.unpack("<6xHHBxB", read_exactly(file, 13))
    parts, applications = _survey(file, _read_palette(file, flags) or _GREY_RAMP, reading.notice)
    end = file.tell()
    # As in browsers, the screen grows to hold the first frame, and cuts the later ones.
    size = max(width, parts[0].box.right), max(height, parts[0].box.bottom)
    if not all(size):
        raise Refusal("is damaged: it has no pixels")
    reading.admit(sum(max(size[0] * size[1], part.box.area) for part in parts))

    mode = "LA" if all(_GREY_RAMP.startswith(part.palette) for part in parts) else "RGBA"
    color = Color(profile=applications.get(b"ICCRGBG1012"))
    dropped = [name for key, name in _NOT_WRITTEN.items() if key in applications]
    shape = (64, aspect + 15) if aspect else None
    frames = composed_frames(
        partial(_composed, file, parts, size, mode),
        size,
        LAYOUTS[mode],
        gather(LAYOUTS[mode].model, reading.notice, color=color, shape=shape, dropped=dropped),
        [part.control.duration for part in parts],
        keep_alpha=False if _is_surely_opaque(parts, size) else None,
    )
    # GIF counts the repeats after the first play, and without a count plays once.
    looping = applications.get(b"NETSCAPE2.0") or applications.get(b"ANIMEXTS1.0", b"")
    repeats = int.from_bytes(looping[1:3], "little") if looping[:1] == b"\1" else None
    plays = 1 if repeats is None else repeats + 1 if repeats else 0
    return Picture(frames, plays, {"is_gif": True}, end=end)


def _read_palette(file: BinaryIO, flags: int) -> bytes:
    return read_exactly(file, 6 << (flags & 7)) if flags & _HAS_PALETTE else b""


def _read_blocks(file: BinaryIO) -> list[bytes]:
    blocks = []
    while length := int.from_bytes(file.read(1)):  # the file may end in place of the closing 0
        blocks.append(read_exactly(file, length))
    return blocks


def _survey(
    file: BinaryIO, palette: bytes, notice: Notice
) -> tuple[list[_StoredFrame], dict[bytes, bytes]]:
    """Return the frames, undecoded, and each application's data by its name."""
    parts: list[_StoredFrame] = []
    applications: dict[bytes, bytes] = {}
    control = _Control()
    while (kind := file.read(1)) and not (kind == _TRAILER and parts):  # stray bytes are passed
        if kind == _IMAGE:
            parts.append(_read_part(file, control, palette))
            control = _Control()
        elif kind == _EXTENSION:
            label, blocks = file.read(1), _read_blocks(file) or [b""]
            if label == _GRAPHIC_CONTROL and len(blocks[0]) >= 4:
                flags, hundredths, index = struct.unpack_from("<BHB", blocks[0])
                control = _Control(10 * hundredths, flags >> 2 & 7, index if flags & 1 else None)
            elif label == _COMMENT:
                applications[_COMMENT] = b""
            elif label == _APPLICATION:
                applications.setdefault(blocks[0], b"".join(blocks[1:]))
    if not parts:
        raise Refusal(CUT_OFF)
    if kind != _TRAILER:
        notice("it lacks GIF's end marker, so frames may be missing")
    return parts, applications


def _read_part(file: BinaryIO, control: _Control, global_palette: bytes) -> _StoredFrame:
    left, top, width, height, flags = struct.unpack("<HHHHB", read_exactly(file, 9))
    palette = _read_palette(file, flags) or global_palette
    offset = file.tell()
    file.read(1)
    _read_blocks(file)
    box = Rectangle(left, top, left + width, top + height)
    return _StoredFrame(
        box, control, palette, bool(flags & _INTERLACED), offset, file.tell() - offset
    )


def _is_surely_opaque(parts: list[_StoredFrame], size: Size) -> bool:
    """Tell from the headers alone that the canvas is always covered."""
    screen, is_covered = Rectangle(0, 0, *size), False
    for part in parts:
        covers = part.box.overlap(screen) == screen and part.control.clear_index is None
        if not (covers or is_covered):
            return False
        if part.control.disposal != _RESTORE:
            is_covered = part.control.disposal != _CLEAR
    return True


def _composed(file: BinaryIO, parts: list[_StoredFrame], size: Size, mode: str) -> Iterator[Raster]:
    canvas = Image.new("RGBA", size)
    for part in parts:
        before = canvas.crop(part.box) if part.control.disposal == _RESTORE else None
        if part.box.area:
            drawn = _decoded(file, part)
            canvas.paste(drawn, part.box, drawn)
        yield from_pillow(canvas if mode == "RGBA" else canvas.convert(mode))
        if before or part.control.disposal == _CLEAR:
            canvas.paste(before or 0, part.box)


def _decoded(file: BinaryIO, part: _StoredFrame) -> Image.Image:
    data = read_at(file, part.offset, part.length)
    image = Image.frombytes("P", part.box.size, data[1:], "gif", data[0], part.interlaced, -1)
    image.putpalette(part.palette.ljust(768, b"\0"))
    if part.control.clear_index is not None:
        image.info["transparency"] = part.control.clear_index
    return image.convert("RGBA")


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
    durations = _durations(picture, writing.notice) if is_animated else [0]
    aspect = _aspect(first, writing.notice)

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

    wanted = (_wanted(frame, writing.notice) for frame in picture.frames)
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
        disposal = _CLEAR if vanishes.any() else _LEAVE
        yield _DrawnFrame(box, is_drawn[box.slices], has_gaps, disposal, quantize)
        before, is_wiped = colours, np.zeros_like(is_visible)
        is_wiped[box.slices] = disposal == _CLEAR


def _box_around(pixels: NDArray[np.bool_]) -> Rectangle:
    """A frame cannot be empty, so the box has at least one pixel."""
    columns, rows = (np.flatnonzero(pixels.any(axis)).tolist() or [0] for axis in (0, 1))
    return Rectangle(columns[0], rows[0], columns[-1] + 1, rows[-1] + 1)
