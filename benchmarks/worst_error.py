"""Find the largest error that `auto` leaves before rounding, on the worst image for each pixel.

`auto` is linear in light, so a pixel is some kernel's sum. The worst image is white where
that kernel most exceeds the exact one, or most falls short of it, and black elsewhere.
"""

import numpy as np
import oracle
from hard_pictures import SIGMAS as HARD_SIGMAS
from hard_pictures import hard_pictures
from harness import table
from in_memory import exact, exact_in_light

import gblur
from gblur.algorithms.auto import ANY_8_BIT, DEEP, NUMBERS, OPAQUE_8_BIT, halves, through_small
from gblur.engine.passes import OPAQUE_16_BIT, SEE_THROUGH_8_BIT, SMALLEST_STEP
from gblur.engine.stage import SAMPLES_WORTH_A_THREAD

SIGMAS = np.geomspace(0.4, 40, 120)
FAINTEST_ALPHA = 1 / 16
GAMMA = oracle.power(2.2)[1]


def kernel_at(offsets, phase, sigma, precision):
    """Return what `auto` sums for a pixel that lies `phase` past a coarse sample."""
    if sigma >= SMALLEST_STEP * precision.sigma_per_pixel:
        outer, step, inner = through_small(sigma, precision)
    else:
        (outer, step), inner = halves(sigma, precision), [1]
    kernel = np.convolve(offsets == phase, outer, "same")
    if step == 1:
        return kernel
    kernel *= offsets % step == 0
    spaced = np.kron(inner, np.arange(step) == 0)[: (len(inner) - 1) * step + 1]
    return np.convolve(np.convolve(kernel / kernel.sum(), spaced, "same"), outer, "same")


def worst(sigma, precision, encode, alpha):
    radius, errors = int(9 * sigma) + 4, []
    offsets = np.arange(-radius, radius + 1)
    for phase in range(min(4, int(sigma) + 1)):
        ours = kernel_at(offsets, phase, sigma, precision)
        exact = np.exp(-0.5 * ((offsets - phase) / sigma) ** 2)
        ours, exact = (np.outer(k, k).ravel() / k.sum() ** 2 for k in (ours, exact))
        rising = np.argsort(ours / np.maximum(exact, 1e-300))
        for white in rising, rising[::-1]:
            lights = (np.cumsum(k[white]) for k in (ours, exact))
            weight = np.maximum(np.cumsum(exact[white]), alpha)
            errors.append(np.abs(np.subtract(*(encode(x / weight) for x in lights))).max())
    return max(errors)


def errors():
    cases = [
        ("8-bit sRGB, opaque", OPAQUE_8_BIT, oracle.SRGB[1], 1, 255),
        ("8-bit stored values, opaque", OPAQUE_8_BIT, oracle.STORED[1], 1, 255),
        ("8-bit sRGB, alpha 1/16", SEE_THROUGH_8_BIT, oracle.SRGB[1], FAINTEST_ALPHA, 255),
        (
            "8-bit stored values, alpha 1/16",
            SEE_THROUGH_8_BIT,
            oracle.STORED[1],
            FAINTEST_ALPHA,
            255,
        ),
        ("16-bit sRGB, opaque", OPAQUE_16_BIT, oracle.SRGB[1], 1, 65535),
        ("16-bit stored values, opaque", OPAQUE_16_BIT, oracle.STORED[1], 1, 65535),
        ("8-bit, gamma 2.2, alpha 1/16", ANY_8_BIT, GAMMA, FAINTEST_ALPHA, 255),
        ("16-bit, gamma 2.2, alpha 1/16", DEEP, GAMMA, FAINTEST_ALPHA, 65535),
        ("10-bit HLG", DEEP, oracle.HLG[1], 1, 1023),
        ("10-bit PQ, 10,000 nits on black", DEEP, oracle.PQ[1], 1, 1023),
        ("Floats, in units of the largest", NUMBERS, lambda light: 2 * light, 1, 1),  # from −1 to 1
    ]
    rows = (
        [label, f"{top * max(worst(sigma, *case) for sigma in SIGMAS):.2g}"]
        for label, *case, top in cases
    )
    table("The worst error of auto's kernels, before rounding", ["samples", "levels"], rows)


def hard_cases():
    """Run the real thing. Rounding accounts for 0.5, and under 1.5 is within one level."""

    def srgb(pictures, sigma):
        return gblur.blur(pictures, sigma, alpha=False) - exact_in_light(pictures, sigma)

    def stored(pictures, sigma):
        return gblur.blur(pictures, sigma, alpha=False, linear=False) - exact(pictures, sigma)

    def with_opaque_alpha(pictures, sigma):
        """Lay the pictures out in one that is large enough for the quick way."""
        row = np.hstack(np.moveaxis(pictures, 2, 0))
        grey = np.tile(row, (1 + SAMPLES_WORTH_A_THREAD // 2 // row.size, 1))[..., None]
        blurred = gblur.blur(np.dstack([grey, np.full_like(grey, 255)]), sigma)
        return blurred[..., :1] - exact_in_light(grey, sigma)

    def largest(errors_of, sigmas, seeds):
        each = (errors_of(hard_pictures(s, seed), s) for s in sigmas for seed in range(seeds))
        return f"{max(np.abs(errors).max() for errors in each):.2f}"

    def row(low, high):
        sigmas = [each for each in (*HARD_SIGMAS, *SIGMAS[::3]) if low <= each < high]
        kinds, seeds = (srgb, stored, with_opaque_alpha), 4 if high < 10 else 1
        return [f"{low} to {high}", *(largest(kind, sigmas, seeds) for kind in kinds)]

    rows = (row(*each) for each in [(0, 2.6), (2.6, 6.6), (6.6, 40)])
    header = ["σ", "sRGB", "stored values", "opaque alpha"]
    table("8 bits on hard pictures: levels from the exact blur unrounded", header, rows)
