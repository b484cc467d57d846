"""TIFF and BigTIFF, a page at a time and in strips."""

from gblur.formats.tiff.reader import read
from gblur.formats.tiff.writer import write

__all__ = ["read", "write"]
