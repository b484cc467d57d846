"""`Algorithm` describes a way to blur. `Blur` is an algorithm with its σ, edges and options."""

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
    ENLARGE = 4  # the reverse of SHRINK: from every step-th pixel back to all of them


class Algorithm(NamedTuple):
    """One way to blur: its name, its kernels, and the loops that apply them."""

    name: str
    kernels: Callable[[float, "Blur"], list[Kernel]]  # from σ to a kernel for each pass
    blur_plane: Callable[[Plane, "Blur"], Plane]  # blurs one channel in plain NumPy
    method: Method  # the same loop in the C core
    number: int | None = None  # in Ivan Kutskir's article
    option: str | None = None  # the extra setting that it takes: "passes" or "truncate"
    is_auto: bool = False  # `auto` has no kernel of its own, but stands for the exact Gaussian
    is_coarse: bool = False  # its kernels come only in certain sizes, so σ is approximate

    @property
    def label(self) -> str:
        """The name as tables show it, after any number from Kutskir's article: "4 box-running"."""
        return f"{self.number} {self.name}" if self.number else self.name


class Blur(NamedTuple):
    """Which blur to apply. Pairs are along x and y of the stored pixels."""

    algorithm: Algorithm
    sigma: tuple[float, float]
    edges: tuple[Edge, Edge] = (Edge.CLAMP, Edge.CLAMP)
    passes: int | None = None  # how many boxes; None is the algorithm's default
    truncate: float | None = None  # the Gaussian ends at this many σ; None is the default

    def scaled(self, scale: float) -> "Blur":
        """Return the same blur with its σ multiplied by `scale`."""
        return self._replace(sigma=(self.sigma[0] * scale, self.sigma[1] * scale))

    def kernels(self, sigma: float) -> list[Kernel]:
        """Return the 1-D kernel of each pass."""
        return self.algorithm.kernels(sigma, self)

    def kernel_pairs(self) -> list[tuple[Kernel, Kernel]]:
        """Return the kernels of each pass, along x and along y."""
        return list(zip(*map(self.kernels, self.sigma), strict=True))

    def actual_sigma(self, sigma: float) -> float:
        """Return the σ that all the passes together really give, when `sigma` is asked for."""
        if self.algorithm.is_auto:
            return sigma
        return math.sqrt(math.fsum(map(variance, self.kernels(sigma))))
