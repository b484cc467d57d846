"""--erase: filling an area from the pixels around it, without ever using those inside.

The fill is a weighted mean in which the erased pixels weigh nothing. It is taken at every scale at
once: halve the picture until no cell is empty, and on the way back up give each empty cell the
smoothed value of the coarser scale (the push-pull method of Gortler et al., "The Lumigraph", 1996).
Only the rows of one group of touching shapes are held at a time.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gblur.engine import backends
from gblur.engine.areas import Area
from gblur.engine.engine import Engine
from gblur.engine.linear import from_linear, to_linear
from gblur.engine.stage import PixelFormat
from gblur.image.color.curves import Curves
from gblur.image.missing import avoid_no_data, missing_in
from gblur.image.picture import Frame, NoData
from gblur.image.raster import FLOAT64, Layout, Raster, Rectangle
from gblur.image.rectangles import RectangleIndex, around, rough_cover
from gblur.image.strips import Placed, Strips, cut_out, row_ranges, strip_height
from gblur.threads import ThreadPool

Planes = NDArray[Any]  # C×H×W, since NumPy is quick only along long runs
Scale = tuple[Planes, ...]  # a window at one size: its values times their weights, and the weights

_MARGIN = 3  # the pixels beyond a shape's box that feed its fill
_SMOOTHING_ROUNDS = 3  # at each scale; fewer leave the cells' corners visible
_GREY = 128  # of 255; the fill where nothing surrounds a shape


class _Fill(NamedTuple):
    """New samples for a box of the frame."""

    box: Rectangle
    samples: NDArray[Any]  # H×W×C, as stored
    is_wanted: NDArray[np.bool_]  # H×W×1: the pixels to replace


def erased(
    frame: Frame, boxes: list[Rectangle], area: Area, curves: Curves, colour: list[float] | None
) -> Frame:
    """Return the frame with the area filled in, so that nothing depends on what the area held.

    The area lies within `boxes`. Each group of touching boxes is filled from its own surroundings.
    If `colour` gives the samples of a stored pixel, the whole area gets that colour instead.
    """
    whole = Rectangle(0, 0, *frame.size)
    nodata = frame.metadata.nodata
    waiting: list[tuple[Rectangle, list[Rectangle]]] = []  # pairs of a window and its group
    for group in RectangleIndex(boxes).groups():
        window = around(group).grown(_MARGIN).overlap(whole) or whole
        waiting.append((window, group))
    waiting.sort(key=lambda each: each[0].top, reverse=True)  # the topmost is popped first

    def strips() -> Strips:
        source = frame.window()
        top = 0
        fills: list[_Fill] = []
        while top < frame.height:
            strip = source.covering(top, top + 1)[0]
            fills = [fill for fill in fills if fill.box.bottom > top]
            while waiting and waiting[-1][0].top < strip.bottom:
                window, group = waiting.pop()
                if colour:
                    fills += _solid_fills(frame, group, area, colour)
                else:
                    held = source.covering(top, window.bottom)
                    fills += _Surroundings(held, window, area, curves, nodata).fills(group)
            result = Placed(top, strip.raster.copy()) if fills else strip
            for fill in fills:
                _paste(fill, result)
            yield result.raster
            top = strip.bottom
        source.finish()

    result = frame._replace(strips=strips())
    if nodata and nodata.mask:  # a mask of missing pixels could spell out what was erased
        mask = nodata.mask.copy()
        for box in area.rectangles:
            np.copyto(mask.array()[box.slices], 255, where=area.coverage(box) > 0)
        return result.with_metadata(nodata=nodata._replace(mask=mask))
    return result


def _solid_fills(
    frame: Frame, group: list[Rectangle], area: Area, colour: list[float]
) -> Iterator[_Fill]:
    """Yield the patches that paint `area` in one colour, within a group of touching boxes."""
    pixel = np.array(colour, frame.layout.depth.code)
    nodata = frame.metadata.nodata
    avoid_no_data(pixel[: frame.layout.colours], nodata.value if nodata else None)
    for box in _strips_covering(group):
        width, height = box.size
        samples = np.broadcast_to(pixel, (height, width, len(pixel)))
        yield _Fill(box, samples, area.coverage(box) > 0)


def _paste(fill: _Fill, strip: Placed) -> None:
    """Paste a patch of new samples into a strip, where the patch's `is_wanted` mask is true.

    Rows of the patch that lie outside the strip are skipped.
    """
    box, samples, is_wanted = fill
    if box.top < strip.bottom:
        rows = slice(max(0, strip.top - box.top), strip.bottom - box.top)
        target = strip.rows(box.top, box.bottom).array()[:, box.left : box.right]
        for channel in range(target.shape[2]):
            np.copyto(target[..., channel], samples[rows, :, channel], where=is_wanted[rows, :, 0])


class _Surroundings:
    """A pyramid of the known pixels in a window of the frame, from which fills are made.

    A pixel is known if it is neither erased nor missing. Scale 0 is the full size, and each further
    scale is half the one before. `held` are the strips of the frame that cover the window.
    """

    def __init__(
        self,
        held: list[Placed],
        window: Rectangle,
        area: Area,
        curves: Curves,
        nodata: NoData | None,
    ) -> None:
        self._held = held
        self._window = window
        self._area = area
        self._curves = curves
        self._nodata = nodata
        self._layout = held[0].raster.layout._replace(padded=False)
        # On NumPy, so that a fill has the same bytes on every processor.
        self._engine = Engine(backends.named(backends.NUMPY), ThreadPool(1))
        self._full_size = lru_cache(maxsize=1)(self._read)  # a small window is read only once
        # The lowest and the highest known value of each channel.
        self._low: Any = np.inf
        self._high: Any = -np.inf

        # The scales from 1 on. Scale 0 is not held, but read where it is needed.
        self._scales = [self._half_size()]
        while _needs_a_coarser_scale(self._scales[-1]):
            self._scales.append(_halved(self._scales[-1]))

    def fills(self, group: list[Rectangle]) -> Iterator[_Fill]:
        """Yield patches that fill the erased area smoothly, within a group of touching boxes."""
        for box in _strips_covering(group):
            # Another group's shapes may reach into this box. They get their own fill.
            is_wanted = (self._area.coverage(box) > 0) & (Area(group).coverage(box) > 0)
            in_window = box.moved(-self._window.left, -self._window.top)
            yield _Fill(box, self._encoded(self._filled(0, in_window)), is_wanted)

    def _half_size(self) -> Scale:
        """Return the erased shapes' surroundings at half size, reading them a strip at a time."""
        width, height = self._window.size
        shape = _half_of(height), _half_of(width)
        half: Scale = ()
        for part in _cut_into_strips(Rectangle(0, 0, width, height)):
            rows = _halved(self._full_size(part))
            if not half:  # the first strip tells the channels and the type
                half = tuple(np.empty((len(each), *shape), each.dtype) for each in rows)
            for whole, each in zip(half, rows, strict=True):
                whole[:, part.top // 2 : _half_of(part.bottom)] = each
        return half

    def _read(self, box: Rectangle) -> Scale:
        """Read a box of the erased shapes' surroundings, as planes of linear light and weights.

        `box` is measured from the corner of the surroundings. Erased and missing samples get the
        weight 0, and the range of the other samples is noted.
        """
        box = box.moved(self._window.left, self._window.top)
        layout = self._layout
        nodata = self._nodata
        is_known = self._area.coverage(box) == 0
        samples = np.where(is_known, cut_out(self._held, box), 0)
        raster = Raster.from_array(samples, layout.model, layout.alpha)
        if nodata and nodata.mask:
            nodata = nodata._replace(mask=nodata.mask.crop(box))
        if not layout.depth.has_levels:  # from here on, NaN alone marks a missing number
            is_missing = missing_in(Placed(0, raster), nodata) | np.isinf(samples)
            raster = raster.with_array(np.where(is_missing, np.nan, samples.astype(float)))
            nodata = None
        self._light = to_linear(
            Frame.of(raster).with_metadata(nodata=nodata),
            self._curves,
            self._engine,
            may_be_missing=bool(nodata) or not layout.depth.has_levels,
            coverage=lambda rows: is_known[rows.slices],
        )
        values, weights = zip(*self._light.strips, strict=True)
        light = _as_planes([strip.array() for strip in values], self._light.format.layout.channels)
        has_weight = _as_planes(weights, self._light.weight_channels)
        self._low = np.fmin(self._low, light.min((1, 2), where=has_weight, initial=np.inf))
        self._high = np.fmax(self._high, light.max((1, 2), where=has_weight, initial=-np.inf))
        floats = np.float32 if layout.depth.size == 1 else np.float64
        return light.astype(floats), has_weight.astype(floats)

    def _filled(self, scale: int, box: Rectangle) -> Planes:
        """Return a box of one pyramid level, with its holes filled from the next coarser level.

        `scale` numbers the level: 0 is the full size, and each further one is half as large.
        """
        width, height = (math.ceil(side / 2**scale) for side in self._window.size)
        near = box.grown(_SMOOTHING_ROUNDS).overlap(Rectangle(0, 0, width, height)) or box
        if scale:
            weighted, weights = (each[:, *near.slices] for each in self._scales[scale - 1])
        else:
            weighted, weights = self._full_size(near)
        is_known = weights > 0
        means = np.divide(weighted, weights, np.zeros_like(weighted), where=is_known)
        filled = means
        if scale < len(self._scales) and not is_known.all():
            half = Rectangle(
                near.left // 2, near.top // 2, _half_of(near.right), _half_of(near.bottom)
            )
            doubled = self._filled(scale + 1, half).repeat(2, axis=1).repeat(2, axis=2)
            filled = doubled[:, *near.moved(-2 * half.left, -2 * half.top).slices]
            for _ in range(_SMOOTHING_ROUNDS):
                np.copyto(filled, means, where=is_known)
                filled = _smoothed(_smoothed(filled).mT).mT  # down the columns, then along the rows
            np.copyto(filled, means, where=is_known)
        return np.asarray(filled[:, *box.moved(-near.left, -near.top).slices])

    def _encoded(self, planes: Planes) -> NDArray[Any]:
        """Encode a patch, given as planes of linear light, as samples in the frame's own format.

        A channel becomes grey if all of its surrounding samples are erased or missing.
        """
        layout = self._layout
        depth = layout.depth
        is_unknown = self._low > self._high  # for each channel of the planes
        # A mean lies between its extremes. Clipping it there makes a flat surround's fill flat.
        low = np.where(is_unknown, 0, self._low)[:, None, None]
        high = np.where(is_unknown, 0, self._high)[:, None, None]
        values = Raster.from_array(planes.clip(low, high).transpose(1, 2, 0), layout.model, False)
        frame = self._light.frame._replace(size=values.size)
        light = self._light._replace(frame=frame, strips=iter([(values, None)]))
        target_layout = layout if depth.has_levels else layout.with_depth(FLOAT64)
        target = PixelFormat(target_layout, self._curves)
        fill = from_linear(light, target, self._engine).whole().array()

        stored_channels = list(range(layout.colours))
        if layout.alpha:  # the planes may hold extra alphas, and the frame's own is the last
            stored_channels.append(-1)
        _make_grey_where_unknown(fill, is_unknown[stored_channels], layout)
        if not (depth.has_levels or depth.is_float):
            fill = np.rint(fill)
        with np.errstate(invalid="ignore"):  # only at the very end of a 64-bit range
            fill = fill.astype(depth.code, copy=False)
        avoid_no_data(fill[..., : layout.colours], self._nodata.value if self._nodata else None)
        return fill


def _make_grey_where_unknown(fill: NDArray[Any], is_unknown: NDArray[Any], layout: Layout) -> None:
    """Set the channels that `is_unknown` marks to those of an opaque grey, in place."""
    depth = layout.depth
    if depth.has_levels or depth.is_float:
        fill[..., is_unknown] = _GREY * depth.white / 255
    else:
        fill[..., is_unknown] = min(_GREY, np.iinfo(depth.code).max)
    if layout.model == "CMYK" and is_unknown.all():  # grey is black ink alone
        fill[..., :4] = 0, 0, 0, depth.white - fill[0, 0, 3]
    if layout.alpha and is_unknown[-1]:
        fill[..., -1] = depth.white


def _needs_a_coarser_scale(scale: Scale) -> bool:
    """Tell whether a pyramid level still has a hole (weight 0), and is larger than one pixel."""
    _, weights = scale
    return max(weights.shape[1:]) > 1 and not weights.all()


def _half_of(length: int) -> int:
    """Return half a length, rounded up."""
    return (length + 1) // 2


def _strips_covering(group: list[Rectangle]) -> Iterator[Rectangle]:
    """Yield boxes that together cover a group of rectangles, each no larger than a strip."""
    for box in rough_cover(group):
        yield from _cut_into_strips(box)


def _cut_into_strips(box: Rectangle) -> list[Rectangle]:
    """Cut a box into strips, to bound the memory. All but the last have an even number of rows."""
    width, height = box.size
    ranges = row_ranges(height, strip_height(width))
    return [Rectangle(box.left, box.top + top, box.right, box.top + end) for top, end in ranges]


def _as_planes(strips: Sequence[Any], channels: int) -> Planes:
    """Join H×W×C strips into one C×H×W array. A single channel is repeated `channels` times."""
    widened = [np.broadcast_to(each, (*each.shape[:2], channels)) for each in strips]
    return np.ascontiguousarray(np.concatenate(widened).transpose(2, 0, 1))


def _halved(scale: Scale) -> Scale:
    """Return the next coarser pyramid level, which holds the mean of each 2×2 block.

    A side of odd length is padded with 0.
    """

    def half_the_rows(planes: Planes) -> Planes:
        halves = planes[:, ::2] / 2
        halves[:, : planes.shape[1] // 2] += planes[:, 1::2] / 2
        return halves

    return tuple(half_the_rows(half_the_rows(each).mT).mT for each in scale)


def _smoothed(planes: Planes) -> Planes:
    """Average each row with its two neighbours."""
    thirds = np.concatenate([planes[:, :1], planes, planes[:, -1:]], axis=1) / 3
    return np.asarray(thirds[:, :-2] + thirds[:, 1:-1] + thirds[:, 2:])
