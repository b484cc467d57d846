"""Compressing pixels for PNG and TIFF."""

import os

from isal import isal_zlib

from gblur.image.raster import Buffer

try:
    from gblur.formats._predictors import differences as differences

    _IS_BUILT = True
except ImportError:
    _IS_BUILT = False

# Differences between blurred neighbours are small and regular: on those, ISA-L's
# level 1 is some 30 times as fast as Pillow's default, for a sixth more bytes.
_LEVEL = 1
_WIDEST_WINDOW = 15  # bits
_NARROWEST_WINDOW = 9


def has_predictors() -> bool:
    """Tell whether `differences`, the C code for PNG's filters and TIFF's predictor, can be used.

    It must have been built, and not be switched off by GBLUR_BACKEND=numpy.
    """
    return _IS_BUILT and os.environ.get("GBLUR_BACKEND") != "numpy"


def best_window(sample: Buffer) -> int:
    """Return the size of deflate's window, in bits, that compresses a sample best.

    A narrow window can win, because in a photo far matches cost more than they save.
    """
    windows = _WIDEST_WINDOW, _NARROWEST_WINDOW
    return min(windows, key=lambda bits: len(compress(sample, bits)))


def compress(
    data: Buffer, window_bits: int = _WIDEST_WINDOW, ending: int = isal_zlib.Z_FINISH
) -> bytes:
    """Deflate data with ISA-L. The same input always gives the same bytes.

    As in zlib, negative `window_bits` leave out the header and the checksum. `ending` is the mode
    of the last flush.
    """
    deflater = isal_zlib.compressobj(_LEVEL, wbits=window_bits)
    data = memoryview(data).cast("B")
    # At the start of a stream, ISA-L 2.32's fast loop hashes its own address in place of the data,
    # which now and then changes the output. A few bytes, sent alone, do not go through that loop.
    start = deflater.compress(data[:4]) + deflater.flush(isal_zlib.Z_SYNC_FLUSH)
    return b"".join([start, deflater.compress(data[4:]), deflater.flush(ending)])
