"""--tint: laying a colour over what is blurred.

The colour is mixed with the stored values, as a CSS overlay is, and not with the light.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from PIL import Image

from gblur.errors import Refusal
from gblur.image.color.solid import stored_colour
from gblur.image.picture import Frame, NoData
from gblur.image.raster import UINT8, Layout, Raster, Rectangle
from gblur.image.rectangles import RectangleIndex
from gblur.image.strips import Placed, placed
from gblur.options.parsers import Tint
from gblur.pipeline.plan import FramePlan

if TYPE_CHECKING:
    from numpy.typing import NDArray

# A table treats each band alike, so any mode with the right number of bands will do.
_MODES_BY_PIXEL_BYTES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}


def check_can_be_tinted(frame: Frame) -> None:
    """Raise `Refusal` if a frame holds floats, measurements or other non-colour samples."""
    depth = frame.layout.depth
    if depth.is_float:
        held = "floats"
    elif not depth.has_levels:
        held = f"{'signed ' if depth.is_signed else ''}{depth.bits}-bit integers"
    elif frame.metadata.color.is_measurement:
        held = "measurements"
    else:
        return
    raise Refusal(f"holds {held}, but --tint needs colours of 8 or 16 bits")


def tinted(frame: Frame, tint: Tint, plan: FramePlan) -> Frame:
    """Return a blurred frame with each pixel tinted in proportion to how much it was blurred."""
    layout = frame.layout
    nodata = frame.metadata.nodata
    colour = stored_colour(tint.colour, layout, frame.metadata.color)
    colour = colour[: _visible_channels(layout)]

    if not (plan.area or nodata) and layout.depth == UINT8 and layout.pixel_bytes <= 4:
        table = _table_for(colour, tint.amount, layout)
        return frame.mapped(lambda strip: _looked_up(strip, table))

    parts = RectangleIndex(plan.area.parts() if plan.area else [Rectangle(0, 0, *frame.size)])
    draw_shares = plan.drawing.blurred_shares() if plan.drawing else None

    def tint_strip(strip: Placed) -> Raster:
        rows = Rectangle(0, strip.top, frame.width, strip.bottom)
        overlaps = (parts[number].overlap(rows) for number in parts.near(rows))
        tiles = [tile for tile in overlaps if tile]
        if not tiles:
            return strip.raster
        result = strip.raster.copy()
        colours = result.array()[..., : len(colour)]
        for tile in tiles:
            amounts: Any = tint.amount
            if draw_shares:
                shares = draw_shares(tile)
                amounts = shares.array()[..., 0] * (tint.amount / shares.layout.depth.white)
            _mix_in(colours[tile.moved(0, -strip.top).slices], colour, amounts)
        if nodata:
            _keep_missing_values(colours, strip, nodata)
        return result

    return frame._replace(strips=map(tint_strip, placed(frame.strips)))


def _visible_channels(layout: Layout) -> int:
    """Return how many channels hold the colour. Alpha and bands such as infrared follow them."""
    return min(layout.colours, 4 if layout.model == "CMYK" else 3)


def _table_for(colour: Sequence[float], amount: float, layout: Layout) -> list[int]:
    """Return the tinted value of each 8-bit level in each band, as `Image.point` takes them."""
    table: list[int] = []
    for target in colour:
        table += [round(level + (target - level) * amount) for level in range(256)]
    for _ in range(len(colour), layout.pixel_bytes):  # alpha or padding stays as it is
        table += range(256)
    return table


def _looked_up(strip: Raster, table: list[int]) -> Raster:
    """Return an 8-bit strip with each sample replaced from a table. This needs no NumPy."""
    mode = _MODES_BY_PIXEL_BYTES[strip.layout.pixel_bytes]
    data: Any = strip.data
    image = Image.frombuffer(mode, strip.size, data, "raw", mode, 0, 1)
    return Raster.from_bytes(image.point(table).tobytes(), strip.size, strip.layout)


def _mix_in(pixels: "NDArray[Any]", colour: Sequence[float], amounts: Any) -> None:
    """Move H×W×C pixels towards a colour, in place. `amounts` is one fraction, or H×W of them."""
    for channel, target in enumerate(colour):
        levels = pixels[..., channel].astype("d")
        levels += (target - levels) * amounts
        pixels[..., channel] = levels.round() if pixels.dtype.kind == "u" else levels


def _keep_missing_values(colours: "NDArray[Any]", untinted: Placed, nodata: NoData) -> None:
    """Put a strip's missing samples back into its tinted `colours`.

    A real sample that the tint has turned into the no-data value is moved off that value.
    """
    from gblur.image.missing import avoid_no_data, missing_in  # needs NumPy

    channels = colours.shape[-1]
    is_missing = missing_in(untinted, nodata)[..., :channels]
    avoid_no_data(colours, nodata.value)
    colours[is_missing] = untinted.raster.array()[..., :channels][is_missing]
