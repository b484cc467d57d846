"""GIF: frames of 256 colours each, with alpha that is all or nothing."""

from gblur.formats.gif.reader import read
from gblur.formats.gif.writer import write

__all__ = ["read", "write"]
