"""A row of Pascal's triangle, as a row pass and a column pass.

Idea     Averaging each pixel with its neighbour n times over gives binomial weights, and those
         tend to a Gaussian. It is the usual small kernel of shaders and image pyramids.
Formula  w(i) = C(n, i) / 2ⁿ. Its variance is n/4, so n = 2 · max(1, ⌊2σ² + ½⌋).
Cost     As `separable`: it grows with σ, since weights too small to matter are dropped.
Source   The de Moivre-Laplace theorem, by which the binomial tends to the normal distribution.
"""

import math

from gblur.algorithms.blur import Algorithm, Blur, Method
from gblur.algorithms.kernels import Kernel, mirrored
from gblur.algorithms.separable import blur_plane

_NEGLIGIBLE = 1e-12  # of the middle weight; what is smaller changes no 16-bit level


def binomial(sigma: float) -> Kernel:
    """Return the row of Pascal's triangle whose variance is closest to sigma².

    >>> [round(16 * weight) for weight in binomial(1)]
    [1, 4, 6, 4, 1]
    """
    radius = max(1, math.floor(2 * sigma**2 + 0.5)) if sigma else 0
    side = [1.0]
    for offset in range(1, radius + 1):
        if side[-1] <= _NEGLIGIBLE:
            break
        side.append(side[-1] * (radius - offset + 1) / (radius + offset))
    return mirrored(side)


def kernels(sigma: float, blur: Blur) -> list[Kernel]:
    """Return the binomial kernel, as the only pass."""
    return [binomial(sigma)]


BINOMIAL = Algorithm("binomial", kernels, blur_plane, Method.SEPARABLE, is_coarse=True)
