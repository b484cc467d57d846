"""Blurring a frame of any kind: levels or plain numbers, with or without holes.

The modules that are imported inside functions need NumPy, which an ordinary photo does without.
"""

from functools import partial
from typing import TYPE_CHECKING

from gblur.algorithms.blur import Blur
from gblur.engine.area import Area, selected
from gblur.engine.coding import PixelFormat
from gblur.engine.engine import Engine
from gblur.image.picture import Frame
from gblur.image.raster import Rectangle

if TYPE_CHECKING:
    from gblur.engine.stacks import Stack
    from gblur.image.missing import FindHoles


def blurred(
    frame: Frame,
    blur: Blur,
    target: PixelFormat,
    area: Area | None,
    engine: Engine,
    stack: "Stack | None" = None,
) -> Frame:
    """Blur a frame, a part of one, or a slice of a stack. The target's curves also decode it."""
    own, wanted, holes = frame.layout.depth, target.layout.depth, frame.metadata.nodata
    if holes:
        frame, original = frame.forked()
    if stack:
        frame = stack.add(frame, blur, target, engine)
    elif any(blur.sigma):
        # An area is mixed with the sharp pixels before either of them loses depth.
        loses_depth = area and wanted.bits < own.bits
        if not own.has_levels:
            frame = _blur_numbers(frame, blur, area, engine)
        elif loses_depth:
            frame = _blur_levels(frame, blur, target.with_depth(own), area, engine)
        else:
            frame = _blur_levels(frame, blur, target, area, engine)
    frame = engine.convert(frame, wanted, dither=target.dither)
    if area:
        whole = Rectangle(0, 0, *frame.size)
        frame = frame._replace(sharp_pixels=lambda: selected(area, whole)[..., 0] == 0)
    if holes:
        from gblur.image.missing import restored

        return restored(frame, original, holes)
    return frame


def _blur_levels(
    frame: Frame, blur: Blur, target: PixelFormat, area: Area | None, engine: Engine
) -> Frame:
    holes_in = None
    if holes := frame.metadata.nodata:
        from gblur.image.missing import declared_in

        holes_in = partial(declared_in, holes=holes)
    return _blur_around_holes(frame, holes_in, blur, target, area, engine)


def _blur_numbers(frame: Frame, blur: Blur, area: Area | None, engine: Engine) -> Frame:
    from gblur.engine import floats

    def blur_floats(source: Frame, holes_in: "FindHoles | None") -> Frame:
        return _blur_around_holes(source, holes_in, blur, PixelFormat(source.layout), area, engine)

    return floats.through_floats(frame, blur, area, engine.backend, engine.pool, blur_floats)


def _blur_around_holes(
    frame: Frame,
    holes_in: "FindHoles | None",
    blur: Blur,
    target: PixelFormat,
    area: Area | None,
    engine: Engine,
) -> Frame:
    # A varying σ is mixed in the target, rounding at each step. A reference must round only once.
    must_stay_light = area and area.scales and engine.backend.is_reference
    if holes_in or must_stay_light or (area and area.isolates):
        from gblur.engine.weighted_mean import blur_with_weights

        return blur_with_weights(frame, blur, target, area, holes_in, engine)
    return engine.run(frame, blur, PixelFormat(frame.layout, target.curves), target, area)
