"""What gblur should compute, worked out with SciPy and without any of gblur's code."""

import math

import numpy as np
from scipy import ndimage, stats

EDGES = ["clamp", "reflect", "wrap", "renormalize"]
ALGORITHMS = [1, 2, 3, 4, "separable", "binomial", "auto"]
_SCIPY_MODES = dict(zip(EDGES, ["nearest", "mirror", "wrap", "constant"], strict=True))

SRGB = (
    lambda v: np.where(v <= 0.04045, v / 12.92, ((v + 0.055) / 1.055) ** 2.4),
    lambda x: np.where(x <= 0.0031308, x * 12.92, 1.055 * x ** (1 / 2.4) - 0.055),
)
BT709 = (
    lambda v: np.where(v < 0.08124, v / 4.5, ((v + 0.0993) / 1.0993) ** (1 / 0.45)),
    lambda x: np.where(x < 0.018054, x * 4.5, 1.0993 * x**0.45 - 0.0993),
)
_M1, _M2, _C1, _C2, _C3 = 0.1593017578125, 78.84375, 0.8359375, 18.8515625, 18.6875
PQ = (
    lambda v: (np.maximum(v ** (1 / _M2) - _C1, 0) / (_C2 - _C3 * v ** (1 / _M2))) ** (1 / _M1),
    lambda x: ((_C1 + _C2 * x**_M1) / (1 + _C3 * x**_M1)) ** _M2,
)
_A, _B, _C = 0.17883277, 0.28466892, 0.55991073
HLG = (
    lambda v: np.where(v <= 0.5, v**2 / 3, (np.exp((v - _C) / _A) + _B) / 12),
    lambda x: np.where(
        x <= 1 / 12, np.sqrt(3 * x), _A * np.log(np.maximum(12 * x - _B, 1e-9)) + _C
    ),
)


def power(gamma):
    return (lambda v: v**gamma, lambda x: x ** (1 / gamma))


STORED = power(1)


def kernels(sigma, algorithm, passes=3, truncate=None):
    if sigma == 0:
        return []
    if algorithm in (2, 3, 4):
        w = math.floor(math.sqrt(12 * sigma**2 / passes + 1))
        w -= w % 2 == 0
        m = (12 * sigma**2 - passes * w**2 - 4 * passes * w - 3 * passes) / (-4 * w - 4)
        widths = [w if i < math.floor(m + 0.5) else w + 2 for i in range(passes)]
        return [np.full(width, 1 / width) for width in widths]
    if algorithm == "binomial":
        n = 2 * max(1, math.floor(2 * sigma**2 + 0.5))
        radius = min(n // 2, math.ceil(10 * sigma) + 1)
        return [stats.binom.pmf(np.arange(-radius, radius + 1) + n // 2, n, 0.5)]
    radius = math.ceil((truncate or {1: 2.57, "separable": 4, "auto": 10}[algorithm]) * sigma)
    weights = np.exp(-0.5 * (np.arange(-radius, radius + 1) / sigma) ** 2)
    return [weights / weights.sum()]


def smooth(light, sigma, algorithm="auto", edge="clamp", **options):
    edges = (edge.split(",") * 2)[:2]
    for axis, along, mode in zip((1, 0), np.broadcast_to(sigma, 2), edges, strict=True):
        for kernel in kernels(float(along), algorithm, **options):
            light = ndimage.correlate1d(
                light, kernel, axis, mode=_SCIPY_MODES.get(mode, "constant")
            )
            if mode == "renormalize":
                light /= ndimage.correlate1d(np.ones_like(light), kernel, axis, mode="constant")
    return light


def blur(
    image,
    sigma,
    algorithm="auto",
    edge="clamp",
    curve=SRGB,
    alpha=None,
    mask=1,
    weight=None,
    scale=None,
    **options,
):
    """Return the blur in the image's own levels, not rounded.

    `mask` mixes it with the image, `weight` says what feeds it, and `scale` scales each pixel's σ.
    """
    top = {"B": 255, "H": 65535}.get(image.dtype.char)
    decode, encode = curve if top else (lambda v: v, lambda x: x)
    values = np.atleast_3d(image).astype(float) / (top or 1)
    alpha = values.shape[2] in (2, 4) if alpha is None else alpha
    light = decode(values)
    if alpha:
        light = np.dstack([light[..., :-1] * values[..., -1:], values[..., -1]])

    def at(sigma):
        if weight is None:
            return smooth(light, sigma, algorithm, edge, **options)
        sums, totals = (
            smooth(each, sigma, algorithm, edge, **options)
            for each in (np.where(weight > 0, light * weight, 0), weight.astype(float))
        )
        return sums / np.maximum(totals, 1e-300)

    blurred = at(sigma) if scale is None else light.copy()
    for share in [] if scale is None else np.unique(scale[scale > 0]):
        blurred[scale == share] = at(np.multiply(sigma, share))[scale == share]
    light = np.where(mask > 0, mask * blurred + (1 - mask) * light, light)
    if alpha:
        colour = light[..., :-1] / np.maximum(light[..., -1:], 1e-300)
        result = np.dstack([encode(colour), light[..., -1]])
    else:
        result = encode(light)
    return result.reshape(image.shape) * (top or 1)


def assert_close(result, expected, alpha=None, varying=False):
    """Hold a result to the promise of `auto`, or of a `varying` σ.

    Colour under alpha below 1/16 is exempt.
    """
    assert result.shape == expected.shape
    top = {"B": 255, "H": 65535}.get(result.dtype.char)
    whole = result.dtype.kind != "f"
    allowed = {255: 1, 65535: 8}.get(top, max(whole, 1e-4 * np.abs(expected).max()))
    allowed = 3 / 255 * (top or np.abs(expected).max()) if varying else allowed
    result, expected = np.atleast_3d(result, expected)
    error = np.abs(result - (np.rint(expected) if whole else expected))
    if result.shape[2] in (2, 4) if alpha is None else alpha:
        error[expected[..., -1] < (top or 1) / 16, :-1] = 0
    assert error.max() <= allowed
