"""A blur in which some samples count for less: blur(w·x) / blur(w), just as with alpha.

Isolating an area gives the weight 0 to what lies outside it, and a hole has the weight 0.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.auto import NO_BLUR
from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge
from gblur.engine.area import Area, selected
from gblur.engine.coding import PixelFormat
from gblur.engine.engine import Engine
from gblur.image.missing import FindHoles
from gblur.image.picture import Frame
from gblur.image.pillow import unpadded
from gblur.image.raster import Raster, Rectangle
from gblur.image.strips import Placed, Strips, Window, placed, unzipped
from gblur.threads import ThreadPool

# For each sample of a strip, or for each pixel, H×W×C or H×W×1. None is 1 throughout.
Weights = NDArray[Any] | None

# Where a blurred weight is above this, only rounding keeps it from 1. Not dividing there gives the
# same bits as a blur without weights, whether or not a hole has been read yet.
_WHOLE = 1 - 1e-6


def blur_with_weights(
    frame: Frame,
    blur: Blur,
    target: PixelFormat,
    area: Area | None,
    holes_in: FindHoles | None,
    engine: Engine,
) -> Frame:
    """Decode to light, blur that with weights, and then encode and mix in the result."""
    floats, silent = engine.backend.floats, engine.silent()
    frame = frame.mapped(unpadded)
    layout = frame.layout
    target = target._replace(layout=layout.with_depth(target.layout.depth))
    needs_coding = layout.depth.has_levels or layout.alpha
    # A colour with holes of its own must be divided by alpha with those same holes.
    has_own_alphas = layout.alpha and holes_in is not None

    def coding_of(light: Frame) -> PixelFormat:
        return (
            PixelFormat.of_light(light.layout, floats)
            if needs_coding
            else PixelFormat(light.layout)
        )

    def blur_light(light: Frame, blur: Blur, engine: Engine) -> Frame:
        unmixed = area and area._replace(shares=None)
        return engine.run(light, blur, coding_of(light), coding_of(light), unmixed)

    def with_weights(stored: Window, strip: Placed) -> tuple[Raster, Weights]:
        weight: Any = None
        is_hole = holes_in and holes_in(Placed(strip.top, stored.take(strip.top, strip.bottom)))
        if is_hole is not None and has_own_alphas:
            weight = ~missing_for_each_colour(is_hole)
        elif is_hole is not None:
            weight = ~is_hole
        if area and area.isolates:
            shares = selected(area, Rectangle(0, strip.top, frame.width, strip.bottom))
            weight = shares if weight is None else shares * weight
        return strip.raster, weight

    light, backdrop = frame.forked() if area else (frame, None)
    light, stored = light.forked() if holes_in else (light, light)
    if needs_coding:
        light = silent.run(light, NO_BLUR, PixelFormat(layout, target.curves), coding_of(light))
    if has_own_alphas:
        light = light.mapped(with_alpha_for_each_colour)

    light = _weighted_mean(
        light,
        map(partial(with_weights, stored.window()), placed(light.strips)),
        light.layout.channels if holes_in else 1,
        partial(blur_light, blur=blur, engine=engine),
        partial(blur_light, blur=for_weights(blur), engine=silent),
        engine.pool,
    )
    if has_own_alphas:
        light = light.mapped(with_one_alpha)
    if not (needs_coding or area):
        return light
    mixed = area and Area(area.rectangles, partial(_shares, area))
    return silent.run(light, NO_BLUR, coding_of(light), target, mixed, backdrop)


def for_weights(blur: Blur) -> Blur:
    """What lies beyond a transparent border is not missing: it counts, as alpha 0."""
    x, y = (Edge.CLAMP if edge is Edge.TRANSPARENT else edge for edge in blur.edges)
    return blur._replace(edges=(x, y))


def missing_for_each_colour(is_missing: NDArray[Any]) -> NDArray[Any]:
    in_colour = is_missing[..., :-1] | is_missing[..., -1:]
    return np.dstack([in_colour, in_colour, is_missing[..., -1]])


def with_alpha_for_each_colour(strip: Raster) -> Raster:
    colours = strip.layout.channels - 1
    return strip.with_array(strip.array()[..., [*range(colours), *[colours] * (colours + 1)]])


def with_one_alpha(strip: Raster) -> Raster:
    colours, own_alphas, alpha = np.split(strip.array(), [strip.layout.channels // 2, -1], axis=2)
    with np.errstate(over="ignore", invalid="ignore"):  # only where nothing can be seen
        factors = np.divide(alpha, own_alphas, np.ones_like(colours), where=own_alphas > 0)
        return strip.with_array(np.dstack([colours * factors, alpha]))


def _shares(area: Area, box: Rectangle) -> Raster:
    return Raster.from_array(selected(area, box), "grey", alpha=False)


def _weighted_mean(
    light: Frame,
    weights: Iterator[tuple[Raster, Weights]],
    channels: int,
    blur_values: Callable[[Frame], Frame],
    blur_weights: Callable[[Frame], Frame],
    pool: ThreadPool,
) -> Frame:
    """Blur a frame of light, whose strips come paired with weights of so many `channels`.

    The weights are blurred only once some are not 1, so a map without holes costs no more.
    """
    layout, any_weights = light.layout._replace(channels=channels), False

    def weighted(pair: tuple[Raster, Weights]) -> tuple[Raster, tuple[int, Weights]]:
        nonlocal any_weights
        strip, weight = pair
        if weight is not None:
            any_weights = True
            strip = strip.with_array(np.where(weight > 0, strip.array() * weight, 0))
        return strip, (strip.height, weight)

    def weight_strip(rows: tuple[int, Weights]) -> Raster:
        height, weight = rows
        strip = Raster.blank((light.width, height), layout)
        strip.array()[:] = 1 if weight is None else weight
        return strip

    def paired() -> Iterator[tuple[Raster, Raster | None]]:
        totals = blur_weights(Frame(light.size, layout, map(weight_strip, weight_rows))).window()
        for top, strip in placed(blur_values(light._replace(strips=values)).strips):
            yield strip, totals.take(top, top + strip.height) if any_weights else None

    values, weight_rows = unzipped(pool.map(weighted, weights))
    strips: Strips = pool.map(divided, paired())
    return light._replace(strips=strips)


def divided(pair: tuple[Raster, Raster | None]) -> Raster:
    strip, totals = pair
    if totals is None:
        return strip
    total = totals.array()
    with np.errstate(over="ignore"):  # deep inside a hole, where the result is not used
        return strip.with_array(strip.array() / np.where((total > 0) & (total < _WHOLE), total, 1))
