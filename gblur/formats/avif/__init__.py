"""AVIF: pictures that are coded as AV1, in HEIF's container."""

from gblur.formats.avif.reader import read
from gblur.formats.avif.writer import write

__all__ = ["read", "write"]
