"""--erase: filling an area from the pixels around it, without ever using those inside.

The fill is a weighted mean in which the erased pixels weigh nothing. It is taken at every scale at
once: halve the picture until no cell is empty, and on the way back up give each empty cell the
smoothed value of the scale above (the push-pull method of Gortler et al., "The Lumigraph", 1996).
Only the rows of one group of touching shapes are held at a time.
"""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import Any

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
from gblur.image.raster import FLOAT64, Raster, Rectangle
from gblur.image.rectangles import RectangleIndex, around, rough_cover
from gblur.image.strips import Placed, Strips, cut_out, row_ranges, strip_height
from gblur.threads import ThreadPool

Planes = NDArray[Any]  # C×H×W, since NumPy is quick only along long runs
Scale = tuple[Planes, ...]  # values times their weights, and the weights
Fill = tuple[Rectangle, NDArray[Any], NDArray[np.bool_]]  # samples for a box, and which to use

_MARGIN = 3  # the pixels beyond a shape's box that feed its fill
_SMOOTHING_ROUNDS = 3  # at each scale; fewer leave the cells' corners visible
_GREY = 128  # of 255; the fill where nothing surrounds a shape


def erased(
    frame: Frame, boxes: list[Rectangle], area: Area, curves: Curves, colour: list[float] | None
) -> Frame:
    """Return a frame in which nothing depends on the pixels that were in the area.

    The area lies within `boxes`. Each group of those that touch is filled by itself, unless all get
    one `colour`, which is a stored pixel.
    """
    groups = RectangleIndex(boxes).groups()
    whole, nodata = Rectangle(0, 0, *frame.size), frame.metadata.nodata
    waiting = [(around(group).grown(_MARGIN).overlap(whole) or whole, group) for group in groups]
    waiting.sort(key=lambda each: each[0].top, reverse=True)

    def strips() -> Strips:
        source, top, fills = frame.window(), 0, list[Fill]()
        while top < frame.height:
            strip = source.covering(top, top + 1)[0]
            fills = [each for each in fills if each[0].bottom > top]
            while waiting and waiting[-1][0].top < strip.bottom:
                window, group = waiting.pop()
                if colour:
                    fills += _solid_fills(frame, group, area, colour)
                else:
                    held = source.covering(top, window.bottom)
                    fills += _Surroundings(held, window, area, curves, nodata).fills(group)
            result = Placed(top, strip.raster.copy()) if fills else strip
            for each in fills:
                _paste(each, result)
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
) -> Iterator[Fill]:
    pixel, nodata = np.array(colour, frame.layout.depth.code), frame.metadata.nodata
    avoid_no_data(pixel[: frame.layout.colours], nodata.value if nodata else None)
    for box in (part for each in rough_cover(group) for part in _cut(each)):
        yield box, np.broadcast_to(pixel, (*box.size[::-1], len(pixel))), area.coverage(box) > 0


def _paste(fill: Fill, strip: Placed) -> None:
    box, samples, is_wanted = fill
    if box.top < strip.bottom:
        rows = slice(max(0, strip.top - box.top), strip.bottom - box.top)
        target = strip.rows(box.top, box.bottom).array()[:, box.left : box.right]
        for channel in range(target.shape[2]):
            np.copyto(target[..., channel], samples[rows, :, channel], where=is_wanted[rows, :, 0])


class _Surroundings:
    """The known pixels in a window of the frame, at every scale."""

    def __init__(
        self,
        held: list[Placed],
        window: Rectangle,
        area: Area,
        curves: Curves,
        nodata: NoData | None,
    ) -> None:
        self._held, self._window, self._area, self._nodata = held, window, area, nodata
        self._layout, self._curves = held[0].raster.layout._replace(padded=False), curves
        # On NumPy, so that a fill has the same bytes on every processor.
        self._engine = Engine(backends.named(backends.NUMPY), ThreadPool(1))
        self._finest = lru_cache(maxsize=1)(self._read)  # a small window is read only once
        self._low: Any = np.inf  # of each channel's known values
        self._high: Any = -np.inf

        width, height = window.size
        half: Scale = ()
        for part in _cut(Rectangle(0, 0, width, height)):
            rows = _halved(self._finest(part))
            size = _half_of(height), _half_of(width)
            half = half or tuple(np.empty((len(each), *size), each.dtype) for each in rows)
            for whole, each in zip(half, rows, strict=True):
                whole[:, part.top // 2 : _half_of(part.bottom)] = each
        self._scales = [half]  # from half the size on; the full size is read where it is needed
        while max(self._scales[-1][1].shape[1:]) > 1 and not self._scales[-1][1].all():
            self._scales.append(_halved(self._scales[-1]))

    def _read(self, box: Rectangle) -> Scale:
        """Return a box of the window in linear light."""
        box, layout, nodata = box.moved(*self._window[:2]), self._layout, self._nodata
        is_known = self._area.coverage(box) == 0
        samples = np.where(is_known, cut_out(self._held, box), 0)
        raster = Raster.from_array(samples, layout.model, layout.alpha)
        if nodata and nodata.mask:
            nodata = nodata._replace(mask=nodata.mask.crop(box))
        if not layout.depth.has_levels:
            is_missing = missing_in(Placed(0, raster), nodata) | np.isinf(samples)
            raster, nodata = (
                raster.with_array(np.where(is_missing, np.nan, samples.astype(float))),
                None,
            )
        self._light = to_linear(
            Frame.of(raster).with_metadata(nodata=nodata),
            self._curves,
            self._engine,
            bool(nodata) or not layout.depth.has_levels,
            lambda rows: is_known[rows.slices],
        )
        values, weights = zip(*self._light.strips, strict=True)
        light = _as_planes([strip.array() for strip in values], self._light.format.layout.channels)
        has_weight = _as_planes(weights, self._light.weight_channels)
        self._low = np.fmin(self._low, light.min((1, 2), where=has_weight, initial=np.inf))
        self._high = np.fmax(self._high, light.max((1, 2), where=has_weight, initial=-np.inf))
        floats = np.float32 if layout.depth.size == 1 else np.float64
        return light.astype(floats), has_weight.astype(floats)

    def fills(self, group: list[Rectangle]) -> Iterator[Fill]:
        left, top, _, _ = self._window
        for box in (part for each in rough_cover(group) for part in _cut(each)):
            # Another group's shapes may reach into this box. They get their own fill.
            is_wanted = (self._area.coverage(box) > 0) & (Area(group).coverage(box) > 0)
            yield box, self._encoded(self._filled(0, box.moved(-left, -top))), is_wanted

    def _filled(self, scale: int, box: Rectangle) -> Planes:
        """Return a box of one scale, with its empty cells filled from the scale above."""
        width, height = (math.ceil(side / 2**scale) for side in self._window.size)
        near = box.grown(_SMOOTHING_ROUNDS).overlap(Rectangle(0, 0, width, height)) or box
        if scale:
            weighted, weights = (each[:, *near.slices] for each in self._scales[scale - 1])
        else:
            weighted, weights = self._finest(near)
        is_known = weights > 0
        filled = means = np.divide(weighted, weights, np.zeros_like(weighted), where=is_known)
        if scale < len(self._scales) and not is_known.all():
            half = Rectangle(
                near.left // 2, near.top // 2, _half_of(near.right), _half_of(near.bottom)
            )
            doubled = self._filled(scale + 1, half).repeat(2, axis=1).repeat(2, axis=2)
            filled = doubled[:, *near.moved(-2 * half.left, -2 * half.top).slices]
            for _ in range(_SMOOTHING_ROUNDS):
                np.copyto(filled, means, where=is_known)
                filled = _smoothed(_smoothed(filled).mT).mT
            np.copyto(filled, means, where=is_known)
        return np.asarray(filled[:, *box.moved(-near.left, -near.top).slices])

    def _encoded(self, planes: Planes) -> NDArray[Any]:
        """Return a fill as stored samples. A channel of which nothing is known becomes grey."""
        layout, depth, is_lost = self._layout, self._layout.depth, self._low > self._high
        # A mean lies between its extremes. Clipping it there makes a flat surround's fill flat.
        low, high = (np.where(is_lost, 0, each)[:, None, None] for each in (self._low, self._high))
        values = Raster.from_array(planes.clip(low, high).transpose(1, 2, 0), layout.model, False)
        frame = self._light.frame._replace(size=values.size)
        light = self._light._replace(frame=frame, strips=iter([(values, None)]))
        target = PixelFormat(
            layout if depth.has_levels else layout.with_depth(FLOAT64), self._curves
        )
        fill = from_linear(light, target, self._engine).whole().array()

        is_lost = is_lost[[*range(layout.colours), *[-1] * layout.alpha]]
        if depth.has_levels or depth.is_float:
            fill[..., is_lost] = _GREY * depth.white / 255
        else:
            fill = np.where(is_lost, min(_GREY, np.iinfo(depth.code).max), np.rint(fill))
        if layout.model == "CMYK" and is_lost.all():  # grey is black ink alone
            fill[..., :4] = 0, 0, 0, depth.white - fill[0, 0, 3]
        if layout.alpha and is_lost[-1]:
            fill[..., -1] = depth.white
        with np.errstate(invalid="ignore"):  # only at the very end of a 64-bit range
            fill = fill.astype(depth.code, copy=False)
        avoid_no_data(fill[..., : layout.colours], self._nodata.value if self._nodata else None)
        return fill


def _half_of(length: int) -> int:
    return (length + 1) // 2


def _cut(box: Rectangle) -> list[Rectangle]:
    """Cut a box into strips, to bound the memory. All but the last have an even number of rows."""
    ranges = row_ranges(box.size[1], strip_height(box.size[0]))
    return [Rectangle(box.left, box.top + top, box.right, box.top + end) for top, end in ranges]


def _as_planes(strips: Sequence[Any], channels: int) -> Planes:
    widened = [np.broadcast_to(each, (*each.shape[:2], channels)) for each in strips]
    return np.ascontiguousarray(np.concatenate(widened).transpose(2, 0, 1))


def _halved(scale: Scale) -> Scale:
    """Return the mean of each 2×2 block. Beyond an odd side lie zeros."""

    def half_the_rows(planes: Planes) -> Planes:
        halves = planes[:, ::2] / 2
        halves[:, : planes.shape[1] // 2] += planes[:, 1::2] / 2
        return halves

    return tuple(half_the_rows(half_the_rows(each).mT).mT for each in scale)


def _smoothed(planes: Planes) -> Planes:
    """Average each row with its two neighbours."""
    thirds = np.concatenate([planes[:, :1], planes, planes[:, -1:]], axis=1) / 3
    return np.asarray(thirds[:, :-2] + thirds[:, 1:-1] + thirds[:, 2:])
