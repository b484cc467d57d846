"""Decoding an ordinary JPEG in strips, so that its height costs no memory.

Pillow has no public way to do that. This drives its private decoder a piece at a time, and watches
a zeroed canvas to see how far it has come. It suits only a single scan of Huffman codes: libjpeg
cannot pause in arithmetic codes, and writes no row of several scans before it has read them all.
"""

import io
import re
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, BinaryIO

from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile

from gblur.errors import Refusal
from gblur.formats.interface import CUT_OFF, PARTLY_GREY
from gblur.formats.jpeg.segments import END
from gblur.formats.scratch import save
from gblur.image.memory import PassingMemory
from gblur.image.pillow import packed, view
from gblur.image.raster import Layout, Raster
from gblur.image.strips import Strips, is_held_whole, strip_height
from gblur.notices import Notify

# Even in a flat picture this much decodes to only a million pixels, which bounds how far
# the decoder gets ahead. In a photo it is a few rows.
_PIECE_BYTES = 16 * 1024
_LARGE_PIECE_BYTES = 1 << 20  # for a picture that is held whole
_LOOK_AHEAD = 16  # bytes that the decoder reads beyond the last pixel
_LONE_END = b"\xff" + END  # the fill byte makes it differ from every other piece


def decode(
    image: JpegImageFile, layout: Layout, head: bytes, scan: BinaryIO, notify: Notify
) -> Strips | None:
    """Return an iterator that decodes a JPEG strip by strip.

    Returns None if this version of Pillow lacks the private decoder. `image` is the JPEG as Pillow
    has opened it, `head` is the file up to its compressed data, and `scan` is the rest.

    Pillow decodes only into an image of the full size. It gets a canvas whose pages take memory
    only from when they are written until their strip has been blurred.
    """
    if not _private_decoder_works(image.mode, layout):
        return None
    row_bytes = image.width * layout.pixel_bytes
    rows = strip_height(image.width)
    memory = None if is_held_whole(image.size) else PassingMemory(image.height * row_bytes)
    pixels = memory.whole if memory else bytearray(image.height * row_bytes)
    canvas = Raster.from_bytes(pixels, image.size, layout)
    decoder = _private_decoder(image, canvas)

    def strips() -> Strips:
        top = 0
        pieces = _pieces(head, scan, _PIECE_BYTES if memory else _LARGE_PIECE_BYTES)
        for is_complete in _decode_into(canvas, decoder.decode, pieces, notify):
            if not memory:
                if is_complete:
                    yield canvas
                continue
            while top < image.height and (is_complete or _has_reached(canvas, top + rows, rows)):
                bottom = min(top + rows, image.height)
                strip = memory.lend(top * row_bytes, bottom * row_bytes)
                yield Raster.from_bytes(strip, (image.width, bottom - top), layout)
                top = bottom

    return strips()


def _private_decoder(image: JpegImageFile, canvas: Raster) -> Any:
    """Return Pillow's own decoder for a JPEG, set up to write into the canvas."""
    decoder = Image._getdecoder(image.mode, "jpeg", image.tile[0].args, image.decoderconfig)
    decoder.setimage(view(canvas).im, (0, 0, *canvas.size))
    return decoder


@cache
def _private_decoder_works(mode: str, layout: Layout) -> bool:
    """Tell whether Pillow's private decoder works as expected, by trying it on one pixel.

    Any version of Pillow may change that decoder. If it wrote into a copy of the canvas, every
    picture would come out black.
    """
    data = save(Image.new(mode, (1, 1), "grey"), "JPEG")
    public_way = JpegImageFile(io.BytesIO(data)).tobytes()
    canvas = Raster.blank((1, 1), layout)
    try:
        _private_decoder(JpegImageFile(io.BytesIO(data)), canvas).decode(data)
    except (AttributeError, TypeError, ValueError):
        return False
    return bytes(packed(canvas)) == public_way


def _pieces(head: bytes, scan: BinaryIO, length: int) -> Iterator[bytes]:
    """Yield `head`, then the scan in pieces of about `length` bytes, then the end marker alone.

    The marker comes alone so that its effect can be watched: on meeting it, the decoder fills any
    missing rows with grey, and says nothing.
    """
    yield head
    while piece := scan.read(length):
        if piece.endswith(b"\xff"):
            piece += scan.read(1)  # keep a marker whole
        if end := re.search(END, piece):  # three times as fast as `find`
            yield piece[: end.start()].rstrip(b"\xff") + bytes(_LOOK_AHEAD)
            yield _LONE_END
            return
        yield piece


def _has_reached(canvas: Raster, row: int, step: int) -> bool:
    """Tell whether the decoder has written in `row` or below it, on a canvas that began as zeros.

    A black row looks unwritten, so every `step`-th row below is checked as well. RGBX pixels need
    no such search, since the decoder sets their fourth byte to 255.
    """
    if row >= canvas.height:
        return False
    if canvas.layout.padded:
        return canvas.pixels[row, 0, -1] != 0  # the padding is written as 255
    blank = bytes(canvas.width * canvas.layout.pixel_bytes)
    return any(bytes(canvas.rows(y, y + 1).data) != blank for y in range(row, canvas.height, step))


def _decode_into(
    canvas: Raster,
    decode: Callable[[bytes], tuple[int, int]],
    pieces: Iterator[bytes],
    notify: Notify,
) -> Iterator[bool]:
    """Feed the pieces to the decoder, and after each yield whether the picture is complete.

    `decode` writes into the canvas. It returns the count of bytes that it used, which is negative
    once it has stopped, and an error code, which is negative after a failure.
    """
    waiting = b""
    last_row = canvas.rows(canvas.height - 1, canvas.height).data
    for piece in pieces:
        waiting += piece
        is_end_marker = piece == _LONE_END
        last_row_before = bytes(last_row) if is_end_marker else None
        used, error = decode(waiting)
        has_stopped = used < 0
        if is_end_marker and last_row_before != bytes(last_row):
            notify(PARTLY_GREY)
        if has_stopped and error < 0:
            raise Refusal("is damaged: its pixels cannot be decoded")
        if has_stopped and not is_end_marker and _LONE_END not in pieces:
            break  # without an end marker, other bytes may have been taken for the last blocks
        yield has_stopped
        if has_stopped:
            return
        waiting = waiting[used:]
    raise Refusal(CUT_OFF)
