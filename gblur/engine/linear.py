"""The one way into linear light and out of it, for whatever is more than a plain blur.

Between `to_linear` and `from_linear`, a frame is blurred, mixed with its neighbours along Z, or
filled. Each of those is a weighted mean, sum(weight · value) / sum(weight), just as with alpha.
A missing sample has the weight 0, and so has what --isolate or --erase leaves out.
"""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.auto import NO_BLUR
from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge
from gblur.engine.areas import Area, Mask
from gblur.engine.engine import Engine
from gblur.engine.stage import PixelFormat
from gblur.image.color.curves import Curves
from gblur.image.missing import missing_in
from gblur.image.picture import Frame
from gblur.image.pillow import unpadded
from gblur.image.raster import Raster, Rectangle
from gblur.image.strips import Placed, placed, strip_height, unzipped

# For each sample of a strip, or for each pixel: H×W×C or H×W×1. None is 1 throughout.
Weights = NDArray[Any] | None
Weighted = tuple[Raster, Weights]

# Where a blurred weight is above this, only rounding keeps it from 1. Not dividing there gives the
# same bits as a blur without weights, whether or not a missing sample has been read yet.
_WHOLE = 1 - 1e-6


class Linear(NamedTuple):
    """A frame as floats: light, times alpha, times weight. Each strip comes with its weights."""

    frame: Frame  # as it was stored; its own strips have been taken
    format: PixelFormat  # of the floats
    strips: Iterator[Weighted]
    weight_channels: int

    @property
    def has_alpha_for_each_colour(self) -> bool:
        """A colour that misses samples must be divided by an alpha that misses the same ones."""
        return self.format.layout.channels > self.frame.layout.channels


def to_linear(
    frame: Frame,
    curves: Curves,
    engine: Engine,
    may_be_missing: bool,
    coverage: Callable[[Rectangle], NDArray[Any]] | None = None,
) -> Linear:
    """Decode levels, or the backend's floats. `coverage` gives each pixel of a box a weight."""
    frame = frame.mapped(unpadded)
    layout, colours = frame.layout, frame.layout.colours
    stored = PixelFormat(layout, curves)
    is_light = not (layout.depth.has_levels or layout.alpha)  # already
    light = stored if is_light else PixelFormat.of_light(layout, engine.backend.floats)
    has_more_alphas = layout.alpha and may_be_missing

    def weighted(strip: Placed) -> Weighted:
        raster = strip.raster
        weights = coverage(Rectangle(0, strip.top, frame.width, strip.bottom)) if coverage else None
        if may_be_missing and (is_missing := missing_in(strip, frame.metadata.nodata)).any():
            raster = raster.with_array(np.where(is_missing, 0, raster.array()))  # NaN would spread
            if has_more_alphas:
                in_colour = is_missing[..., :-1] | is_missing[..., -1:]
                is_missing = np.dstack([in_colour, in_colour, is_missing[..., -1]])
            weights = ~is_missing if weights is None else weights * ~is_missing
        values = (raster if is_light else engine.recode(raster, stored, light)).array()
        if has_more_alphas:
            values = values[..., [*range(colours), *[colours] * (colours + 1)]]
        values = values if weights is None else values * weights
        return Raster.from_array(values, layout.model, alpha=False), weights

    channels = layout.channels + colours * has_more_alphas
    strips = engine.pool.map(weighted, placed(frame.in_strips_of(strip_height(frame.width))))
    format = light._replace(layout=light.layout._replace(channels=channels))
    return Linear(frame, format, strips, channels if may_be_missing else 1)


def blur_linear(light: Linear, blur: Blur, engine: Engine, area: Area | None = None) -> Linear:
    """Blur the values and their weights. The weights are blurred only once some are not 1."""
    size, area, has_weights = light.frame.size, area and area.without_mask(), False
    weight_layout = light.format.layout._replace(channels=light.weight_channels)
    # What lies beyond a transparent border is not missing: it counts, as alpha 0.
    x_edge, y_edge = (Edge.CLAMP if edge is Edge.TRANSPARENT else edge for edge in blur.edges)

    def apart(strip: Weighted) -> tuple[Raster, tuple[int, Weights]]:
        nonlocal has_weights
        values, weights = strip
        has_weights |= weights is not None
        return values, (values.height, weights)

    def as_strip(rows: tuple[int, Weights]) -> Raster:
        height, weights = rows
        strip = Raster.blank((size[0], height), weight_layout)
        strip.array()[:] = 1 if weights is None else weights
        return strip

    def run(engine: Engine, frame: Frame, blur: Blur) -> Frame:
        format = light.format._replace(layout=frame.layout)
        return engine.run(frame, blur, format, format, area)

    def strips() -> Iterator[Weighted]:
        values, weight_rows = unzipped(map(apart, light.strips))
        weights = Frame(size, weight_layout, map(as_strip, weight_rows))
        totals = run(engine.silent(), weights, blur._replace(edges=(x_edge, y_edge))).window()
        for top, strip in placed(
            run(engine, Frame(size, light.format.layout, values), blur).strips
        ):
            yield strip, totals.take(top, top + strip.height).array() if has_weights else None

    return light._replace(strips=strips())


def from_linear(
    light: Linear,
    target: PixelFormat,
    engine: Engine,
    area: Area | None = None,
    sharp: Frame | None = None,
) -> Frame:
    """Divide by the weights and by alpha, and encode. Outside an area, `sharp` shows."""
    layout = light.format.layout._replace(channels=light.frame.layout.channels)
    target = target._replace(layout=target.layout._replace(padded=False))

    def divided(strip: Weighted) -> Raster:
        values, totals = strip[0].array(), strip[1]
        with np.errstate(over="ignore", invalid="ignore"):  # only where the result is not used
            if totals is not None:
                values = values / np.where((totals > 0) & (totals < _WHOLE), totals, 1)
            if light.has_alpha_for_each_colour:
                colours, alphas, alpha = np.split(values, [layout.channels - 1, -1], axis=2)
                factors = np.divide(alpha, alphas, np.ones_like(colours), where=alphas > 0)
                values = np.dstack([colours * factors, alpha])
        return strip[0].with_array(values)

    frame = light.frame._replace(layout=layout, strips=engine.pool.map(divided, light.strips))
    source = light.format._replace(layout=layout)
    if not (area and sharp):
        return frame if source == target else engine.silent().run(frame, NO_BLUR, source, target)

    def draw(box: Rectangle) -> Raster:
        return Raster.from_array(area.coverage(box), "grey", alpha=False)

    mask = Mask(area.rectangles, draw, is_soft=True)
    return engine.silent().run(frame, NO_BLUR, source, target, mask, sharp.mapped(unpadded))
