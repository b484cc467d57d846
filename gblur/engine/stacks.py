"""A blur in three dimensions, of frames that are the slices of a stack.

Each frame is decoded to linear light, mixed with its neighbours along Z, blurred in its own plane,
and only then encoded and rounded. Alpha and missing values weigh as in `weighted_mean.py`.
"""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms import auto
from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge
from gblur.engine import floats, weighted_mean
from gblur.engine.coding import PixelFormat
from gblur.engine.engine import Engine
from gblur.engine.z_window import ZWindow
from gblur.errors import Refusal
from gblur.image.missing import declared_in
from gblur.image.picture import Frame
from gblur.image.pillow import unpadded
from gblur.image.raster import Raster
from gblur.image.strips import Placed, Strips


class _Slice(NamedTuple):
    frame: Frame
    blur: Blur
    target: PixelFormat
    engine: Engine


class Stack:
    """Takes frames in order. Reading a blurred frame reads ahead, into the frames after it.

    So a frame may be read only once `reach` more have been added, or the last.
    """

    def __init__(self, sigma: float, edge: Edge) -> None:
        self._sigma, self._edge = sigma, edge
        self.reach: float = 0  # known once the first frame has been added
        self._unread = deque[_Slice]()
        self._kind: object = None  # of the first frame
        self._added = 0
        self._light = ZWindow([1], edge)
        self._weights: ZWindow | None = None  # from the first missing value on
        self._nans = deque[NDArray[Any] | None]()  # of the frames read but not yet blurred
        self._extremes: NDArray[Any] | None = None  # of plain numbers, for each channel

    def add(self, frame: Frame, blur: Blur, target: PixelFormat, engine: Engine) -> Frame:
        """Return the frame's blur: levels at the target's depth, or numbers at their own."""
        frame = frame.mapped(unpadded)
        kind = frame.size, frame.layout, target.curves, frame.metadata.orientation
        if not self._added:
            kernel = auto.whole(self._sigma, auto.DEEP if _needs_coding(frame) else auto.NUMBERS)
            self._kind, self._light = kind, ZWindow(kernel, self._edge)
            self.reach = math.inf if self._edge is Edge.WRAP else len(kernel) // 2
        if kind != self._kind:
            raise Refusal("has pages that differ in size, depth or colour, so it is no stack")
        depth = target.layout.depth if frame.layout.depth.has_levels else frame.layout.depth
        target = target._replace(layout=frame.layout.with_depth(depth))
        self._unread.append(added := _Slice(frame, blur, target, engine))
        self._added += 1
        return frame._replace(layout=target.layout, strips=self._strips(added, self._added - 1))

    def read_ahead(self, until: float = math.inf) -> None:
        """Decode the frames that have been added, up to the one numbered `until`."""
        while self._unread and self._added - len(self._unread) <= until:
            self._read(self._unread.popleft())

    def _read(self, each: _Slice) -> None:
        frame, engine = each.frame, each.engine.silent()
        raster, holes = frame.whole(), frame.metadata.nodata
        missing = declared_in(Placed(0, raster), holes) if holes else None
        nans = None
        if not frame.layout.depth.has_levels:
            raster, nans, missing = self._as_floats(raster, missing, engine)
        self._nans.append(nans)
        if _needs_coding(frame):
            source = PixelFormat(raster.layout, each.target.curves)
            light = PixelFormat.of_light(raster.layout, engine.backend.floats)
            raster = engine.run(Frame.of(raster), auto.NO_BLUR, source, light).whole()
        if frame.layout.alpha:
            raster = weighted_mean.with_alpha_for_each_colour(raster)
            missing = None if missing is None else weighted_mean.missing_for_each_colour(missing)

        values = raster.array()
        if missing is not None and missing.any():
            self._weights = self._weights or self._light.of_ones()
            values = np.where(missing, 0, values)
        if self._weights:
            is_valid = np.ones(values.shape, bool) if missing is None else ~missing
            self._weights.add(is_valid.astype(values.dtype))
        self._light.add(values)

    def _as_floats(
        self, raster: Raster, missing: NDArray[Any] | None, engine: Engine
    ) -> tuple[Raster, NDArray[Any] | None, NDArray[Any] | None]:
        """Return plain numbers as the backend's floats, their NaNs, and all that is missing."""
        values, nans = raster.array(), None
        extremes = floats.extremes(values if missing is None else np.where(missing, np.nan, values))
        if missing is not None or np.isnan(extremes).any():
            nans = np.isnan(values)
            missing = nans if missing is None else missing | nans
            extremes = floats.extremes(np.where(missing, np.nan, values), skips_nan=True)
            values = np.where(missing, 0, values)
        self._extremes = floats.widened(self._extremes, extremes)
        floats.check_range(self._extremes)
        return (
            raster.with_array(values.astype(engine.backend.floats.code, copy=False)),
            nans,
            missing,
        )

    def _strips(self, each: _Slice, z: int) -> Strips:
        self.read_ahead(z + self.reach)
        result = _blurred_in_plane(self._light.blurred(z), each)
        if self._weights:
            quietly = each._replace(
                blur=weighted_mean.for_weights(each.blur), engine=each.engine.silent()
            )
            totals = _blurred_in_plane(self._weights.blurred(z), quietly)
            result = weighted_mean.divided((result, totals))
        if each.frame.layout.alpha:
            result = weighted_mean.with_one_alpha(result)
        if _needs_coding(each.frame):
            result = _encoded(result, each)
        nans = self._nans.popleft()  # frames are blurred in the order in which they were read
        yield result if each.frame.layout.depth.has_levels else self._as_numbers(result, nans, each)

    def _as_numbers(self, result: Raster, nans: NDArray[Any] | None, each: _Slice) -> Raster:
        assert self._extremes is not None
        depth, extremes = each.frame.layout.depth, np.nan_to_num(self._extremes)
        if not (self._unread or self._nans):  # this is the last frame
            floats.check_not_too_small(extremes)
        if Edge.TRANSPARENT in (self._edge, *each.blur.edges):
            extremes[0, -1] = 0  # the alpha beyond the border
        values = result.array() if depth == result.layout.depth else result.array().astype("d")
        floats.clip(values, extremes)
        if nans is not None:
            values[nans] = np.nan
        with np.errstate(invalid="ignore"):  # only at the very end of a 64-bit range
            values = (values if depth.is_float else np.rint(values)).astype(depth.code, copy=False)
        return Raster.from_array(values, each.frame.layout.model, each.frame.layout.alpha)


def _needs_coding(frame: Frame) -> bool:
    return frame.layout.depth.has_levels or frame.layout.alpha


def _blurred_in_plane(values: NDArray[Any], each: _Slice) -> Raster:
    raster = Raster.from_array(values, each.frame.layout.model, alpha=False)
    coding = PixelFormat(raster.layout)
    if _needs_coding(each.frame):
        coding = PixelFormat.of_light(raster.layout, raster.layout.depth)
    return each.engine.run(Frame.of(raster), each.blur, coding, coding).whole()


def _encoded(light: Raster, each: _Slice) -> Raster:
    """Divide by alpha, and turn light into levels. Plain numbers stay floats."""
    working, layout = light.layout.depth, each.frame.layout
    target = each.target if layout.depth.has_levels else PixelFormat(layout.with_depth(working))
    source = PixelFormat.of_light(light.layout, working)
    return each.engine.silent().run(Frame.of(light), auto.NO_BLUR, source, target).whole()
