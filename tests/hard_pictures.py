"""Pictures on which a fixed-point or interpolating blur would fail, though no photo shows it."""

import math

import numpy as np

# Just under and at each σ where `auto` changes its method, its step or its pitch, for 8-bit sRGB.
_CHANGES = {*(1.3 * step for step in range(2, 6)), *(1.65 * step for step in range(4, 10))}
_CHANGES |= {3.0 * pitch for pitch in (3, 4, 5, 8, 12)}
SIGMAS = sorted(
    {0.3, 0.62, 1.12, 1.87, *(round(s + d, 3) for s in _CHANGES for d in (-0.01, 0.001))}
)


def hard_pictures(sigma, seed=0):
    """Return 8-bit grey pictures as the channels of one. Features lie at every phase of a grid."""
    chance, side = np.random.default_rng(seed), math.ceil(18 * sigma) + 12
    middle = side / 2 + chance.uniform(-sigma, sigma, 2)
    y, x = np.mgrid[:side, :side] - middle[:, None, None]
    square, circle = np.maximum(abs(x), abs(y)), np.hypot(x, y)
    pitches = {2, *(max(2, int(sigma / each)) for each in (1.3, 1.65, 3))}
    stripes = [np.floor(axis) % pitch == 0 for pitch in pitches for axis in (x, y)]

    shapes = [x > 0, y > 0, x > y, circle < 1, chance.random(x.shape) < 0.05 / (1 + sigma**2)]
    shapes += [square > size * sigma for size in (2, 3, 3.5, 4, 4.2)]  # dark holes
    shapes += [abs(y) > size * sigma for size in (1, 1.5, 2, 2.5, 3)]
    shapes += stripes + [each & (square > 2.5 * sigma) for each in stripes]
    pictures = [255 * shape for shape in shapes]
    # The levels next to black, beside one another and beside white.
    pictures += [level + (square > size * sigma) for level in (0, 10) for size in (0.1, 1)]
    pictures += [
        np.where(square > 4 * sigma, 255, chance.integers(0, top, x.shape)) for top in (2, 12)
    ]
    pictures += [chance.integers(0, top, x.shape) for top in (3, 24, 256)]
    return np.dstack(pictures).astype(np.uint8)
