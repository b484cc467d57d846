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
from gblur.image.raster import Layout, Raster
from gblur.image.strips import Placed, Strips


class Stack:
    """Blurs a series of frames along Z as well as along x and y. `sigma` and `edge` are for Z.

    Add the frames in order. A blurred frame depends on the frames after it, so read it only once
    `reach` more frames have been added, or the last frame has.
    """

    def __init__(self, sigma: float, edge: Edge) -> None:
        self._sigma = sigma
        self._edge = edge
        self.reach: float = 0  # known once the first frame has been added
        self._added = 0
        self._unread: deque[Frame] = deque()
        # The frames that have been read but not yet blurred. A frame of plain numbers comes with
        # its sharp samples, and a frame of levels with None.
        self._unblurred: deque[tuple[Linear, Raster | None]] = deque()
        self._weights: _SliceWindow | None = None  # None until a missing value turns up

    def add(self, frame: Frame, blur: Blur, target: PixelFormat, engine: Engine) -> Frame:
        """Add a frame as the stack's next slice, and return that frame blurred.

        The blur is worked out when the result is read. 8- and 16-bit levels come out at the
        target's depth; floats and other plain numbers keep their type. Raise a Refusal if the frame
        differs from the first in size, layout, transfer curves or orientation.
        """
        frame = frame.mapped(unpadded)
        layout = frame.layout
        has_levels = layout.depth.has_levels
        kind = frame.size, layout, target.curves, frame.metadata.orientation
        if not self._added:
            self._kind = kind
            self._set_up(layout, blur, target, engine)
        if kind != self._kind:
            raise Refusal("has pages that differ in size, depth or colour, so it is no stack")
        self._unread.append(frame)
        self._added += 1
        target = target if has_levels else PixelFormat(layout.with_depth(engine.backend.floats))
        strips = self._blurred(self._added - 1, blur, target, engine)
        depth = target.layout.depth if has_levels else layout.depth
        return frame._replace(layout=layout.with_depth(depth), strips=strips)

    def _set_up(self, layout: Layout, blur: Blur, target: PixelFormat, engine: Engine) -> None:
        """Prepare for the first frame: choose the kernel along Z, and make the buffer of slices.

        Also keep the transfer curves and the engine, and start tracking each channel's range.
        """
        precision = auto.DEEP if layout.depth.has_levels or layout.alpha else auto.NUMBERS
        kernel = auto.whole(self._sigma, precision)
        self.reach = math.inf if self._edge is Edge.WRAP else len(kernel) // 2
        self._curves = target.curves
        self._engine = engine
        self._light = _SliceWindow(kernel, self._edge)
        # Plain numbers are held divided by a power of two for each channel.
        self._exponents = np.zeros(layout.channels, int)
        self._range = ValueRange(engine.backend.floats, engine.pool, (self._edge, *blur.edges))

    def read_ahead(self, until: float = math.inf) -> None:
        """Decode the frames that have been added, up to and including slice number `until`."""
        while self._unread and self._light.count <= until:
            self._read(self._unread.popleft())

    def _read(self, frame: Frame) -> None:
        """Decode a frame to linear light, and hold it as the next slice, with any weights."""
        floats = frame
        sharp = None
        nodata = frame.metadata.nodata
        if not frame.layout.depth.has_levels:
            sharp = self._range.add(Placed(0, frame.whole()), nodata)
            self._rescale(exponents_for(self._range.within()), frame.layout.alpha)
            floats = Frame.of(self._range.to_floats(Placed(0, sharp), nodata, self._exponents))
        # With alpha, missing samples need extra channels, and all slices must have the same
        # channels. So alpha always gets them, in case a later slice has missing samples.
        may_be_missing = bool(nodata or self._range.has_missing or frame.layout.alpha)
        light = to_linear(floats, self._curves, self._engine, may_be_missing)
        strips = [(values.array(), weights) for values, weights in light.strips]
        if not self._weights and any(weights is not None for _, weights in strips):
            self._weights = self._light.of_ones()
        if self._weights:
            weight_strips = [
                np.ones_like(values) if weights is None else weights.astype(values.dtype)
                for values, weights in strips
            ]
            self._weights.add(weight_strips)
        self._light.add([values for values, _ in strips])
        light = light._replace(frame=light.frame.with_metadata(nodata=nodata))
        self._unblurred.append((light, sharp))

    def _rescale(self, exponents: NDArray[Any], has_alpha: bool) -> None:
        """Rescale the slices that are held, so that each channel is divided by 2**exponent."""
        change = self._exponents - exponents
        self._exponents = exponents
        if change.any() and self._light.count:
            if has_alpha:
                # The colours are multiplied by alpha, so its change applies to them too. After
                # them come an alpha for each colour, and the frame's own alpha.
                of_alpha = change[-1]
                of_colours = change[:-1] + of_alpha
                change = np.append(of_colours, np.full(len(change), of_alpha))
            np.ldexp(self._light.slices, change, out=self._light.slices)

    def _blurred(self, z: int, blur: Blur, target: PixelFormat, engine: Engine) -> Strips:
        """Yield slice `z` as a single strip, blurred first along Z and then in its own plane."""
        self.read_ahead(z + self.reach)
        light, sharp = self._unblurred.popleft()  # frames are blurred in the order of reading
        values = Raster.from_array(self._light.blurred(z), light.frame.layout.model, alpha=False)
        mixed = iter([(values, self._weights.blurred(z) if self._weights else None)])
        light = light._replace(strips=mixed, weight_channels=values.layout.channels)
        result = from_linear(blur_linear(light, blur, engine), target, engine).whole()
        if sharp:
            nodata = light.frame.metadata.nodata
            extremes = self._range.within()
            result = self._range.from_floats(result, Placed(0, sharp), nodata, extremes)
        yield result


class _SliceWindow:
    """A ring buffer of the slices within the kernel's reach along Z. With `wrap` it holds all."""

    def __init__(self, kernel: Kernel, edge: Edge) -> None:
        self._kernel = np.array(kernel)
        self._edge = edge
        self._capacity = 2**62 if edge is Edge.WRAP else len(kernel)
        self.slices: NDArray[Any] = np.empty(0)  # slice z is at z modulo the capacity
        self.count = 0  # how many slices have ever been added

    def add(self, strips: list[NDArray[Any]]) -> None:
        """Join the strips into the stack's next slice. In a full buffer it replaces the oldest."""
        shape = sum(map(len, strips)), *strips[0].shape[1:]
        if not self.count:
            self.slices = np.empty((1, *shape), strips[0].dtype)
        elif self.count < self._capacity:
            self.slices.resize((self.count + 1, *shape), refcheck=False)
        np.concatenate(strips, out=self.slices[self.count % self._capacity])
        self.count += 1

    def of_ones(self) -> "_SliceWindow":
        """Return a buffer with as many slices as this one, all filled with 1, to hold weights."""
        edge = Edge.CLAMP if self._edge is Edge.TRANSPARENT else self._edge
        ones = _SliceWindow(list(self._kernel), edge)
        ones.slices = np.ones_like(self.slices)
        ones.count = self.count
        return ones

    def blurred(self, z: int) -> NDArray[Any]:
        """Return slice `z` blurred along Z. All slices within its reach must have been added."""
        radius = len(self._kernel) // 2
        numbers = rows_at(z - radius, z + radius + 1, self.count, self._edge)
        is_inside = numbers != OUTSIDE
        places = numbers[is_inside] % self._capacity
        weights = np.bincount(places, self._kernel[is_inside], len(self.slices))
        weights = weights if self._edge is Edge.TRANSPARENT else weights / weights.sum()
        rows = self.slices.reshape(len(self.slices), -1)
        return np.asarray(weights.astype(rows.dtype) @ rows).reshape(self.slices.shape[1:])
