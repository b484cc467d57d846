"""Derive the polynomials of gblur/engine/_core/srgb.h, and print their worst errors."""

import numpy as np
from scipy.optimize import linprog

FIXED_WHITE = 32300
KNEE_VALUE, KNEE_LIGHT = 0.04045, 0.0031308


def fit(name, x, y, levels_per_unit, degree, form="{:.9e}f", constant=None):
    """Fit y(x) with the smallest worst error in levels. Coefficients come highest first.

    One thing is pinned: the constant term if it is given, and else the value at white.
    """
    scale = x.max()  # the solver wants powers of one size
    powers = np.vander(x / scale, degree + 1) * levels_per_unit[:, None]
    wanted, slack = y * levels_per_unit, -np.ones((len(x), 1))
    *coefficients, error = linprog(
        [0] * (degree + 1) + [1],
        A_ub=np.block([[powers, slack], [-powers, slack]]),
        b_ub=np.concatenate([wanted, -wanted]),
        A_eq=np.append(powers[-1], 0)[None] * (constant is None),
        b_eq=wanted[-1:] * (constant is None),
        bounds=[(None, None)] * degree + [(constant, constant), (0, None)],
    ).x
    print(f"{name}: within {error:.3f} levels")
    print(", ".join(map(form.format, coefficients / scale ** np.arange(degree, -1, -1))))


def light_and_slope(value, white):
    """Return the light at a value from 0 to 1, and the levels in one unit of light there."""
    base = (value + 0.055) / 1.055
    return base**2.4, white * 1.055 / (2.4 * base**1.4)


level = np.arange(11, 256)
light, slope = light_and_slope(level / 255, 255)
fit("light from an 8-bit level", level, light, slope, 5)
fit("the same in fixed point", level / 256, light * FIXED_WHITE, slope / FIXED_WHITE, 4, "{:.0f}")

value = np.linspace(KNEE_VALUE, 1, 3000)
fit("light from a 16-bit value", value, *light_and_slope(value, 65535), 9)

root = np.linspace(KNEE_LIGHT**0.25, 1, 2000)
value = 1.055 * root ** (4 / 2.4) - 0.055
fit("an 8-bit level from the fourth root of light", root, 255 * value, np.ones_like(root), 4)
fit(
    "the same from fixed point",
    root * FIXED_WHITE**0.25,
    255 * value,
    np.ones_like(root),
    3,
    constant=-18,
)
fit("a 16-bit level from the same", root, 65535 * value, np.ones_like(root), 7)
