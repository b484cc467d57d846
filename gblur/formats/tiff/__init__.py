"""TIFF and BigTIFF, a page at a time and in bands."""

from gblur.formats.tiff.reader import read
from gblur.formats.tiff.writer import write

__all__ = ["read", "write"]
