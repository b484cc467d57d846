"""Reading and writing JPEG, in strips. If only an area is blurred, the other blocks are copied."""

from gblur.formats.jpeg.reader import read
from gblur.formats.jpeg.writer import write

__all__ = ["read", "write"]
