"""Growing a frame's canvas."""

from gblur.image.bands import Bands, band_height, row_ranges
from gblur.image.picture import Frame
from gblur.image.raster import Raster, Rectangle


def expanded(frame: Frame, x_margin: int, y_margin: int) -> Frame:
    """Surround a frame that has alpha with transparent margins."""
    width, layout, holes = frame.width + 2 * x_margin, frame.layout, frame.metadata.holes

    def transparent(rows: int) -> Raster:
        band = Raster.blank((width, rows), layout)
        if holes and holes.no_data == 0:  # the margins are no holes
            band.array()[..., : layout.colours] = 1
        return band

    def empty_rows() -> Bands:
        for top, bottom in row_ranges(y_margin, band_height(width)):
            yield transparent(bottom - top)

    def bands() -> Bands:
        yield from empty_rows()
        for band in frame.in_bands_of(band_height(width)):
            wider = transparent(band.height)
            wider.paste(band, Rectangle(x_margin, 0, x_margin + band.width, band.height))
            yield wider
        yield from empty_rows()

    size = width, frame.height + 2 * y_margin
    if holes and holes.mask:
        mask = Raster.from_bytes(bytearray(b"\xff") * (size[0] * size[1]), size, holes.mask.layout)
        mask.paste(holes.mask, Rectangle(x_margin, y_margin, width - x_margin, size[1] - y_margin))
        holes = holes._replace(mask=mask)
    return frame._replace(size=size, bands=bands(), metadata=frame.metadata._replace(holes=holes))
