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
    mask: Raster | None = None  # 8-bit, black where a pixel or a sample is left out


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
    # If pixels are not square and have no size in inches: how many fit a length across, and down.
    pixel_shape: tuple[int, int] | None = None

    @property
    def density(self) -> tuple[int, int] | None:
        """The shape of the pixels if they are not square, whether or not they have a size."""
        x, y = (round(each) for each in self.dpi or (1, 1))
        return self.pixel_shape or ((x, y) if x and y and abs(x / y - 1) > 0.02 else None)

    def stripped(self) -> "Metadata":
        """Keep only what gives the pixels their meaning."""
        return Metadata(self.color, self.orientation, holes=self.holes, pixel_shape=self.density)
