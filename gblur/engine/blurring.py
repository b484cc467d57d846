"""The way into the engine: blurring a frame of any kind.

The modules that are imported inside functions need NumPy, which an ordinary photo does without.
"""

from functools import partial
from typing import TYPE_CHECKING

from gblur.algorithms.blur import Blur
from gblur.engine import opaque
from gblur.engine.areas import Area
from gblur.engine.engine import Engine
from gblur.engine.stage import Mixing, PixelFormat
from gblur.image.picture import Frame

if TYPE_CHECKING:
    from gblur.engine.stacks import Stack


def blurred(
    frame: Frame,
    blur: Blur,
    target: PixelFormat,
    engine: Engine,
    area: Area | None,
    isolate: bool,
    stack: "Stack | None",
) -> Frame:
    """Blur a frame, a part of one, or a slice of a stack, and return it in the target's format.

    The target's transfer curves are also used to decode the frame to linear light. With no `area`,
    the whole frame is blurred. With `isolate`, pixels outside the area add nothing to the blur. A
    `stack` also blurs between frames.
    """
    own_depth = frame.layout.depth
    wanted_depth = target.layout.depth
    nodata = frame.metadata.nodata
    blur_to = partial(_blur_to_format, blur, engine, area, isolate)

    if nodata:
        frame, original = frame.forked()
    if stack:
        frame = stack.add(frame, blur, target, engine)
    elif any(blur.sigma) and own_depth.has_levels:
        # An area is mixed with the sharp pixels before either of them loses depth.
        depth = own_depth if area and wanted_depth.bits < own_depth.bits else wanted_depth
        frame = blur_to(target.with_depth(depth), frame, nodata is not None)
    elif any(blur.sigma):
        from gblur.engine.numbers import blur_numbers

        floats = PixelFormat(frame.layout.with_depth(engine.backend.floats))
        frame = blur_numbers(frame, blur, area, engine, partial(blur_to, floats))
    frame = engine.convert(frame, wanted_depth, dither=target.dither)
    if nodata:
        from gblur.image.missing import restored

        return restored(frame, original, nodata)
    return frame


def _blur_to_format(
    blur: Blur,
    engine: Engine,
    area: Area | None,
    isolate: bool,
    target: PixelFormat,
    frame: Frame,
    may_be_missing: bool,
) -> Frame:
    """Blur a uint8 or uint16 frame, or one of the backend's float type, into the target's format.

    `may_be_missing` says that samples may be NaN or no-data, and must then be given no weight.
    """
    mixing = area.mixing if area else Mixing.NONE
    # A varying σ is mixed in the target, rounding at each step. A reference must round only once.
    rounds_once = engine.backend.is_reference and mixing is Mixing.VARYING_SIGMA
    if not (may_be_missing or isolate or rounds_once):  # the backend does it all in one pass
        source = PixelFormat(frame.layout, target.curves)
        if engine.backend.is_core and opaque.may_pay(frame.size, blur, source, target, mixing):
            return opaque.blurred(frame, blur, target, engine, area)
        return engine.run(frame, blur, source, target, area)
    from gblur.engine.linear import blur_linear, from_linear, to_linear

    sharp = None
    if area:
        frame, sharp = frame.forked()
    coverage = area.coverage if area and isolate else None
    light = to_linear(frame, target.curves, engine, may_be_missing, coverage)
    blurred_light = blur_linear(light, blur, engine, area)
    return from_linear(blurred_light, target, engine, area, sharp)
