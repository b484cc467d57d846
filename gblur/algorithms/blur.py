"""What an algorithm is, and a blur: an algorithm with its σ, edges and options."""

import math
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from gblur.algorithms.edges import Edge, Plane
from gblur.algorithms.kernels import Kernel, variance


class Method(IntEnum):
    """The ways in which the C core can sum a kernel. `enum method` in core.h is the same."""

    SEPARABLE = 0  # along rows, then along columns
    SQUARE = 1  # over the whole square, as one 2-D kernel
    RUNNING = 2  # as SEPARABLE, adding the entering pixel and dropping the leaving one
    SHRINK = 3  # as SEPARABLE, at every step-th pixel only
    ENLARGE = 4  # and back


class Algorithm(NamedTuple):
    name: str
    kernels: Callable[[float, "Blur"], list[Kernel]]  # from σ to a kernel for each pass
    blur_plane: Callable[[Plane, "Blur"], Plane]  # the plain loop
    method: Method  # the same loop in the C core
    number: int | None = None  # in Ivan Kutskir's article
    option: str | None = None  # the one that it takes, if any
    is_auto: bool = False  # `auto` has no kernel of its own, but stands for the exact Gaussian
    is_coarse: bool = False  # its kernel comes in steps, so it cannot have every σ

    @property
    def label(self) -> str:
        return f"{self.number} {self.name}" if self.number else self.name


class Blur(NamedTuple):
    """Which blur to apply. Pairs are along x and y of the stored pixels."""

    algorithm: Algorithm
    sigma: tuple[float, float]
    edges: tuple[Edge, Edge] = (Edge.CLAMP, Edge.CLAMP)
    passes: int | None = None
    truncate: float | None = None

    def scaled(self, scale: float) -> "Blur":
        return self._replace(sigma=(self.sigma[0] * scale, self.sigma[1] * scale))

    def kernels(self, sigma: float) -> list[Kernel]:
        """Return the 1-D kernel of each pass."""
        return self.algorithm.kernels(sigma, self)

    def kernel_pairs(self) -> list[tuple[Kernel, Kernel]]:
        """Return the kernels of each pass, along x and along y."""
        return list(zip(*map(self.kernels, self.sigma), strict=True))

    def actual_sigma(self, sigma: float) -> float:
        """Return the standard deviation of all the passes together."""
        if self.algorithm.is_auto:
            return sigma
        return math.sqrt(math.fsum(map(variance, self.kernels(sigma))))
