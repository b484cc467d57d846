"""Kernels: the weights by which a pixel's neighbours along one axis are averaged."""

import math

Kernel = list[float]  # of odd length, centred, summing to 1

_LAST_NONZERO_SIGMAS = 39  # further out, a Gaussian's weight is 0 even in float64


def gaussian(sigma: float, radius: int) -> Kernel:
    """Return exp(−d²/2σ²) for d from −radius to radius, normalised.

    >>> [round(weight, 3) for weight in gaussian(1, 2)]
    [0.054, 0.244, 0.403, 0.244, 0.054]
    """
    if sigma == 0:
        return [1.0]
    return mirrored([math.exp(-(d / sigma) * (d / sigma) / 2) for d in range(radius + 1)])


def cut_gaussian(sigma: float, cut: float) -> Kernel:
    """Return a Gaussian that ends at `cut` times σ, rounded up."""
    return gaussian(sigma, math.ceil(min(cut, _LAST_NONZERO_SIGMAS) * sigma))


def mirrored(side: list[float]) -> Kernel:
    """Return a symmetric kernel that sums to 1, given its centre and the weights to the right."""
    total = 2 * math.fsum(side) - side[0]
    return [weight / total for weight in side[:0:-1] + side]


def variance(kernel: Kernel) -> float:
    """Return Σ weight · offset². When blurs follow one another, their variances add.

    >>> variance([0.25, 0.5, 0.25])
    0.5
    """
    offsets = enumerate(kernel, -(len(kernel) // 2))
    return math.fsum(weight * offset**2 for offset, weight in offsets)
