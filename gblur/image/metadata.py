"""Everything that a frame carries besides its pixels."""

from typing import NamedTuple

from gblur.image.color.description import Color
from gblur.image.raster import Raster


class Entry(NamedTuple):
    """The value of a TIFF or EXIF tag. `data` is None if it lies outside the file."""

    type: int
    data: bytes | None
    order: str = "<"  # of the bytes, as the struct module has it


Directory = dict[int, "Entry | Directory"]  # by tag


class Holes(NamedTuple):
    """The samples that a file declares to hold no data. NaN needs no declaring."""

    no_data: float | None = None  # the value that stands for none, band by band
    mask: Raster | None = None  # 8-bit grey, black where a whole pixel is left out


class Metadata(NamedTuple):
    """Readers let in only what is harmless, so writers can copy all of it."""

    color: Color = Color()
    orientation: int = 1
    exif: Directory | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    # Records that only the source's own format holds, such as PNG's text chunks.
    records: tuple[tuple[bytes, bytes], ...] = ()
    holes: Holes | None = None
    iptc: bytes = b""
    scientific: Directory | None = None  # the tags of GeoTIFF, OME and ImageJ
    dropped: tuple[str, ...] = ()  # the names of what the source had, and was not let in

    def stripped(self) -> "Metadata":
        """Keep only what gives the pixels their meaning."""
        return Metadata(self.color, self.orientation, holes=self.holes)
