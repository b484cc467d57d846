"""Derive the sRGB polynomials of gblur/engine/_core/codec.h, and print their worst errors."""

import numpy as np
from scipy.optimize import linprog


def minimax(x, y, levels_per_unit, degree):
    """Fit y(x) with the smallest worst error in levels. Coefficients come highest first."""
    powers = np.vander(x, degree + 1) * levels_per_unit[:, None]
    wanted, slack = y * levels_per_unit, -np.ones((len(x), 1))
    *coefficients, error = linprog(
        [0] * (degree + 1) + [1],
        A_ub=np.block([[powers, slack], [-powers, slack]]),
        b_ub=np.concatenate([wanted, -wanted]),
        bounds=(None, None),
    ).x
    return np.array(coefficients), error


def show(name, coefficients, error):
    print(f"{name}: within {error:.3f} levels")
    print(", ".join(f"{c:.9e}f" for c in coefficients))


value = np.arange(11, 256) / 255
base = (value + 0.055) / 1.055
coefficients, error = minimax(value, base**2.4, 255 * 1.055 / (2.4 * base**1.4), 5)
show("light from level", coefficients / 255.0 ** np.arange(5, -1, -1), error)

root = np.linspace(0.0031308**0.25, 1, 2000) ** 2
level = 255 * (1.055 * root ** (2 / 2.4) - 0.055)
show("level from the root of light", *minimax(root, level, np.ones_like(root), 6))
