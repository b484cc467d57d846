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
_PIECE = 16 * 1024
_LARGE_PIECE = 1 << 20  # for a picture that is held whole
_LOOK_AHEAD = 16  # bytes that the decoder reads beyond the last pixel
_LONE_END = b"\xff" + END  # the fill byte makes it differ from every other piece


def decode(
    image: JpegImageFile, layout: Layout, head: bytes, scan: BinaryIO, notify: Notify
) -> Strips | None:
    """Return the strips, or None if this version of Pillow has no such decoder.

    Pillow decodes only into an image of the full size. So it gets one whose pages take memory
    only from when they are written until their strip has been blurred.
    """
    if not _private_decoder_works(image.mode, layout):
        return None
    row_bytes, rows = image.width * layout.pixel_bytes, strip_height(image.width)
    memory = None if is_held_whole(image.size) else PassingMemory(image.height * row_bytes)
    pixels = memory.whole if memory else bytearray(image.height * row_bytes)
    canvas = Raster.from_bytes(pixels, image.size, layout)
    decoder = _private_decoder(image, canvas)

    def strips() -> Strips:
        top, pieces = 0, _pieces(head, scan, _PIECE if memory else _LARGE_PIECE)
        for is_complete in _decode_into(canvas, decoder.decode, pieces, notify):
            if not memory:
                yield from [canvas] * is_complete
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
    """Try the private decoder on one pixel, since any version of Pillow may change it.

    A decoder that wrote into a copy of the canvas would leave every picture black.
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
    """Yield the file in pieces, with the end marker as a piece of its own.

    At that marker the decoder fills any missing rows with grey, and says nothing.
    """
    yield head
    while piece := scan.read(length):
        piece += scan.read(1) if piece.endswith(b"\xff") else b""  # keep a marker whole
        if end := re.search(END, piece):  # which is three times as fast as `find`
            yield from (piece[: end.start()].rstrip(b"\xff") + bytes(_LOOK_AHEAD), _LONE_END)
            return
        yield piece


def _has_reached(canvas: Raster, row: int, step: int) -> bool:
    """Tell whether the decoder has written in `row`, or below. The canvas began as zeros."""
    if row >= canvas.height:
        return False
    if canvas.layout.padded:
        return canvas.pixels[row, 0, -1] != 0  # the padding is written as 255
    blank = bytes(canvas.width * canvas.layout.pixel_bytes)  # a black row looks the same: go on
    return any(bytes(canvas.rows(y, y + 1).data) != blank for y in range(row, canvas.height, step))


def _decode_into(
    canvas: Raster,
    decode: Callable[[bytes], tuple[int, int]],
    pieces: Iterator[bytes],
    notify: Notify,
) -> Iterator[bool]:
    """Decode piece by piece, and after each yield whether the picture is complete."""
    waiting, last_row = b"", canvas.rows(canvas.height - 1, canvas.height).data
    for piece in pieces:
        waiting += piece
        before = bytes(last_row) if piece == _LONE_END else None
        used, error = decode(waiting)
        if before is not None and before != bytes(last_row):
            notify(PARTLY_GREY)
        if used < 0 and error < 0:
            raise Refusal("is damaged: its pixels cannot be decoded")
        if used < 0 and piece != _LONE_END and _LONE_END not in pieces:
            break  # without an end marker, other bytes may have been taken for the last blocks
        yield used < 0
        if used < 0:
            return
        waiting = waiting[used:]
    raise Refusal(CUT_OFF)
