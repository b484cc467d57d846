"""Growing a frame's canvas."""

from gblur.image.picture import Frame
from gblur.image.raster import Raster, Rectangle
from gblur.image.strips import Strips, row_ranges, strip_height


def expanded(frame: Frame, x_margin: int, y_margin: int) -> Frame:
    """Surround a frame that has alpha with transparent margins."""
    width, layout, nodata = frame.width + 2 * x_margin, frame.layout, frame.metadata.nodata

    def transparent(rows: int) -> Raster:
        strip = Raster.blank((width, rows), layout)
        if nodata and nodata.value == 0:  # or the margins would count as missing
            strip.array()[..., : layout.colours] = 1
        return strip

    def empty_rows() -> Strips:
        for top, bottom in row_ranges(y_margin, strip_height(width)):
            yield transparent(bottom - top)

    def strips() -> Strips:
        yield from empty_rows()
        for strip in frame.in_strips_of(strip_height(width)):
            wider = transparent(strip.height)
            wider.paste(strip, Rectangle(x_margin, 0, x_margin + strip.width, strip.height))
            yield wider
        yield from empty_rows()

    size = width, frame.height + 2 * y_margin
    if nodata and nodata.mask:
        mask = Raster.from_bytes(bytearray(b"\xff") * (size[0] * size[1]), size, nodata.mask.layout)
        mask.paste(nodata.mask, Rectangle(x_margin, y_margin, width - x_margin, size[1] - y_margin))
        nodata = nodata._replace(mask=mask)
    return frame._replace(
        size=size, strips=strips(), metadata=frame.metadata._replace(nodata=nodata)
    )
