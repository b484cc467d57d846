"""The table of algorithms: from σ to kernels and box widths. Pure arithmetic."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from itertools import accumulate
from numbers import Integral, Real
from typing import NamedTuple

from gblur.errors import UsageError

Kernel = list[float]  # of odd length, centred, summing to 1

MAX_SIGMA = 10000
EDGES = ("clamp", "reflect", "wrap", "renormalize")


def gaussian(sigma: float, radius: int) -> Kernel:
    """Return exp(−d²/2σ²) for d from −radius to radius, normalised.

    >>> [round(weight, 3) for weight in gaussian(1, 2)]
    [0.054, 0.244, 0.403, 0.244, 0.054]
    """
    if sigma == 0:
        return [1.0]
    return _mirrored([math.exp(-(d / sigma) * (d / sigma) / 2) for d in range(radius + 1)])


def binomial(sigma: float) -> Kernel:
    """Return the row of Pascal's triangle whose variance, n/4, is closest to sigma².

    >>> [round(16 * weight) for weight in binomial(1)]
    [1, 4, 6, 4, 1]
    """
    half = max(1, math.floor(2 * sigma**2 + 0.5)) if sigma else 0
    side = [1.0]
    while (d := len(side)) <= half and side[-1] > 1e-12:  # the rest changes no 16-bit level
        side.append(side[-1] * (half - d + 1) / (half + d))
    return _mirrored(side)


def box_widths(sigma: float, passes: int) -> list[int]:
    """Return odd box widths whose cascade has a variance closest to sigma².

    A box of width w has variance (w² − 1) / 12, and variances add.

    >>> box_widths(5, 3)
    [9, 9, 11]
    """
    n, variance = passes, 12 * sigma**2
    w = math.floor(math.sqrt(variance / n + 1))
    w -= 1 - w % 2
    narrow = math.floor((variance - n * w**2 - 4 * n * w - 3 * n) / (-4 * w - 4) + 0.5)
    return [w if i < narrow else w + 2 for i in range(n)]


def _mirrored(side: list[float]) -> Kernel:
    total = 2 * math.fsum(side) - side[0]
    return [weight / total for weight in side[:0:-1] + side]


def fold(kernel: Kernel, length: int, edge: str) -> Kernel:
    """Return a kernel that acts alike on a line of `length`, and reaches no further than that.

    >>> fold([0.125, 0.125, 0.5, 0.125, 0.125], 1, "clamp")
    [0.25, 0.5, 0.25]
    """
    radius = len(kernel) // 2
    if radius <= length:
        return kernel
    period = length if edge == "wrap" else max(1, 2 * length - 2)
    folded = [0.0] * (2 * length + 1)
    for offset, weight in enumerate(kernel, -radius):
        if edge in ("wrap", "reflect"):
            folded[(offset + period // 2) % period - period // 2 + length] += weight
        else:  # from any pixel, everything this far away lies beyond the border
            folded[max(-length, min(offset, length)) + length] += weight
    return folded


class Method(IntEnum):
    """How the kernels of an algorithm are summed."""

    SEPARABLE = 0  # along rows, then along columns
    SQUARE = 1  # over the whole square, as one 2-D kernel
    RUNNING = 2  # as SEPARABLE, adding the entering pixel and dropping the leaving one
    SHRINK = 3  # as SEPARABLE, at every step-th pixel only
    ENLARGE = 4  # and back


class Algorithm(NamedTuple):
    """One row of the table."""

    name: str
    number: int | None  # in Ivan Kutskir's article
    method: Method
    kernels: Callable[[float, "Blur"], list[Kernel]]  # from σ to a kernel for each pass
    option: str | None  # the one that it takes, if any

    @property
    def label(self) -> str:
        return f"{self.number} {self.name}" if self.number else self.name


def _cut_at(default: float) -> Callable[[float, "Blur"], list[Kernel]]:
    def kernels(sigma: float, blur: "Blur") -> list[Kernel]:
        cut = min(blur.truncate or default, 39)  # beyond 39σ a weight is 0, even in float64
        return [gaussian(sigma, math.ceil(cut * sigma))]

    return kernels


def _boxes(sigma: float, blur: "Blur") -> list[Kernel]:
    return [[1 / width] * width for width in box_widths(sigma, blur.passes or 3)]


DIRECT = Algorithm("direct", 1, Method.SQUARE, _cut_at(2.57), "truncate")
BOX_DIRECT = Algorithm("box-direct", 2, Method.SQUARE, _boxes, "passes")
BOX_SEPARABLE = Algorithm("box-separable", 3, Method.SEPARABLE, _boxes, "passes")
BOX_RUNNING = Algorithm("box-running", 4, Method.RUNNING, _boxes, "passes")
SEPARABLE = Algorithm("separable", None, Method.SEPARABLE, _cut_at(4), "truncate")
BINOMIAL = Algorithm("binomial", None, Method.SEPARABLE, lambda sigma, _: [binomial(sigma)], None)
# What auto stands for: the exact Gaussian, whose tail beyond 9σ float64 cannot see.
# The engine gets there by `halves` or `through_small`.
AUTO = Algorithm("auto", None, Method.SEPARABLE, _cut_at(9), None)

ALGORITHMS = (DIRECT, BOX_DIRECT, BOX_SEPARABLE, BOX_RUNNING, SEPARABLE, BINOMIAL, AUTO)


def find_algorithm(choice: object) -> Algorithm:
    """Look an algorithm up by its name or number."""
    for algorithm in ALGORITHMS:
        if str(choice) in (algorithm.name, str(algorithm.number or algorithm.name)):
            return algorithm
    names = ", ".join(algorithm.name for algorithm in ALGORITHMS)
    raise UsageError(f"algorithm must be 1 to 4 or one of {names}, not {choice!r}")


class Precision(NamedTuple):
    """How far `auto` may economise. benchmarks/worst_error.py finds the errors that these leave."""

    cut: float  # a Gaussian ends at this many σ
    half_cut: float  # and each of two halves at this many of its own
    sigma_per_step: float  # between the halves, one sample is kept in σ / this
    sigma_per_pixel: float  # a pixel of the small image is σ / this wide


OPAQUE_8_BIT = Precision(4.0, 4.0, 1.3, 1.65)
ANY_8_BIT = Precision(5.6, 4.6, 1.3, 2.5)  # faint alpha and pure gamma curves magnify the tails
DEEP = Precision(6.7, 5.5, 1.6, 5)


def halves(sigma: float, precision: Precision) -> tuple[Kernel, int]:
    """Return a kernel to run twice, and the step between the samples kept in between.

    A Gaussian is two Gaussians of σ/√2 in a row. After the first, the image is so
    smooth that every step-th sample is enough for the second to work from.
    With a step of 1, the kernel is the whole Gaussian and runs once.

    >>> kernel, step = halves(10, OPAQUE_8_BIT)
    >>> len(kernel), step
    (57, 7)
    """
    step = math.floor(sigma / precision.sigma_per_step)
    if step < 2:  # a tap stands for half a pixel either side of it, hence the rounding
        return gaussian(sigma, math.floor(precision.cut * sigma + 0.5)), 1
    half = sigma / math.sqrt(2)
    return gaussian(half, math.floor(precision.half_cut * half + 0.5)), step


def through_small(sigma: float, precision: Precision) -> tuple[Kernel, int, Kernel]:
    """Return a spline and a step to shrink and enlarge by, and the Gaussian for in between.

    The spline is four boxes as wide as the step, so it cancels what the step would alias.
    Variances add, and the Gaussian makes up what the eight boxes lack.

    >>> spline, step, kernel = through_small(10, OPAQUE_8_BIT)
    >>> len(spline), step, len(kernel)
    (21, 6, 13)
    """
    step, counts = math.floor(sigma / precision.sigma_per_pixel), [1]
    for _ in range(4):
        sums = [0] * step + list(accumulate(counts + [0] * (step - 1)))
        counts = [end - start for start, end in zip(sums, sums[step:], strict=False)]
    rest = math.sqrt(sigma**2 - 8 * (step**2 - 1) / 12) / step
    kernel = gaussian(rest, math.ceil(precision.cut * rest))
    return [count / step**4 for count in counts], step, kernel


def check_number(name: str, value: object, low: float, high: float, *, whole: bool = False) -> None:
    """Raise unless `value` is a number from `low` to `high`."""
    kind = "a whole number" if whole else "a number"
    if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
        raise TypeError(f"{name} must be {kind}, not {value!r}")
    if not low <= value <= high:  # type: ignore[operator]
        limits = f"from {low} to {high}" if high < math.inf else f"of {low} or more"
        raise UsageError(f"{name} must be {kind} {limits}, not {value}")


@dataclass(frozen=True)
class Blur:
    """Which blur to apply. `sigma` is along x and y of the stored pixels."""

    sigma: tuple[float, float]
    algorithm: Algorithm = AUTO
    edge: str = "clamp"
    passes: int | None = None
    truncate: float | None = None

    def __post_init__(self) -> None:
        for sigma in self.sigma:
            check_number("sigma", sigma, 0, MAX_SIGMA)
        if self.edge not in EDGES:
            raise UsageError(f"edge must be one of {', '.join(EDGES)}, not {self.edge!r}")
        if self.passes is not None:
            check_number("passes", self.passes, 1, 10, whole=True)
        if self.truncate is not None:
            check_number("truncate", self.truncate, 0, math.inf)
            if not 0 < self.truncate < math.inf:
                raise UsageError(f"truncate must be finite and above 0, not {self.truncate}")
        for option in ("passes", "truncate"):
            if getattr(self, option) is not None and option != self.algorithm.option:
                users = ", ".join(a.name for a in ALGORITHMS if a.option == option)
                raise UsageError(f"{option} is not used by {self.algorithm.name}, only by {users}")

    def kernels(self, sigma: float) -> list[Kernel]:
        """Return the 1-D kernel of each pass."""
        return self.algorithm.kernels(sigma, self)

    def passes_xy(self) -> list[tuple[Kernel, Kernel]]:
        """Return the kernels of each pass, along x and along y."""
        return list(zip(*map(self.kernels, self.sigma), strict=True))

    def actual_sigma(self, sigma: float) -> float:
        """Return the standard deviation of all the passes together.

        >>> round(Blur((5, 5), BOX_RUNNING).actual_sigma(5), 3)
        4.83
        """
        if self.algorithm is AUTO:
            return sigma
        variance = math.fsum(
            weight * offset**2
            for kernel in self.kernels(sigma)
            for offset, weight in enumerate(kernel, -(len(kernel) // 2))
        )
        return math.sqrt(variance)
