"""JPEG: read and written in strips, or with its blocks kept outside the blurred shapes."""

from gblur.formats.jpeg.reader import read
from gblur.formats.jpeg.writer import write

__all__ = ["read", "write"]
