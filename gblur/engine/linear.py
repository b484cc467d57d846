"""Converting frames to weighted linear light and back, for anything more than a plain blur.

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

# A weight for each sample of a strip (H×W×C) or for each pixel (H×W×1). None means that all are 1.
Weights = NDArray[Any] | None
Weighted = tuple[Raster, Weights]  # a strip's values times their weights, and the weights

# Where a blurred weight is above this, only rounding keeps it from 1. Not dividing there gives the
# same bits as a blur without weights, whether or not a missing sample has been read yet.
_FULL_WEIGHT = 1 - 1e-6


class Linear(NamedTuple):
    """A frame as floats in linear light, multiplied by alpha and by each sample's weight."""

    frame: Frame  # the stored frame, for its size, layout and metadata; do not read its strips
    format: PixelFormat  # of the floats
    strips: Iterator[Weighted]
    weight_channels: int  # 1 if a pixel's samples share a weight, or else one for each channel

    @property
    def has_alpha_for_each_colour(self) -> bool:
        """Whether the floats hold an extra copy of alpha for each colour channel.

        A colour with missing samples must be divided by an alpha that lacks the same samples.
        The channels are then the colours, their alphas, and the frame's own alpha.
        """
        return self.format.layout.channels > self.frame.layout.channels


def to_linear(
    frame: Frame,
    curves: Curves,
    engine: Engine,
    may_be_missing: bool,
    coverage: Callable[[Rectangle], NDArray[Any]] | None = None,
) -> Linear:
    """Convert a frame to linear light, with each sample multiplied by a weight.

    The frame holds uint8, uint16 or the backend's float type. With `may_be_missing`, NaN and
    no-data samples get the weight 0. `coverage`, if given, returns a weight for each pixel of a
    box.
    """
    frame = frame.mapped(unpadded)
    layout = frame.layout
    colours = layout.colours
    stored = PixelFormat(layout, curves)
    is_decoded = not (layout.depth.has_levels or layout.alpha)
    light = stored if is_decoded else PixelFormat.of_light(layout, engine.backend.floats)
    has_extra_alphas = layout.alpha and may_be_missing  # see `has_alpha_for_each_colour`
    channels = layout.channels + colours if has_extra_alphas else layout.channels

    def weighted(strip: Placed) -> Weighted:
        raster = strip.raster
        weights = coverage(Rectangle(0, strip.top, frame.width, strip.bottom)) if coverage else None
        if may_be_missing and (is_missing := missing_in(strip, frame.metadata.nodata)).any():
            raster = raster.with_array(np.where(is_missing, 0, raster.array()))  # NaN would spread
            if has_extra_alphas:
                in_colour = is_missing[..., :-1] | is_missing[..., -1:]
                is_missing = np.dstack([in_colour, in_colour, is_missing[..., -1]])
            weights = ~is_missing if weights is None else weights * ~is_missing
        values = (raster if is_decoded else engine.recode(raster, stored, light)).array()
        if has_extra_alphas:
            alpha_channel = colours
            order = list(range(colours)) + [alpha_channel] * (colours + 1)
            values = values[..., order]
        values = values if weights is None else values * weights
        return Raster.from_array(values, layout.model, alpha=False), weights

    strips = engine.pool.map(weighted, placed(frame.in_strips_of(strip_height(frame.width))))
    format = light._replace(layout=light.layout._replace(channels=channels))
    return Linear(frame, format, strips, channels if may_be_missing else 1)


def blur_linear(light: Linear, blur: Blur, engine: Engine, area: Area | None = None) -> Linear:
    """Blur a frame of weighted linear light, and blur its weights in the same way.

    To save time, the weights are not blurred until a strip turns up whose weights may not all be 1.
    """
    size = light.frame.size
    area = area.without_mask() if area else None
    has_weights = False
    weight_layout = light.format.layout._replace(channels=light.weight_channels)
    # What lies beyond a transparent border is not missing: it counts, as alpha 0.
    x_edge, y_edge = (Edge.CLAMP if edge is Edge.TRANSPARENT else edge for edge in blur.edges)

    def split_off_weights(strip: Weighted) -> tuple[Raster, tuple[int, Weights]]:
        nonlocal has_weights
        values, weights = strip
        has_weights |= weights is not None
        return values, (values.height, weights)

    def weights_as_raster(rows: tuple[int, Weights]) -> Raster:
        height, weights = rows
        strip = Raster.blank((size[0], height), weight_layout)
        strip.array()[:] = 1 if weights is None else weights
        return strip

    def run(engine: Engine, frame: Frame, blur: Blur) -> Frame:
        format = light.format._replace(layout=frame.layout)
        return engine.run(frame, blur, format, format, area)

    def strips() -> Iterator[Weighted]:
        values, weight_rows = unzipped(map(split_off_weights, light.strips))
        weights = Frame(size, weight_layout, map(weights_as_raster, weight_rows))
        totals = run(engine.silent(), weights, blur._replace(edges=(x_edge, y_edge))).window()
        blurred = run(engine, Frame(size, light.format.layout, values), blur)
        for top, strip in placed(blurred.strips):
            yield strip, totals.take(top, top + strip.height).array() if has_weights else None

    return light._replace(strips=strips())


def from_linear(
    light: Linear,
    target: PixelFormat,
    engine: Engine,
    area: Area | None = None,
    sharp: Frame | None = None,
) -> Frame:
    """Divide weighted linear light by its weights and alpha, and encode it as a `target` frame.

    If both `area` and `sharp` are given, the result shows the frame `sharp` outside the area.
    """
    layout = light.format.layout._replace(channels=light.frame.layout.channels)
    target = target._replace(layout=target.layout._replace(padded=False))

    def divided(strip: Weighted) -> Raster:
        raster, totals = strip
        values = raster.array()
        with np.errstate(over="ignore", invalid="ignore"):  # only where the result is not used
            if totals is not None:
                values = values / np.where((totals > 0) & (totals < _FULL_WEIGHT), totals, 1)
            if light.has_alpha_for_each_colour:
                colours, alphas, alpha = np.split(values, [layout.channels - 1, -1], axis=2)
                factors = np.divide(alpha, alphas, np.ones_like(colours), where=alphas > 0)
                values = np.dstack([colours * factors, alpha])
        return raster.with_array(values)

    frame = light.frame._replace(layout=layout, strips=engine.pool.map(divided, light.strips))
    source = light.format._replace(layout=layout)
    if not (area and sharp):
        return frame if source == target else engine.silent().run(frame, NO_BLUR, source, target)

    def draw(box: Rectangle) -> Raster:
        return Raster.from_array(area.coverage(box), "grey", alpha=False)

    mask = Mask(area.rectangles, draw, is_soft=True)
    return engine.silent().run(frame, NO_BLUR, source, target, mask, sharp.mapped(unpadded))
