"""The Gaussian along Z, over a sliding window of slices whose number need not be known."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.edges import OUTSIDE, Edge, rows_at
from gblur.algorithms.kernels import Kernel


class ZWindow:
    """Holds the slices within the kernel's reach. Under `wrap` that is all of them."""

    def __init__(self, kernel: Kernel, edge: Edge) -> None:
        self._kernel, self._edge = np.array(kernel), edge
        self._capacity = 2**62 if edge is Edge.WRAP else len(kernel)
        self._ring: NDArray[Any] = np.empty(0)  # slice z is at z modulo the capacity
        self.count = 0

    def add(self, values: NDArray[Any]) -> None:
        if not self.count:
            self._ring = np.empty((1, *values.shape), values.dtype)
        elif self.count < self._capacity:
            self._ring.resize((self.count + 1, *values.shape), refcheck=False)
        self._ring[self.count % self._capacity] = values
        self.count += 1

    def of_ones(self) -> "ZWindow":
        """Return a window that has come as far as this one, and holds only ones."""
        ones = ZWindow(list(self._kernel), Edge.CLAMP if self._is_transparent else self._edge)
        ones._ring, ones.count = np.ones_like(self._ring), self.count
        return ones

    @property
    def _is_transparent(self) -> bool:
        return self._edge is Edge.TRANSPARENT

    def blurred(self, z: int) -> NDArray[Any]:
        """Return one slice of the blur. All slices within its reach must have been added."""
        radius = len(self._kernel) // 2
        slices = rows_at(z - radius, z + radius + 1, self.count, self._edge)
        is_inside = slices != OUTSIDE
        places = slices[is_inside] % self._capacity
        weights = np.bincount(places, self._kernel[is_inside], len(self._ring))
        weights = weights if self._is_transparent else weights / weights.sum()
        rows = self._ring.reshape(len(self._ring), -1)
        return np.asarray(weights.astype(rows.dtype) @ rows).reshape(self._ring.shape[1:])
