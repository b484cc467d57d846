"""--erase: filling an area from the pixels around it, without ever using those inside.

The fill is a weighted mean in which the hidden pixels weigh nothing. It is taken at every scale at
once: halve the picture until no cell is empty, and on the way back up give each empty cell the
smoothed value of the level above (the push-pull method of Gortler et al., "The Lumigraph", 1996).
Only the rows of one group of touching shapes are held at a time.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gblur.engine.area import Area, selected
from gblur.engine.coding import PixelFormat
from gblur.engine.numpy_backend import cut_out, to_light, to_stored
from gblur.image import missing as holes
from gblur.image.color.curves import Curves
from gblur.image.picture import Frame, NoData
from gblur.image.raster import Rectangle
from gblur.image.rectangles import RectangleIndex, around
from gblur.image.strips import Placed, Strips

_MARGIN = 3  # the pixels beyond a shape's box that feed its fill
_SMOOTHING_ROUNDS = 3  # at each scale; fewer leave the cells' corners visible
_GREY = 128  # of 255; the fill where nothing surrounds a shape


class _Fill(NamedTuple):
    window: Rectangle
    samples: NDArray[Any]  # for all of the window
    is_wanted: NDArray[np.bool_]

    def paste(self, strip: Placed) -> None:
        left, top, right, bottom = self.window
        rows = slice(max(0, strip.top - top), strip.bottom - top)
        target = strip.rows(top, bottom).array()[:, left:right]
        is_wanted = self.is_wanted[rows, :, 0]
        for channel in range(target.shape[2]):  # NumPy is quick only along long runs
            np.copyto(target[..., channel], self.samples[rows, :, channel], where=is_wanted)


def erased(frame: Frame, area: Area, curves: Curves) -> Frame:
    """Return a frame in which nothing depends on the pixels that were in the area."""
    whole, declared = Rectangle(0, 0, *frame.size), frame.metadata.nodata
    coding = PixelFormat(frame.layout, curves)
    groups = [(around(group).grown(_MARGIN), group) for group in area.rectangles.groups()]
    groups.sort(key=lambda each: each[0].top, reverse=True)

    def fill(window: Rectangle, group: list[Rectangle], held: list[Placed]) -> _Fill:
        samples, is_hidden = cut_out(held, window), selected(area, window) > 0
        is_known = np.dstack([~is_hidden] * frame.layout.channels)
        if frame.layout.depth.is_float:
            is_known &= np.isfinite(samples)
        if declared:
            mask = declared.mask and declared.mask.crop(window)
            part = Placed(0, held[0].raster.with_array(samples))
            is_known &= ~holes.declared_in(part, declared._replace(mask=mask))
        filling = _filling(np.where(is_known, samples, 0), is_known, coding)
        if declared:
            holes.avoid_no_data(filling[..., : frame.layout.colours], declared.value)
        # Another group's shapes may reach into this window. They get their own fill.
        is_own = selected(Area(RectangleIndex(group)), window) > 0
        return _Fill(window, filling, is_hidden & is_own)

    def strips() -> Strips:
        source, top, fills = frame.window(), 0, list[_Fill]()
        while top < frame.height:
            strip = source.covering(top, top + 1)[0]
            fills = [each for each in fills if each.window.bottom > top]
            while groups and groups[-1][0].top < strip.bottom:
                margined, group = groups.pop()
                window = margined.overlap(whole) or whole
                fills.append(fill(window, group, source.covering(top, window.bottom)))
            result = Placed(top, strip.raster.copy()) if fills else strip
            for each in fills:
                each.paste(result)
            yield result.raster
            top = strip.bottom
        source.finish()

    result = frame._replace(strips=strips())
    return result.with_metadata(nodata=_without_holes_in(area, declared)) if declared else result


def _without_holes_in(area: Area, declared: NoData) -> NoData:
    """A mask of missing pixels could spell out what was erased."""
    if not declared.mask:
        return declared
    mask = declared.mask.copy()
    for box in area.rectangles:
        part = mask.array()[box.top : box.bottom, box.left : box.right]
        np.copyto(part, 255, where=selected(area, box) > 0)
    return declared._replace(mask=mask)


def _filling(
    samples: NDArray[Any], is_known: NDArray[np.bool_], coding: PixelFormat
) -> NDArray[Any]:
    """Return samples of the same type, with the unknown ones made up from the known."""
    depth, has_alpha = coding.layout.depth, coding.layout.alpha
    if has_alpha:  # a colour means nothing without its alpha
        is_known = is_known & is_known[..., -1:]
    is_lost = np.asarray(~is_known.any(axis=0).any(axis=0))  # quicker than both axes at once
    planes = [
        _spread(plane, is_known[..., channel], np.float32 if depth.size == 1 else np.float64)
        for channel, plane in enumerate(to_light(samples, coding))
    ]
    filling = to_stored(planes, coding, Rectangle(0, 0, *samples.shape[1::-1]))
    if depth.has_levels or depth.is_float:
        filling[..., is_lost] = _GREY * depth.white / 255
    else:
        filling = np.where(is_lost, min(_GREY, np.iinfo(depth.code).max), np.rint(filling))
    if coding.layout.model == "CMYK" and is_lost.all():  # grey is black ink alone
        filling[..., :4] = 0, 0, 0, depth.white - filling[0, 0, 3]
    if has_alpha and is_lost[-1]:
        filling[..., -1] = depth.white
    with np.errstate(invalid="ignore"):  # only at the very end of a 64-bit range
        return filling.astype(depth.code, copy=False)


def _spread(plane: NDArray[Any], is_known: NDArray[np.bool_], kind: type) -> NDArray[Any]:
    """Fill one channel. A mean lies between its extremes, so a flat surround gives a flat fill."""
    known = plane[is_known]
    if not known.size:
        return np.zeros(plane.shape)
    weights: NDArray[Any] = is_known.astype(kind)
    filled = _push_pull(plane.astype(kind) * weights, weights)
    return np.asarray(filled.clip(known.min(), known.max()))


def _push_pull(weighted: NDArray[Any], weights: NDArray[Any]) -> NDArray[Any]:
    is_known = weights > 0
    means = np.divide(weighted, weights, np.zeros_like(weighted), where=is_known)
    if is_known.all():
        return np.asarray(means)
    coarse = _push_pull(_halved(weighted), _halved(weights))
    filled = coarse.repeat(2, axis=0).repeat(2, axis=1)[: len(means), : means.shape[1]]
    for _ in range(_SMOOTHING_ROUNDS):
        np.copyto(filled, means, where=is_known)
        filled = _smoothed(_smoothed(filled).T).T
    np.copyto(filled, means, where=is_known)
    return filled


def _halved(plane: NDArray[Any]) -> NDArray[Any]:
    """Return the mean of each 2×2 block. Beyond an odd side lie zeros."""
    for _axis in range(2):
        halves = plane[::2] / 2
        halves[: len(plane) // 2] += plane[1::2] / 2
        plane = halves.T
    return plane


def _smoothed(plane: NDArray[Any]) -> NDArray[Any]:
    """Average each row with its two neighbours."""
    thirds = np.concatenate([plane[:1], plane, plane[-1:]]) / 3
    return np.asarray(thirds[:-2] + thirds[1:-1] + thirds[2:])
