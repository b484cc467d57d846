"""The default: the exact Gaussian to within a level, at a cost that does not grow with σ.

Idea     A blurred picture is smooth, so most of its pixels follow from a few. A Gaussian is two
         Gaussians of σ/√2 in a row, and after the first, one sample in every k is enough.
Formula  coarse[j] = Σ h(d) · in[jk + d], then out[i] = Σ h(i − jk) · coarse[j] / Σ h(i − jk),
         along each axis. h is the Gaussian of σ/√2, and k = ⌊σ/1.3⌋ for 8 bits. Leaving samples
         out adds a ripple of about 2 · exp(−π²σ²/2k²).
Cost     h is as many times longer as k is larger, so about 16 multiplications a pixel and axis.
Source   The sampling theorem: a Gaussian removes the frequencies that a coarse grid would alias.

At a large σ the C core goes further, with `through_small`: it keeps both axes coarse at once.
"""

import math
from itertools import accumulate
from typing import NamedTuple

from gblur.algorithms.blur import Algorithm, Blur, Method
from gblur.algorithms.edges import Edge, Plane, pad
from gblur.algorithms.kernels import Kernel, cut_gaussian, gaussian
from gblur.algorithms.separable import sum_down_columns

_EXACT_CUT = 9  # float64 cannot see the tail beyond 9σ
_SPLINE_BOXES = 4  # which makes the spline cubic


class Precision(NamedTuple):
    """How far `auto` may cut its kernels short and leave samples out.

    benchmarks/worst_error.py finds the error that each setting leaves.
    """

    cut: float  # a Gaussian ends at this many σ
    half_cut: float  # each of the two half Gaussians ends at this many of its own σ
    sigma_per_step: float  # between the halves, the samples that are kept lie σ / this apart
    sigma_per_pixel: float  # a pixel of the small image is σ / this wide


OPAQUE_8_BIT = Precision(cut=4.0, half_cut=4.0, sigma_per_step=1.3, sigma_per_pixel=1.65)
# Faint alpha and pure gamma curves magnify a kernel's tails.
ANY_8_BIT = Precision(cut=5.6, half_cut=4.6, sigma_per_step=1.3, sigma_per_pixel=2.5)
DEEP = Precision(cut=6.7, half_cut=5.5, sigma_per_step=1.6, sigma_per_pixel=5)
# Plain numbers have no curve that would magnify the tails.
NUMBERS = Precision(cut=4.4, half_cut=4.6, sigma_per_step=1.5, sigma_per_pixel=5)


def kernels(sigma: float, blur: Blur) -> list[Kernel]:
    """Return the exact Gaussian, which `auto` approximates and reports measure against."""
    return [cut_gaussian(sigma, _EXACT_CUT)]


def whole(sigma: float, precision: Precision) -> Kernel:
    """Return the Gaussian as a single kernel, cut where `precision` says.

    A tap stands for half a pixel either side of it, so the radius is rounded to the nearest.
    """
    return gaussian(sigma, math.floor(precision.cut * sigma + 0.5))


def halves(sigma: float, precision: Precision) -> tuple[Kernel, int]:
    """Split a Gaussian into a kernel of σ/√2 that runs twice, and return that kernel and a step.

    Between the two runs, only every step-th sample is kept. With a step of 1, the kernel is the
    whole Gaussian and runs once.

    >>> kernel, step = halves(10, OPAQUE_8_BIT)
    >>> len(kernel), step
    (57, 7)
    """
    step = math.floor(sigma / precision.sigma_per_step)
    if step < 2:
        return whole(sigma, precision), 1
    half = sigma / math.sqrt(2)
    return gaussian(half, math.floor(precision.half_cut * half + 0.5)), step


def through_small(sigma: float, precision: Precision) -> tuple[Kernel, int, Kernel]:
    """Plan a blur that shrinks the picture, blurs the small copy, and enlarges it again.

    Return the spline to shrink and enlarge with, the factor (the step), and the small copy's
    Gaussian. The spline is four boxes as wide as the step, so it cancels what the step would alias.
    Variances add, and the Gaussian makes up what the eight boxes lack.

    >>> spline, step, kernel = through_small(10, OPAQUE_8_BIT)
    >>> len(spline), step, len(kernel)
    (21, 6, 13)
    """
    step = math.floor(sigma / precision.sigma_per_pixel)
    counts = [1]
    for _ in range(_SPLINE_BOXES):  # convolve with a box, as differences of running sums
        sums = [0] * step + list(accumulate(counts + [0] * (step - 1)))
        counts = [end - start for start, end in zip(sums, sums[step:], strict=False)]
    spline = [count / step**_SPLINE_BOXES for count in counts]
    variance_of_boxes = 2 * _SPLINE_BOXES * (step**2 - 1) / 12
    small_sigma = math.sqrt(sigma**2 - variance_of_boxes) / step
    return spline, step, cut_gaussian(small_sigma, precision.cut)


def blur_plane(plane: Plane, blur: Blur) -> Plane:
    """Blur one channel along its rows and then down its columns, skipping samples at a large σ."""
    x_sigma, y_sigma = blur.sigma
    x_edge, y_edge = blur.edges
    plane = through_coarse_rows(plane.T, x_sigma, x_edge).T
    return through_coarse_rows(plane, y_sigma, y_edge)


def through_coarse_rows(plane: Plane, sigma: float, edge: Edge) -> Plane:
    """Blur down the columns with two Gaussians of σ/√2, keeping only evenly spaced rows between."""
    import numpy as np

    half, step = halves(sigma, DEEP)
    if step == 1 or sigma > len(plane):  # a coarse grid would save nothing
        return sum_down_columns(plane, cut_gaussian(sigma, DEEP.cut), edge)
    weights = np.array(half)
    taps = len(half)

    def both_halves(plane: Plane) -> Plane:
        padded = pad(plane, taps - 1, edge)
        starts = range(0, len(padded) - taps + 1, step)
        coarse = np.array([weights @ padded[start : start + taps] for start in starts])
        result = np.empty(plane.shape, plane.dtype)
        for row in range(len(plane)):
            near = weights[-row % step :: step]  # the weights that fall on coarse rows
            first = math.ceil(row / step)
            result[row] = near @ coarse[first : first + len(near)] / near.sum()
        return result

    inside = both_halves(np.ones((len(plane), 1))) if edge is Edge.RENORMALIZE else 1
    return both_halves(plane) / inside


AUTO = Algorithm("auto", kernels, blur_plane, Method.SEPARABLE, is_auto=True)
NO_BLUR = Blur(AUTO, sigma=(0, 0))
