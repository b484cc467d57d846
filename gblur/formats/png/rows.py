"""PNG's pixels: rows, each behind the code of its filter, in one zlib stream.

When encoding, each strip is deflated alone, so that threads can share the work.
"""

import io
import struct
import zlib
from collections import deque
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

GREY, RGB, PALETTE, GREY_ALPHA, RGB_ALPHA = 0, 2, 3, 4, 6  # the colour types
_SAMPLES = {GREY: 1, RGB: 3, PALETTE: 1, GREY_ALPHA: 2, RGB_ALPHA: 4}
_BITS = {GREY: (1, 2, 4, 8, 16), PALETTE: (1, 2, 4, 8)}  # the others have 8 or 16
HEADER = struct.Struct(">IIBBBBB")


class Header(NamedTuple):
    """All that is needed to decode: IHDR, and the PLTE and tRNS chunks."""

    size: Size
    bits: int
    colour_type: int
    interlaced: bool = False
    palette: bytes = b""
    transparency: bytes = b""

    @classmethod
    def parse(cls, bodies: dict[bytes, bytes]) -> "Header":
        if len(bodies.get(b"IHDR", b"")) != HEADER.size:
            raise Refusal("is damaged: it has no header")
        width, height, bits, colour_type, *methods, interlace = HEADER.unpack(bodies[b"IHDR"])
        known = colour_type in _SAMPLES and bits in _BITS.get(colour_type, (8, 16))
        if b"CgBI" in bodies:
            raise Unsupported("a PNG in Apple's own variant, CgBI")
        if not (width and height and known) or any(methods):
            raise Refusal("is damaged: its header is impossible")
        palette, transparency = bodies.get(b"PLTE", b""), bodies.get(b"tRNS", b"")
        is_key = colour_type in (GREY, RGB) and len(transparency) >= 2 * _SAMPLES[colour_type]
        transparency = transparency if is_key or colour_type == PALETTE else b""
        return cls((width, height), bits, colour_type, bool(interlace), palette, transparency)

    @property
    def layout(self) -> Layout:
        """The layout after decoding, which widens palettes and turns transparency to alpha."""
        is_grey = self.colour_type in (GREY, GREY_ALPHA)
        alpha = self.colour_type in (GREY_ALPHA, RGB_ALPHA) or bool(self.transparency)
        depth = UINT16 if self.bits == 16 else UINT8
        return Layout("grey" if is_grey else "RGB", (1 if is_grey else 3) + alpha, depth, alpha)

    def chunk(self) -> Chunk:
        fields = *self.size, self.bits, self.colour_type, 0, 0, self.interlaced
        return Chunk(b"IHDR", HEADER.pack(*fields))


def decode(header: Header, pieces: Iterator[bytes]) -> Strips:
    """Yield the strips of one image. An interlaced one has its rows in no order, so it is whole."""
    (width, height), pixel_bits = header.size, header.bits * _SAMPLES[header.colour_type]
    row_bytes = (width * pixel_bits + 7) // 8
    if header.interlaced:
        yield _by_library(header, b"".join(pieces))
        return
    inflater = igzip_lib.IgzipDecompressor(flag=igzip_lib.DECOMP_ZLIB)
    above: Buffer = bytes(row_bytes)
    for top, bottom in row_ranges(height, strip_height(width)):
        filtered = _inflate(inflater, pieces, (bottom - top) * (1 + row_bytes))
        rows = _unfiltered(filtered, above, max(1, pixel_bits // 8))
        above = rows[-row_bytes:]
        yield _widened(header, rows, (width, bottom - top))
    deque(pieces, maxlen=0)  # for the last checksums


def _inflate(inflater: igzip_lib.IgzipDecompressor, pieces: Iterator[bytes], length: int) -> bytes:
    parts = []
    while length:
        piece = next(pieces, None) if inflater.needs_input else b""
        # ISA-L may ask for input while it still holds the last bits, so it gets one more try.
        parts.append(b"" if inflater.eof else inflater.decompress(piece or b"", length))
        if not parts[-1] and (piece is None or inflater.eof):
            raise Refusal(CUT_OFF)
        length -= len(parts[-1])
    return b"".join(parts)


def _widened(header: Header, rows: Buffer, size: Size) -> Raster:
    if header.transparency or header.colour_type == PALETTE or header.bits < 8:
        length = len(rows) // size[1]
        unfiltered = b"".join(b"\0" + rows[at : at + length] for at in range(0, len(rows), length))
        return _by_library(header._replace(size=size), zlib.compress(unfiltered, 0))
    samples = swap_if_little_endian(rows) if header.bits == 16 else rows
    return Raster.from_bytes(samples, size, header.layout)


def _unfiltered(filtered: bytes, above: Buffer, pixel_bytes: int) -> Buffer:
    if deflate.has_predictors():
        return deflate.differences(filtered, above, pixel_bytes, for_png=True, undo=True)
    # Filters work on bytes, so any rows pass for a plain image with pixels of the same size.
    bits = 8 if pixel_bytes <= 4 else 16
    colour_type = (GREY, GREY_ALPHA, RGB, RGB_ALPHA)[pixel_bytes * 8 // bits - 1]
    size = len(above) // pixel_bytes, 1 + len(filtered) // (1 + len(above))
    stream = zlib.compress(b"".join([b"\0", above, filtered]), 0)
    rows = _by_library(Header(size, bits, colour_type), stream).rows(1, size[1]).data
    return swap_if_little_endian(rows) if bits == 16 else rows


def _by_library(header: Header, stream: bytes) -> Raster:
    """Have a library decode one image, from a PNG with nothing else in it."""
    palette = [Chunk(b"PLTE", header.palette), Chunk(b"tRNS", header.transparency)]
    chunks = [header.chunk(), *(chunk for chunk in palette if chunk.body), Chunk(b"IDAT", stream)]
    png = SIGNATURE + b"".join(chunk.serialised() for chunk in [*chunks, Chunk(b"IEND", b"")])
    if header.bits == 16:
        from gblur.formats import high_depth

        raster = high_depth.to_raster(high_depth.codecs.png_decode(png))
    else:
        raster = from_pillow(_opened(png, header))
    return with_alpha(raster) if header.layout.alpha else raster


def _opened(png: bytes, header: Header) -> Image.Image:
    from PIL.PngImagePlugin import PngImageFile

    image = PngImageFile(io.BytesIO(png))
    if image.mode == "L" and header.transparency:
        # Pillow widens 2- and 4-bit levels, but not the one that is transparent.
        levels = 2**header.bits
        key = int.from_bytes(header.transparency[:2]) % levels
        image.info["transparency"] = key * UINT8.white // (levels - 1)
    return image


_UP_FILTER = 2
_ZLIB_HEADER, _LAST_BLOCK = b"\x78\x01", b"\x03\x00"  # the block is empty
_ADLER_MODULUS = 65521
_STRIPS_PER_SAMPLE = 8  # how often the window is chosen anew
_SAMPLE_BYTES = 128 * 1024


class _Strip(NamedTuple):
    above: Raster  # one row
    rows: Raster
    window_bits: int


class _Deflated(NamedTuple):
    data: bytes
    adler: int
    length: int  # before deflating


def encode(frame: Frame, pool: ThreadPool) -> Iterator[bytes]:
    """Yield the stream in parts."""
    low, high, start = 1, 0, _ZLIB_HEADER
    for part in pool.map(_deflated, _strips(frame)):
        yield start + part.data
        start = b""
        # Adler-32 is a sum of the bytes and a sum of those sums, so the strips' can be joined.
        high = (high + (part.adler >> 16) + part.length * (low - 1)) % _ADLER_MODULUS
        low = (low + (part.adler & 0xFFFF) - 1) % _ADLER_MODULUS
    yield _LAST_BLOCK + struct.pack(">HH", high, low)


def _strips(frame: Frame) -> Iterator[_Strip]:
    above, window_bits = Raster.blank((frame.width, 1), frame.layout), 0
    sample_rows = 1 + _SAMPLE_BYTES // (frame.width * frame.layout.pixel_bytes)
    for index, rows in enumerate(frame.in_strips_of(strip_height(frame.width))):
        if index % _STRIPS_PER_SAMPLE == 0:
            window_bits = deflate.best_window(_filtered(above, rows.rows(0, sample_rows)))
        yield _Strip(above, rows, window_bits)
        above = rows.rows(rows.height - 1, rows.height).copy()


def _deflated(strip: _Strip) -> _Deflated:
    filtered = _filtered(strip.above, strip.rows)
    data = deflate.compress(filtered, -strip.window_bits, isal_zlib.Z_FULL_FLUSH)  # to a whole byte
    return _Deflated(data, isal_zlib.adler32(filtered), len(filtered))


def _filtered(above: Raster, rows: Raster) -> Buffer:
    """Return rows as their difference from the row above, each after its filter's code."""
    first, rest = packed(above), packed(rows)
    if rows.layout.depth == UINT16:
        first, rest = swap_if_little_endian(first), swap_if_little_endian(rest)
    if deflate.has_predictors():
        return deflate.differences(rest, first, 1, for_png=True, undo=False)
    import numpy as np

    changes = np.diff(np.reshape(rest, (rows.height, -1)), axis=0, prepend=[np.asarray(first)])
    return np.insert(changes, 0, _UP_FILTER, axis=1).tobytes()
