"""Reading a GIF, a frame at a time.

Pillow decodes the LZW data, but the frames are composed here. Pillow's own composition differs
from a browser's, and mistakes a file that is cut off for a shorter animation.
"""

import struct
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO, NamedTuple

from PIL import Image

from gblur.errors import Refusal
from gblur.formats.animation import composed_frames
from gblur.formats.binary import read_at, read_exactly
from gblur.formats.gif.timing import CLEAR, LEAVE, RESTORE, duration_as_shown
from gblur.formats.interface import CUT_OFF, Reading
from gblur.formats.metadata import gather
from gblur.image.color import Color
from gblur.image.picture import Picture
from gblur.image.pillow import LAYOUTS, from_pillow
from gblur.image.raster import Raster, Rectangle, Size
from gblur.notices import Notify

# The byte that starts each part of a file.
_IMAGE = b","
_EXTENSION = b"!"
_TRAILER = b";"
# The labels of extensions.
_GRAPHIC_CONTROL = b"\xf9"
_COMMENT = b"\xfe"
_APPLICATION = b"\xff"
# The extensions that are not copied, and what a notice calls them.
_DROPPED_EXTENSIONS = {_COMMENT: "its comment", b"XMP DataXMP": "its XMP"}
# Bits in a header's flags.
_HAS_PALETTE = 0x80
_INTERLACED = 0x40
# The palette in which each index is its own grey level.
_GREY_RAMP = bytes(level for level in range(256) for _ in range(3))


class _GraphicControl(NamedTuple):
    """How a frame is shown: for how long, what is transparent, and how it is cleared away."""

    duration: float = 0
    disposal: int = LEAVE
    transparent_index: int | None = None


class _StoredFrame(NamedTuple):
    """A frame as it is stored: what is drawn on the canvas, and where."""

    box: Rectangle
    control: _GraphicControl
    palette: bytes
    interlaced: bool
    offset: int  # of the LZW data
    length: int


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Read a GIF's structure, and return a picture whose frames are decoded when needed."""
    width, height, flags, aspect = struct.unpack("<6xHHBxB", read_exactly(file, 13))
    global_palette = _read_palette(file, flags) or _GREY_RAMP
    stored_frames, extensions = _scan_file(file, global_palette, reading.notify)
    end = file.tell()
    # As in browsers, the screen grows to hold the first frame, and cuts the later ones.
    width = max(width, stored_frames[0].box.right)
    height = max(height, stored_frames[0].box.bottom)
    size = width, height
    if not all(size):
        raise Refusal("is damaged: it has no pixels")
    reading.admit(sum(max(width * height, stored.box.area) for stored in stored_frames))

    is_grey = all(_GREY_RAMP.startswith(stored.palette) for stored in stored_frames)
    mode = "LA" if is_grey else "RGBA"
    metadata = gather(
        LAYOUTS[mode].model,
        reading.notify,
        color=Color(profile=extensions.get(b"ICCRGBG1012")),
        shape=(64, aspect + 15) if aspect else None,
        dropped=[name for key, name in _DROPPED_EXTENSIONS.items() if key in extensions],
    )
    frames = composed_frames(
        partial(_compose_frames, file, stored_frames, size, mode),
        size,
        LAYOUTS[mode],
        metadata,
        [stored.control.duration for stored in stored_frames],
        keep_alpha=False if _is_surely_opaque(stored_frames, size) else None,
    )
    plays = _count_plays(extensions)
    return Picture(frames, plays, {"is_gif": True}, end=end, duration_as_shown=duration_as_shown)


def _count_plays(extensions: dict[bytes, bytes]) -> int:
    """Return how many times the animation plays, where 0 means for ever.

    GIF counts only the repeats after the first play. A file without a count plays once.
    """
    looping = extensions.get(b"NETSCAPE2.0") or extensions.get(b"ANIMEXTS1.0", b"")
    if not looping.startswith(b"\1"):
        return 1
    repeats = int.from_bytes(looping[1:3], "little")
    return repeats + 1 if repeats else 0


def _read_palette(file: BinaryIO, flags: int) -> bytes:
    """Read the palette that follows a GIF's or a frame's header, if the header's `flags` say so.

    Return empty bytes if there is no palette.
    """
    return read_exactly(file, 6 << (flags & 7)) if flags & _HAS_PALETTE else b""


def _read_blocks(file: BinaryIO) -> list[bytes]:
    """Read a run of GIF sub-blocks, each led by its length, up to the empty one that ends it."""
    blocks = []
    while length := int.from_bytes(file.read(1)):  # the file may end in place of the closing 0
        blocks.append(read_exactly(file, length))
    return blocks


def _scan_file(
    file: BinaryIO, global_palette: bytes, notify: Notify
) -> tuple[list[_StoredFrame], dict[bytes, bytes]]:
    """Read to the end of a GIF, and return its frames, undecoded, and its extensions.

    The extensions are each application's data by its name, and `_COMMENT` if there is a comment.
    """
    stored_frames: list[_StoredFrame] = []
    extensions: dict[bytes, bytes] = {}
    control = _GraphicControl()
    while kind := file.read(1):  # a byte that starts nothing is skipped
        if kind == _TRAILER and stored_frames:
            break
        if kind == _IMAGE:
            stored_frames.append(_read_stored_frame(file, control, global_palette))
            control = _GraphicControl()
        elif kind == _EXTENSION:
            label = file.read(1)
            blocks = _read_blocks(file) or [b""]
            if label == _GRAPHIC_CONTROL and len(blocks[0]) >= 4:
                control = _parse_graphic_control(blocks[0])
            elif label == _COMMENT:
                extensions[_COMMENT] = b""
            elif label == _APPLICATION:
                extensions.setdefault(blocks[0], b"".join(blocks[1:]))
    if not stored_frames:
        raise Refusal(CUT_OFF)
    if kind != _TRAILER:
        notify("it lacks GIF's end marker, so frames may be missing")
    return stored_frames, extensions


def _parse_graphic_control(block: bytes) -> _GraphicControl:
    flags, hundredths, index = struct.unpack_from("<BHB", block)
    return _GraphicControl(
        duration=10 * hundredths,
        disposal=flags >> 2 & 7,
        transparent_index=index if flags & 1 else None,
    )


def _read_stored_frame(
    file: BinaryIO, control: _GraphicControl, global_palette: bytes
) -> _StoredFrame:
    """Read a frame's header and palette, and pass over its pixels, noting where they lie."""
    left, top, width, height, flags = struct.unpack("<HHHHB", read_exactly(file, 9))
    palette = _read_palette(file, flags) or global_palette
    offset = file.tell()
    file.read(1)  # the size of LZW's codes
    _read_blocks(file)
    length = file.tell() - offset
    box = Rectangle(left, top, left + width, top + height)
    return _StoredFrame(box, control, palette, bool(flags & _INTERLACED), offset, length)


def _is_surely_opaque(stored_frames: list[_StoredFrame], size: Size) -> bool:
    """Tell whether the frames' headers alone prove that no pixel is ever transparent."""
    screen = Rectangle(0, 0, *size)
    is_covered = False  # by what the earlier frames have left on the canvas
    for stored in stored_frames:
        covers = stored.box.overlap(screen) == screen and stored.control.transparent_index is None
        if not (covers or is_covered):
            return False
        if stored.control.disposal != RESTORE:
            is_covered = stored.control.disposal != CLEAR
    return True


def _compose_frames(
    file: BinaryIO, stored_frames: list[_StoredFrame], size: Size, mode: str
) -> Iterator[Raster]:
    """Yield each frame in Pillow's `mode`, drawn over what the earlier frames left."""
    canvas = Image.new("RGBA", size)
    for stored in stored_frames:
        before = canvas.crop(stored.box) if stored.control.disposal == RESTORE else None
        if stored.box.area:
            drawn = _decode_frame(file, stored)
            canvas.paste(drawn, stored.box, drawn)
        yield from_pillow(canvas if mode == "RGBA" else canvas.convert(mode))
        if before or stored.control.disposal == CLEAR:
            canvas.paste(before or 0, stored.box)


def _decode_frame(file: BinaryIO, stored: _StoredFrame) -> Image.Image:
    """Return the pixels of one stored frame as an RGBA image, the size of the frame's own box."""
    data = read_at(file, stored.offset, stored.length)
    image = Image.frombytes("P", stored.box.size, data[1:], "gif", data[0], stored.interlaced, -1)
    image.putpalette(stored.palette.ljust(768, b"\0"))
    if stored.control.transparent_index is not None:
        image.info["transparency"] = stored.control.transparent_index
    return image.convert("RGBA")
