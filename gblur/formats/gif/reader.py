"""Reading a GIF, a frame at a time.

Pillow decodes the LZW data, but the frames are composed here. Pillow's own composition differs
from a browser's, and takes a file that is cut off for a shorter animation.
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

_IMAGE, _EXTENSION, _TRAILER = b",", b"!", b";"
_GRAPHIC_CONTROL, _COMMENT, _APPLICATION = b"\xf9", b"\xfe", b"\xff"
_NOT_WRITTEN = {_COMMENT: "its comment", b"XMP DataXMP": "its XMP"}
_HAS_PALETTE, _INTERLACED = 0x80, 0x40
_GREY_RAMP = bytes(level for level in range(256) for _ in range(3))


class _Control(NamedTuple):
    duration: float = 0
    disposal: int = LEAVE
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
    parts, applications = _survey(file, _read_palette(file, flags) or _GREY_RAMP, reading.notify)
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
        gather(LAYOUTS[mode].model, reading.notify, color=color, shape=shape, dropped=dropped),
        [part.control.duration for part in parts],
        keep_alpha=False if _is_surely_opaque(parts, size) else None,
    )
    # GIF counts the repeats after the first play, and without a count plays once.
    looping = applications.get(b"NETSCAPE2.0") or applications.get(b"ANIMEXTS1.0", b"")
    repeats = int.from_bytes(looping[1:3], "little") if looping[:1] == b"\1" else None
    plays = 1 if repeats is None else repeats + 1 if repeats else 0
    return Picture(frames, plays, {"is_gif": True}, end=end, duration_as_shown=duration_as_shown)


def _read_palette(file: BinaryIO, flags: int) -> bytes:
    return read_exactly(file, 6 << (flags & 7)) if flags & _HAS_PALETTE else b""


def _read_blocks(file: BinaryIO) -> list[bytes]:
    blocks = []
    while length := int.from_bytes(file.read(1)):  # the file may end in place of the closing 0
        blocks.append(read_exactly(file, length))
    return blocks


def _survey(
    file: BinaryIO, palette: bytes, notify: Notify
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
        notify("it lacks GIF's end marker, so frames may be missing")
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
        if part.control.disposal != RESTORE:
            is_covered = part.control.disposal != CLEAR
    return True


def _composed(file: BinaryIO, parts: list[_StoredFrame], size: Size, mode: str) -> Iterator[Raster]:
    canvas = Image.new("RGBA", size)
    for part in parts:
        before = canvas.crop(part.box) if part.control.disposal == RESTORE else None
        if part.box.area:
            drawn = _decoded(file, part)
            canvas.paste(drawn, part.box, drawn)
        yield from_pillow(canvas if mode == "RGBA" else canvas.convert(mode))
        if before or part.control.disposal == CLEAR:
            canvas.paste(before or 0, part.box)


def _decoded(file: BinaryIO, part: _StoredFrame) -> Image.Image:
    data = read_at(file, part.offset, part.length)
    image = Image.frombytes("P", part.box.size, data[1:], "gif", data[0], part.interlaced, -1)
    image.putpalette(part.palette.ljust(768, b"\0"))
    if part.control.clear_index is not None:
        image.info["transparency"] = part.control.clear_index
    return image.convert("RGBA")
