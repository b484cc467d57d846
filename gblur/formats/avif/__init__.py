"""AVIF. Pillow has only 8 bits and no crop, so stills go through imagecodecs where that matters."""

from gblur.formats.avif.reader import read
from gblur.formats.avif.writer import write

__all__ = ["read", "write"]
