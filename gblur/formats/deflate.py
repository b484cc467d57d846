"""Compressing pixels for PNG and TIFF, in bands that threads can share."""

from isal import isal_zlib
from PIL import Image, ImageChops

from gblur.image.picture import Buffer
from gblur.image.raster import Raster

# Differences between blurred neighbours are small and regular: on those, ISA-L's
# level 1 is some 30 times as fast as Pillow's default, for a sixth more bytes.
LEVEL = 1


def bands(raster: Raster) -> list[tuple[int, int]]:
    """Cut the rows into bands of about half a megabyte, alike for any number of threads."""
    height = raster.size[1]
    rows = max(1, (1 << 19) * height // raster.pixels.nbytes)
    return [(top, min(top + rows, height)) for top in range(0, height, rows)]


def difference(a: Image.Image, b: Image.Image) -> bytes:
    """Return a − b for two 8-bit images, modulo 256 and without padding."""
    return ImageChops.subtract_modulo(a, b).tobytes("raw", a.mode.removesuffix("X"))


def best_window(sample: bytes) -> int:
    """Choose the bits of the window. In a photo, far matches cost more than they save."""
    return min(15, 9, key=lambda bits: len(isal_zlib.compress(sample[: 1 << 17], LEVEL, bits)))


def compress(data: Buffer) -> bytes:
    return isal_zlib.compress(data, LEVEL)
