"""--erase: the step that fills a frame's shapes, and what else could tell what they held."""

from collections.abc import Sequence
from typing import BinaryIO

from isal import isal_zlib

from gblur.engine import erasing
from gblur.engine.areas import Mask
from gblur.formats.binary import read_at
from gblur.formats.table import find_format
from gblur.image import channels
from gblur.image.color.curves import Curves
from gblur.image.color.solid import stored_colour
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import unpadded
from gblur.image.raster import Raster, Rectangle
from gblur.image.strips import Strips
from gblur.shapes.drawing import Drawing

_LONGEST_FRAME = 655_350  # milliseconds; the most that a GIF can say
# Browsers show a GIF's frame for 100 milliseconds if it asks for less than 20.
_SHORTEST_IN_GIF, _IN_ITS_PLACE = 20, 100


def erased(
    frame: Frame, drawing: Drawing, curves: Curves, fill: tuple[int, int, int] | None
) -> Frame:
    drawing = drawing._replace(feather=0)
    colour = fill and stored_colour(fill, frame.layout, frame.metadata.color)
    return erasing.erased(frame, drawing.rectangles(), _area_of(drawing), curves, colour)


def _area_of(drawing: Drawing) -> Mask:
    return Mask(drawing.rectangles(), drawing.by_tile(Drawing.as_mask), is_soft=False)


def with_untelling_alpha(picture: Picture, drawings: Sequence[Drawing | None]) -> list[Frame]:
    """Some files have alpha only if a pixel uses it. Its presence must not depend on the shapes."""
    frames, (drawing, *_) = picture.frames, drawings
    by_format = picture.format_name and find_format(picture.format_name).has_alpha_only_if_used
    if by_format or (picture.has_alpha_only_if_used and len(frames) > 1):
        return [frame.mapped(channels.with_alpha) for frame in frames]
    if not (picture.has_alpha_only_if_used and frames[0].layout.alpha and drawing):
        return frames
    pixels, whole = frames[0].whole(), Rectangle(0, 0, *frames[0].size)
    is_erased = _area_of(drawing._replace(feather=0)).coverage(whole)[..., 0] > 0
    if (is_erased | (pixels.array()[..., -1] == pixels.layout.depth.white)).all():
        pixels = channels.without_alpha(pixels)
    return [Frame.of(pixels, frames[0].metadata, frames[0].duration)]


def with_neighbours_merged(picture: Picture, spool: BinaryIO) -> Picture:
    """Join an animation's identical neighbours, whose timing would show each key that was typed.

    A writer must know the frames beforehand, so they wait in `spool`.
    """
    merged, before = list[Frame](), None

    def shown_for(duration: float) -> float:
        is_too_short = picture.format_name == "GIF" and duration < _SHORTEST_IN_GIF
        return _IN_ITS_PLACE if is_too_short else duration

    def spooled(frame: Frame, start: int, length: int) -> Strips:
        data = isal_zlib.decompress(read_at(spool, start, length))
        yield Raster.from_bytes(data, frame.size, frame.layout)

    for frame, duration in zip(picture.frames, picture.durations, strict=True):
        frame = frame.mapped(unpadded)
        data = bytes(frame.whole().data)
        together = shown_for(duration) + shown_for(merged[-1].duration or 0) if merged else 0
        if data == before and together <= _LONGEST_FRAME:
            merged[-1] = merged[-1]._replace(duration=together)
        else:
            start, length, before = spool.tell(), spool.write(isal_zlib.compress(data, 1)), data
            merged.append(frame._replace(strips=spooled(frame, start, length)))
    return picture._replace(frames=merged)
