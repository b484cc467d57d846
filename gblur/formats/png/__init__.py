"""PNG, and its animated form APNG."""

from gblur.formats.png.reader import read
from gblur.formats.png.writer import write

__all__ = ["read", "write"]
