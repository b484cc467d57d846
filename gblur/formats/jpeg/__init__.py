"""JPEG. Pillow sees only the segments that decode the first picture; the rest are read here."""

from gblur.formats.jpeg.reader import read
from gblur.formats.jpeg.writer import write

__all__ = ["read", "write"]
