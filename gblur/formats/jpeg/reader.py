"""Decoding a JPEG in bands."""

import io
import struct
from collections.abc import Callable, Iterator
from typing import BinaryIO

from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile, get_sampling

from gblur.errors import Notice, Refusal
from gblur.formats.interface import CUT_OFF, Reading, Unsupported
from gblur.formats.jpeg.app_segments import attachments, read_metadata
from gblur.formats.jpeg.segments import (
    APP0,
    APP14,
    END_OF_IMAGE,
    FRAME_HEADERS,
    START_OF_IMAGE,
    read_segments,
)
from gblur.image.bands import Bands, band_height
from gblur.image.memory import PassingMemory
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import LAYOUTS, mode_of, view
from gblur.image.raster import Layout, Raster

# Even in a flat picture this much decodes to only a million pixels, which bounds how far
# the decoder gets ahead. In a photo it is a few rows.
_PIECE = 16 * 1024
_LOOK_AHEAD = 16
_END = bytes([0xFF, END_OF_IMAGE])
_LONE_END = b"\xff" + _END  # with a fill byte, as no other piece is
_SEQUENTIAL, _HIERARCHICAL, _JPEG_LS = (0xC0, 0xC1), (0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF), 0xF7


def read(file: BinaryIO, reading: Reading) -> Picture:
    segments = read_segments(file)
    kind, frame_header = next((each for each in segments if each.marker in FRAME_HEADERS), (0, b""))
    if kind in _HIERARCHICAL or any(each.marker == _JPEG_LS for each in segments):
        raise Unsupported("a hierarchical JPEG, or JPEG-LS")
    if not frame_header:
        raise Refusal("is damaged: it has no frame header")
    bits, height, width, channels = struct.unpack_from(">BHHB", frame_header)
    if height == 0 < width or channels == 2:
        raise Unsupported("a JPEG with two channels, or with its height at its end")
    if (bits, channels) == (9, 3):
        raise Unsupported("a lossless JPEG with ffmpeg's own colour transform")
    dropped = attachments(segments, file)
    reading.admit(width * height)
    # JFIF's and Adobe's segments say how the channels are coded.
    needed = (each for each in segments if each.marker <= APP0 or each.marker == APP14)
    head = START_OF_IMAGE + b"".join(segment.serialised() for segment in needed)
    if bits != 8:
        raster = _decode_deep(head, file.read(), bits)
        metadata = read_metadata(segments, raster.layout.model, None, reading.notice)
        return Picture([Frame.of(raster, metadata)], dropped=dropped)

    image = JpegImageFile(io.BytesIO(head))
    layout = LAYOUTS["RGBX" if image.mode == "RGB" else image.mode]
    metadata = read_metadata(segments, layout.model, image.info.get("dpi"), reading.notice)
    pieces = _pieces(head, file, file.tell())
    # Only a single scan of Huffman codes is written out row by row, before its end is known.
    if kind in _SEQUENTIAL and segments[-1].body[0] == channels:
        pieces = _with_lone_end(pieces)
    frame = Frame(image.size, layout, _bands(image, layout, pieces, reading.notice), metadata)
    encoding = {"tables": image.quantization, "subsampling": get_sampling(image)}
    return Picture([frame], encoding=encoding, dropped=dropped)


def _pieces(head: bytes, file: BinaryIO, scan_at: int) -> Iterator[bytes]:
    yield head
    file.seek(scan_at)
    while piece := file.read(_PIECE):
        yield piece + file.read(1) if piece.endswith(b"\xff") else piece  # keep a marker whole


def _with_lone_end(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the end marker as a piece of its own, to tell whether the last row came before it.

    At that marker the decoder fills any missing rows with grey, and says nothing.
    """
    yield next(pieces)
    for piece in pieces:
        data, marker, _ = piece.partition(_END)
        if marker:  # the decoder looks ahead by a few bytes, even at the last pixel
            yield from (data.rstrip(b"\xff") + bytes(_LOOK_AHEAD), _LONE_END)
            return
        yield piece


def _bands(image: JpegImageFile, layout: Layout, pieces: Iterator[bytes], notice: Notice) -> Bands:
    """Pillow decodes only into an image of the full size. So give it one whose pages take memory
    only from when they are written until their band has been blurred.
    """
    row_bytes, rows = image.width * layout.pixel_bytes, band_height(image.width)
    memory = PassingMemory(image.height * row_bytes)
    canvas, top = Raster.from_bytes(memory.whole, image.size, layout), 0
    for is_complete in _decode_into(canvas, image, pieces, notice):
        while top < image.height and (is_complete or _has_reached(canvas, top + rows, rows)):
            bottom = min(top + rows, image.height)
            size = image.width, bottom - top
            yield Raster.from_bytes(memory.lend(top * row_bytes, bottom * row_bytes), size, layout)
            top = bottom


def _has_reached(canvas: Raster, row: int, step: int) -> bool:
    """Tell whether the decoder has written in `row`, or below. The canvas began as zeros."""
    if row >= canvas.height:
        return False
    if canvas.layout.padded:
        return canvas.pixels[row, 0, -1] != 0  # the padding is written as 255
    blank = bytes(canvas.width * canvas.layout.pixel_bytes)  # a black row looks the same: go on
    return any(bytes(canvas.rows(y, y + 1).data) != blank for y in range(row, canvas.height, step))


def _decode_into(
    canvas: Raster, image: JpegImageFile, pieces: Iterator[bytes], notice: Notice
) -> Iterator[bool]:
    """Decode piece by piece, and after each yield whether the picture is complete."""
    try:
        decode = _private_decoder(canvas, image)
    except (AttributeError, TypeError, ValueError):
        whole = JpegImageFile(io.BytesIO(b"".join(pieces)))
        canvas.data[:] = whole.tobytes("raw", mode_of(canvas))
        yield True
        return
    waiting, last_row = b"", canvas.rows(canvas.height - 1, canvas.height).data
    for piece in pieces:
        waiting += piece
        before = bytes(last_row) if piece == _LONE_END else None
        used, error = decode(waiting)
        if before is not None and before != bytes(last_row):
            notice("part of its data is missing, and shows as grey")
        if used < 0 and error < 0:
            raise Refusal("is damaged: its pixels cannot be decoded")
        yield used < 0
        if used < 0:
            return
        waiting = waiting[used:]
    raise Refusal(CUT_OFF)


def _private_decoder(canvas: Raster, image: JpegImageFile) -> Callable[[bytes], tuple[int, int]]:
    """Return the decoder that `image.load` would drive. Pillow does not document this."""
    decoder = Image._getdecoder(image.mode, "jpeg", image.tile[0].args, image.decoderconfig)
    decoder.setimage(view(canvas).im, (0, 0, *canvas.size))
    return decoder.decode


def _decode_deep(head: bytes, scans: bytes, bits: int) -> Raster:
    from gblur.formats import high_depth

    if _END not in scans:  # this decoder would fill in grey
        raise Refusal(CUT_OFF)
    return high_depth.to_raster(
        high_depth.to_16_bits(high_depth.codecs.jpeg8_decode(head + scans), 2**bits - 1)
    )
