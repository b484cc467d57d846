"""Encoding PNG's pixels: one zlib stream, in which each strip is deflated alone."""

import struct
from collections.abc import Iterator
from typing import NamedTuple

from isal import isal_zlib

from gblur.formats import deflate
from gblur.formats.binary import swap_if_little_endian
from gblur.image.picture import Frame
from gblur.image.pillow import packed
from gblur.image.raster import UINT16, Buffer, Raster
from gblur.image.strips import strip_height
from gblur.threads import ThreadPool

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
    deflater = isal_zlib.compressobj(deflate.LEVEL, wbits=-strip.window_bits)
    data = deflater.compress(filtered) + deflater.flush(isal_zlib.Z_FULL_FLUSH)  # to a whole byte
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
