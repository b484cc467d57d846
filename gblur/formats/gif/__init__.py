"""GIF: 256 colours a frame, and alpha that is all or nothing."""

from gblur.formats.gif.reader import read
from gblur.formats.gif.writer import write

__all__ = ["read", "write"]
