"""Transfer curves: from stored values to linear light, both running from 0 to 1."""

import math
from array import array
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

_BEND_PER_STEP = 16  # a bend is so long that the slope changes by only a sixteenth


class Power(NamedTuple):
    """A power curve with a straight start, such as sRGB's, or a pure gamma.

    For a stored value v, the light is (a·v + b)^gamma from `knee` up, and slope·v below it.
    """

    gamma: float
    a: float = 1
    b: float = 0
    slope: float = 0
    knee: float = 0

    def light(self, value: float) -> float:
        """Return the linear light for a stored value. Both run from 0 to 1."""
        if value >= self.knee:
            return float(max(0, self.a * value + self.b) ** self.gamma)
        # Rounded constants leave a step at the knee, as in Rec. 709. The end of the straight part
        # bends to close it, or two levels would stand for the same light.
        step = self.light(self.knee) - self.slope * self.knee
        bend = min(_BEND_PER_STEP * abs(step) / self.slope, self.knee) if self.slope else 0
        correction = step * max(0, 1 - (self.knee - value) / bend) if bend else 0
        return self.slope * value + correction


class Sampled(NamedTuple):
    """A curve given as a table: straight lines through points that rise strictly."""

    values: tuple[float, ...]
    lights: tuple[float, ...]

    def light(self, value: float) -> float:
        """Return the linear light for a stored value. Both run from 0 to 1."""
        i = min(bisect_right(self.values, value), len(self.values) - 1)
        share = (value - self.values[i - 1]) / (self.values[i] - self.values[i - 1])
        return self.lights[i - 1] + share * (self.lights[i] - self.lights[i - 1])


class Hdr(NamedTuple):
    """An HDR curve of ITU-R BT.2100: PQ, or else HLG. For HLG, the light is the scene's."""

    is_pq: bool

    @property
    def diffuse_white(self) -> float:
        """The linear light of a sheet of white paper, from 0 to 1, by ITU-R BT.2408."""
        return 0.0203 if self.is_pq else 0.265

    def light(self, value: float) -> float:
        """Return the linear light for a stored value. Both run from 0 to 1."""
        if self.is_pq:
            root = value ** (32 / 2523)
            ratio = max(root - 3424 / 4096, 0) / (2413 / 128 - 2392 / 128 * root)
            return float(ratio ** (16384 / 2610))
        if value <= 0.5:
            return value**2 / 3
        return min(1, (math.exp((value - 0.55991073) / 0.17883277) + 0.28466892) / 12)


Curve = Power | Sampled | Hdr
Curves = tuple[Curve, ...]  # one for all colour channels, or one each

SRGB = Power(2.4, 1 / 1.055, 0.055 / 1.055, 1 / 12.92, 0.04045)
PQ = Hdr(is_pq=True)
HLG = Hdr(is_pq=False)


def pure_gamma(gamma: float) -> Curve | None:
    """Return the curve v^gamma, or None if gamma is too extreme to use.

    Outside 0.1 to 6, float32 could not tell the curve's 16-bit levels apart.
    """
    return Power(gamma) if 0.1 <= gamma <= 6 else None


def from_samples(lights: Sequence[float]) -> Curve | None:
    """Return the transfer curve whose linear light at evenly spaced stored values is `lights`.

    Return None if the samples do not rise. A run of equal samples counts as one, so that every
    level encodes back to itself. Black becomes 0 and white 1, which a blur cannot notice.

    >>> from_samples([10, 10, 20, 20, 50])
    Sampled(values=(0.0, 0.625, 1.0), lights=(0.0, 0.25, 1.0))
    """
    if len(lights) < 2 or not lights[0] < lights[-1] or list(lights) != sorted(lights):
        return None
    # Each run lists the positions of neighbouring samples that are equal.
    runs = [list(run) for _, run in groupby(range(len(lights)), key=lights.__getitem__)]
    middles = [(run[0] + run[-1]) / 2 / (len(lights) - 1) for run in runs[1:-1]]
    rise = lights[-1] - lights[0]
    scaled_lights = tuple((lights[run[0]] - lights[0]) / rise for run in runs)
    return Sampled((0.0, *middles, 1.0), scaled_lights)


@lru_cache(maxsize=16)
def tabulate(curve: Curve, points: int) -> "array[float]":
    """Return a curve's linear light at `points` evenly spaced stored values from 0 to 1."""
    return array("d", [curve.light(i / (points - 1)) for i in range(points)])


@lru_cache(maxsize=16)
def is_srgb(curve: Curve) -> bool:
    """Tell whether a curve is sRGB's to within a tenth of an 8-bit level."""
    return curve == SRGB or all(
        SRGB.light((level - 0.1) / 255) <= light <= SRGB.light((level + 0.1) / 255)
        for level, light in enumerate(tabulate(curve, 256))
    )
