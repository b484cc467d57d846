"""Growing a frame's canvas."""

from gblur.image.picture import Frame
from gblur.image.raster import Raster, Rectangle
from gblur.image.strips import Strips, row_ranges, strip_height


def expanded(frame: Frame, x_margin: int, y_margin: int) -> Frame:
    """Return the frame with transparent margins around it. The frame must have alpha.

    `x_margin` pixels are added on both the left and the right, and `y_margin` above and below.
    """
    width = frame.width + 2 * x_margin
    height = frame.height + 2 * y_margin
    layout = frame.layout
    nodata = frame.metadata.nodata

    def transparent(rows: int) -> Raster:
        """Return a transparent strip of the new width."""
        strip = Raster.blank((width, rows), layout)
        if nodata and nodata.value == 0:  # or the margins would count as missing
            strip.array()[..., : layout.colours] = 1
        return strip

    def empty_rows() -> Strips:
        """Yield the strips of the top or the bottom margin."""
        for top, bottom in row_ranges(y_margin, strip_height(width)):
            yield transparent(bottom - top)

    def strips() -> Strips:
        yield from empty_rows()
        for strip in frame.in_strips_of(strip_height(width)):
            wider = transparent(strip.height)
            wider.paste(strip, Rectangle(x_margin, 0, x_margin + strip.width, strip.height))
            yield wider
        yield from empty_rows()

    size = width, height
    if nodata and nodata.mask:
        mask = Raster.from_bytes(bytearray(b"\xff") * (width * height), size, nodata.mask.layout)
        mask.paste(nodata.mask, Rectangle(x_margin, y_margin, width - x_margin, height - y_margin))
        nodata = nodata._replace(mask=mask)
    return frame._replace(
        size=size, strips=strips(), metadata=frame.metadata._replace(nodata=nodata)
    )
