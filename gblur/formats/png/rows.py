"""Decoding and encoding a PNG's pixels.

They are stored as rows in one zlib stream, and each row starts with the code of its filter. When
encoding, each strip is deflated alone, so that threads can share the work.
"""

import io
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from isal import igzip_lib, isal_zlib
from PIL import Image

from gblur.errors import Refusal
from gblur.formats import deflate
from gblur.formats.binary import swap_if_little_endian
from gblur.formats.interface import CUT_OFF, Unsupported
from gblur.formats.png.chunks import SIGNATURE, Chunk
from gblur.image.channels import with_alpha
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow, packed
from gblur.image.raster import UINT8, UINT16, Buffer, Layout, Raster, Size
from gblur.image.strips import Strips, row_ranges, strip_height
from gblur.threads import ThreadPool

# PNG's colour types.
GREY = 0
RGB = 2
PALETTE = 3
GREY_ALPHA = 4
RGB_ALPHA = 6

_SAMPLES_PER_PIXEL = {GREY: 1, RGB: 3, PALETTE: 1, GREY_ALPHA: 2, RGB_ALPHA: 4}
_ALLOWED_BITS = {GREY: (1, 2, 4, 8, 16), PALETTE: (1, 2, 4, 8)}  # the others have 8 or 16
HEADER = struct.Struct(">IIBBBBB")


class Header(NamedTuple):
    """What is needed to decode a PNG's pixels: the fields of IHDR, and the PLTE and tRNS chunks."""

    size: Size
    bits: int
    colour_type: int
    interlaced: bool = False
    palette: bytes = b""
    transparency: bytes = b""

    @classmethod
    def parse(cls, bodies: dict[bytes, bytes]) -> "Header":
        """Build the header from the bodies of a PNG's chunks, which are given by their kinds."""
        if len(bodies.get(b"IHDR", b"")) != HEADER.size:
            raise Refusal("is damaged: it has no header")
        width, height, bits, colour_type, *methods, interlace = HEADER.unpack(bodies[b"IHDR"])
        allowed_bits = _ALLOWED_BITS.get(colour_type, (8, 16))
        is_known_type = colour_type in _SAMPLES_PER_PIXEL and bits in allowed_bits
        if b"CgBI" in bodies:
            raise Unsupported("a PNG in Apple's own variant, CgBI")
        if not (width and height and is_known_type) or any(methods):
            raise Refusal("is damaged: its header is impossible")
        palette = bodies.get(b"PLTE", b"")
        transparency = bodies.get(b"tRNS", b"")
        colour_bytes = 2 * _SAMPLES_PER_PIXEL[colour_type]
        names_a_colour = colour_type in (GREY, RGB) and len(transparency) >= colour_bytes
        if not names_a_colour and colour_type != PALETTE:
            transparency = b""
        return cls((width, height), bits, colour_type, bool(interlace), palette, transparency)

    @property
    def layout(self) -> Layout:
        """The layout after decoding, which widens palettes and turns transparency to alpha."""
        is_grey = self.colour_type in (GREY, GREY_ALPHA)
        alpha = self.colour_type in (GREY_ALPHA, RGB_ALPHA) or bool(self.transparency)
        depth = UINT16 if self.bits == 16 else UINT8
        colours = 1 if is_grey else 3
        channels = colours + 1 if alpha else colours
        return Layout("grey" if is_grey else "RGB", channels, depth, alpha)

    def chunk(self) -> Chunk:
        """Return the IHDR chunk."""
        fields = *self.size, self.bits, self.colour_type, 0, 0, self.interlaced
        return Chunk(b"IHDR", HEADER.pack(*fields))


def decode(header: Header, pieces: Iterator[bytes]) -> Strips:
    """Decode the pieces of one image's zlib stream, and yield the image in strips.

    An interlaced image comes as a single strip, since its rows are not stored in order.
    """
    width, height = header.size
    pixel_bits = header.bits * _SAMPLES_PER_PIXEL[header.colour_type]
    row_bytes = (width * pixel_bits + 7) // 8
    if header.interlaced:
        yield _decode_with_library(header, b"".join(pieces))
        return
    inflater = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_ZLIB)
    above: Buffer = bytes(row_bytes)
    for top, bottom in row_ranges(height, strip_height(width)):
        filtered = _inflate(inflater, pieces, (bottom - top) * (1 + row_bytes))
        rows = _unfiltered(filtered, above, max(1, pixel_bits // 8))
        above = rows[-row_bytes:]
        yield _rows_to_raster(header, rows, (width, bottom - top))
    for _ in pieces:  # reading the rest checks the last checksums
        pass


def _inflate(inflater: igzip_lib.IgzipDecompressor, pieces: Iterator[bytes], length: int) -> bytes:
    """Return the next `length` bytes of inflated data. Raise Refusal if the stream ends first."""
    parts = []
    while length:
        piece = next(pieces, None) if inflater.needs_input else b""
        # ISA-L may ask for input while it still holds the last bits, so it gets one more try.
        parts.append(b"" if inflater.eof else inflater.decompress(piece or b"", length))
        if not parts[-1] and (piece is None or inflater.eof):
            raise Refusal(CUT_OFF)
        length -= len(parts[-1])
    return b"".join(parts)


def _rows_to_raster(header: Header, rows: Buffer, size: Size) -> Raster:
    """Turn unfiltered rows into a raster, expanding a palette, tRNS, or samples under 8 bits."""
    if header.transparency or header.colour_type == PALETTE or header.bits < 8:
        length = len(rows) // size[1]
        unfiltered = b"".join(b"\0" + rows[at : at + length] for at in range(0, len(rows), length))
        return _decode_with_library(header._replace(size=size), zlib.compress(unfiltered, 0))
    samples = swap_if_little_endian(rows) if header.bits == 16 else rows
    return Raster.from_bytes(samples, size, header.layout)


def _unfiltered(filtered: bytes, above: Buffer, pixel_bytes: int) -> Buffer:
    """Undo PNG's filters, and return the rows without their filter codes.

    `above` is the unfiltered row before the first. Without the C code, a library does the work.
    """
    if deflate.has_predictors():
        return deflate.differences(filtered, above, pixel_bytes, for_png=True, undo=True)
    # Filters work on bytes, so any rows pass for a plain image with pixels of the same size.
    bits = 8 if pixel_bytes <= 4 else 16
    channels = pixel_bytes * 8 // bits
    colour_type = (GREY, GREY_ALPHA, RGB, RGB_ALPHA)[channels - 1]
    width = len(above) // pixel_bytes
    height = 1 + len(filtered) // (1 + len(above))  # `above` goes first
    stream = zlib.compress(b"".join([b"\0", above, filtered]), 0)
    raster = _decode_with_library(Header((width, height), bits, colour_type), stream)
    rows = raster.rows(1, height).data
    return swap_if_little_endian(rows) if bits == 16 else rows


def _decode_with_library(header: Header, stream: bytes) -> Raster:
    """Wrap a zlib stream in a minimal PNG, and decode it with Pillow, or imagecodecs if 16-bit."""
    palette = [Chunk(b"PLTE", header.palette), Chunk(b"tRNS", header.transparency)]
    chunks = [header.chunk(), *(chunk for chunk in palette if chunk.body), Chunk(b"IDAT", stream)]
    png = SIGNATURE + b"".join(chunk.serialised() for chunk in [*chunks, Chunk(b"IEND", b"")])
    if header.bits == 16:
        from gblur.formats import high_depth

        raster = high_depth.to_raster(high_depth.codecs.png_decode(png))
    else:
        raster = from_pillow(_open_with_pillow(png, header))
    return with_alpha(raster) if header.layout.alpha else raster


def _open_with_pillow(png: bytes, header: Header) -> Image.Image:
    """Open a PNG with Pillow, and correct the transparent level of 2- and 4-bit grey."""
    from PIL.PngImagePlugin import PngImageFile

    image = PngImageFile(io.BytesIO(png))
    if image.mode == "L" and header.transparency:
        # Pillow widens 2- and 4-bit levels, but not the one that is transparent.
        levels = 2**header.bits
        key = int.from_bytes(header.transparency[:2]) % levels
        image.info["transparency"] = key * UINT8.white // (levels - 1)
    return image


_UP_FILTER = 2
_ZLIB_HEADER = b"\x78\x01"
_LAST_BLOCK = b"\x03\x00"  # an empty deflate block, which ends the stream
_ADLER_MODULUS = 65521
_STRIPS_PER_SAMPLE = 8  # how often the window is chosen anew
_SAMPLE_BYTES = 128 * 1024


class _Strip(NamedTuple):
    """A strip to be compressed, with the row above it and the size of deflate's window."""

    above: Raster  # one row
    rows: Raster
    window_bits: int


class _Deflated(NamedTuple):
    """A compressed strip, with the Adler-32 checksum of its bytes before compression."""

    data: bytes
    adler: int
    length: int  # before deflating


def encode(frame: Frame, pool: ThreadPool) -> Iterator[bytes]:
    """Filter and compress a frame, and yield its zlib stream in parts, one for each strip."""
    low, high = 1, 0  # the halves of the Adler-32 checksum so far
    start = _ZLIB_HEADER
    for part in pool.map(_deflated, _strips_to_deflate(frame)):
        yield start + part.data
        start = b""
        # Adler-32 is a sum of the bytes and a sum of those sums, so checksums can be combined.
        high = (high + (part.adler >> 16) + part.length * (low - 1)) % _ADLER_MODULUS
        low = (low + (part.adler & 0xFFFF) - 1) % _ADLER_MODULUS
    yield _LAST_BLOCK + struct.pack(">HH", high, low)


def _strips_to_deflate(frame: Frame) -> Iterator[_Strip]:
    """Cut a frame into strips to be deflated, each with the row above it and a window size.

    The size of deflate's window is chosen anew every few strips, by compressing a sample.
    """
    above = Raster.blank((frame.width, 1), frame.layout)
    window_bits = 0
    sample_rows = 1 + _SAMPLE_BYTES // (frame.width * frame.layout.pixel_bytes)
    for index, rows in enumerate(frame.in_strips_of(strip_height(frame.width))):
        if index % _STRIPS_PER_SAMPLE == 0:
            window_bits = deflate.best_window(_filtered(above, rows.rows(0, sample_rows)))
        yield _Strip(above, rows, window_bits)
        above = rows.rows(rows.height - 1, rows.height).copy()


def _deflated(strip: _Strip) -> _Deflated:
    """Filter and compress one strip. Its data ends on a whole byte, so strips can be joined."""
    filtered = _filtered(strip.above, strip.rows)
    data = deflate.compress(filtered, -strip.window_bits, isal_zlib.Z_FULL_FLUSH)
    return _Deflated(data, isal_zlib.adler32(filtered), len(filtered))


def _filtered(above: Raster, rows: Raster) -> Buffer:
    """Apply PNG's Up filter: each row becomes a filter code and its change from the row above."""
    first = packed(above)
    rest = packed(rows)
    if rows.layout.depth == UINT16:
        first = swap_if_little_endian(first)
        rest = swap_if_little_endian(rest)
    if deflate.has_predictors():
        return deflate.differences(rest, first, 1, for_png=True, undo=False)
    import numpy as np

    changes = np.diff(np.reshape(rest, (rows.height, -1)), axis=0, prepend=[np.asarray(first)])
    return np.insert(changes, 0, _UP_FILTER, axis=1).tobytes()
