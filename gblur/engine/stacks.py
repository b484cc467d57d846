"""A blur in three dimensions, of frames that are the slices of a stack.

Each frame is decoded to linear light, mixed with its neighbours along Z, blurred in its own plane,
and only then encoded and rounded.
"""

import math
from collections import deque
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms import auto
from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import OUTSIDE, Edge, rows_at
from gblur.algorithms.kernels import Kernel
from gblur.engine.engine import Engine
from gblur.engine.linear import Linear, blur_linear, from_linear, to_linear
from gblur.engine.numbers import ValueRange, exponents_for
from gblur.engine.stage import PixelFormat
from gblur.errors import Refusal
from gblur.image.picture import Frame
from gblur.image.pillow import unpadded
from gblur.image.raster import Raster
from gblur.image.strips import Placed, Strips


class Stack:
    """Takes frames in order. Reading a blurred frame reads ahead, into the frames after it.

    So a frame may be read only once `reach` more have been added, or the last.
    """

    def __init__(self, sigma: float, edge: Edge) -> None:
        self._sigma, self._edge = sigma, edge
        self.reach: float = 0  # known once the first frame has been added
        self._added = 0
        self._unread = deque[Frame]()
        # The frames that have been read but not yet blurred. Plain numbers keep their samples.
        self._unblurred = deque[tuple[Linear, Raster | None]]()
        self._weights: _Window | None = None  # from the first missing value on

    def add(self, frame: Frame, blur: Blur, target: PixelFormat, engine: Engine) -> Frame:
        """Return the frame's blur: levels at the target's depth, or numbers at their own."""
        frame = frame.mapped(unpadded)
        layout, has_levels = frame.layout, frame.layout.depth.has_levels
        kind = frame.size, layout, target.curves, frame.metadata.orientation
        if not self._added:
            precision = auto.DEEP if has_levels or layout.alpha else auto.NUMBERS
            kernel = auto.whole(self._sigma, precision)
            self.reach = math.inf if self._edge is Edge.WRAP else len(kernel) // 2
            self._kind, self._curves, self._engine = kind, target.curves, engine
            self._light, self._exponents = (
                _Window(kernel, self._edge),
                np.zeros(layout.channels, int),
            )
            self._range = ValueRange(engine.backend.floats, engine.pool, (self._edge, *blur.edges))
        if kind != self._kind:
            raise Refusal("has pages that differ in size, depth or colour, so it is no stack")
        self._unread.append(frame)
        self._added += 1
        target = target if has_levels else PixelFormat(layout.with_depth(engine.backend.floats))
        strips = self._blurred(self._added - 1, blur, target, engine)
        depth = target.layout.depth if has_levels else layout.depth
        return frame._replace(layout=layout.with_depth(depth), strips=strips)

    def read_ahead(self, until: float = math.inf) -> None:
        """Decode the frames that have been added, up to the one numbered `until`."""
        while self._unread and self._light.count <= until:
            self._read(self._unread.popleft())

    def _read(self, frame: Frame) -> None:
        floats, sharp, nodata = frame, None, frame.metadata.nodata
        if not frame.layout.depth.has_levels:
            sharp = self._range.add(Placed(0, frame.whole()), nodata)
            self._rescale(exponents_for(self._range.within()), frame.layout.alpha)
            floats = Frame.of(self._range.to_floats(Placed(0, sharp), nodata, self._exponents))
        # Later slices may miss samples too, and with alpha that takes more channels in all.
        may_be_missing = bool(nodata or self._range.has_missing or frame.layout.alpha)
        light = to_linear(floats, self._curves, self._engine, may_be_missing)
        strips = [(values.array(), weights) for values, weights in light.strips]
        if not self._weights and any(weights is not None for _, weights in strips):
            self._weights = self._light.of_ones()
        if self._weights:
            self._weights.add(
                [np.ones_like(v) if w is None else w.astype(v.dtype) for v, w in strips]
            )
        self._light.add([values for values, _ in strips])
        light = light._replace(frame=light.frame.with_metadata(nodata=nodata))
        self._unblurred.append((light, sharp))

    def _rescale(self, exponents: NDArray[Any], has_alpha: bool) -> None:
        """Bring the slices that are held to a new scale. Their colours are multiplied by alpha."""
        change, self._exponents = self._exponents - exponents, exponents
        if change.any() and self._light.count:
            if has_alpha:
                change = np.append(change[:-1] + change[-1], [change[-1]] * len(change))
            np.ldexp(self._light.slices, change, out=self._light.slices)

    def _blurred(self, z: int, blur: Blur, target: PixelFormat, engine: Engine) -> Strips:
        self.read_ahead(z + self.reach)
        light, sharp = self._unblurred.popleft()  # frames are blurred in the order of reading
        values = Raster.from_array(self._light.blurred(z), light.frame.layout.model, alpha=False)
        mixed = iter([(values, self._weights.blurred(z) if self._weights else None)])
        light = light._replace(strips=mixed, weight_channels=values.layout.channels)
        result = from_linear(blur_linear(light, blur, engine), target, engine).whole()
        if sharp:
            nodata, extremes = light.frame.metadata.nodata, self._range.within()
            result = self._range.from_floats(result, Placed(0, sharp), nodata, extremes)
        yield result


class _Window:
    """Holds the slices within the kernel's reach along Z. Under `wrap` that is all of them."""

    def __init__(self, kernel: Kernel, edge: Edge) -> None:
        self._kernel, self._edge = np.array(kernel), edge
        self._capacity = 2**62 if edge is Edge.WRAP else len(kernel)
        self.slices: NDArray[Any] = np.empty(0)  # slice z is at z modulo the capacity
        self.count = 0

    def add(self, strips: list[NDArray[Any]]) -> None:
        shape = sum(map(len, strips)), *strips[0].shape[1:]
        if not self.count:
            self.slices = np.empty((1, *shape), strips[0].dtype)
        elif self.count < self._capacity:
            self.slices.resize((self.count + 1, *shape), refcheck=False)
        np.concatenate(strips, out=self.slices[self.count % self._capacity])
        self.count += 1

    def of_ones(self) -> "_Window":
        """Return a window that has come as far as this one, and holds only ones."""
        edge = Edge.CLAMP if self._edge is Edge.TRANSPARENT else self._edge
        ones = _Window(list(self._kernel), edge)
        ones.slices, ones.count = np.ones_like(self.slices), self.count
        return ones

    def blurred(self, z: int) -> NDArray[Any]:
        """Return one slice of the blur. All slices within its reach must have been added."""
        radius = len(self._kernel) // 2
        numbers = rows_at(z - radius, z + radius + 1, self.count, self._edge)
        is_inside = numbers != OUTSIDE
        places = numbers[is_inside] % self._capacity
        weights = np.bincount(places, self._kernel[is_inside], len(self.slices))
        weights = weights if self._edge is Edge.TRANSPARENT else weights / weights.sum()
        rows = self.slices.reshape(len(self.slices), -1)
        return np.asarray(weights.astype(rows.dtype) @ rows).reshape(self.slices.shape[1:])
