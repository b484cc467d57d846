"""Compressing pixels for PNG and TIFF."""

from isal import isal_zlib
from PIL import Image, ImageChops

from gblur.image.raster import Buffer

# Differences between blurred neighbours are small and regular: on those, ISA-L's
# level 1 is some 30 times as fast as Pillow's default, for a sixth more bytes.
LEVEL = 1
_WIDEST_WINDOW, _NARROWEST_WINDOW = 15, 9  # in bits


def difference(a: Image.Image, b: Image.Image) -> bytes:
    """Return a − b for two 8-bit images, modulo 256 and without padding."""
    return ImageChops.subtract_modulo(a, b).tobytes("raw", a.mode.removesuffix("X"))


def best_window(sample: bytes) -> int:
    """Choose the bits of the window. In a photo, far matches cost more than they save."""
    windows = _WIDEST_WINDOW, _NARROWEST_WINDOW
    return min(windows, key=lambda bits: len(isal_zlib.compress(sample, LEVEL, bits)))


def compress(data: Buffer) -> bytes:
    return isal_zlib.compress(data, LEVEL)
