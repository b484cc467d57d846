"""--show-kernel: a blur's weights, as text or as JSON."""

import json
from collections.abc import Iterator
from functools import reduce
from itertools import zip_longest
from typing import Any

import numpy as np

from gblur.algorithms.blur import Blur
from gblur.algorithms.kernels import Kernel
from gblur.algorithms.separable import SEPARABLE


def bilinear_taps(kernel: Kernel) -> list[tuple[float, float]]:
    """Merge neighbouring taps into (offset, weight) pairs, for a GPU that samples between pixels.

    >>> bilinear_taps([1 / 16, 4 / 16, 6 / 16, 4 / 16, 1 / 16])
    [(-1.2, 0.3125), (0, 0.375), (1.2, 0.3125)]
    """
    centre, *side = kernel[len(kernel) // 2 :]
    right = []
    for index, (near, far) in enumerate(zip_longest(side[::2], side[1::2], fillvalue=0.0)):
        if weight := near + far:
            right.append((2 * index + 1 + far / weight, weight))
    left = [(-offset, weight) for offset, weight in reversed(right)]
    return [*left, (0, centre), *right]


def listing(blur: Blur, as_json: bool) -> Iterator[str]:
    """Yield the text that describes the kernel: once, or once for each axis if their σ differ."""
    x, y = blur.sigma
    sigma_by_axis = {"x and y": x} if x == y else {"x": x, "y": y}
    for axis, sigma in sigma_by_axis.items():
        facts = {"algorithm": blur.algorithm.name, "axis": axis} | _describe(blur, sigma)
        yield json.dumps(facts) if as_json else "\n".join(_lines(facts))


def _describe(blur: Blur, sigma: float) -> dict[str, Any]:
    """Return the facts about one axis's kernel, by JSON key. All passes count as one kernel."""
    # The exact Gaussian has no end; 4σ is where 8-bit pixels stop changing.
    shown = Blur(SEPARABLE, blur.sigma) if blur.algorithm.is_auto else blur
    kernels = shown.kernels(sigma)
    whole = reduce(lambda a, b: np.convolve(a, b).tolist(), kernels)
    widths = {"box_widths": list(map(len, kernels))} if blur.algorithm.option == "passes" else {}
    return {
        "sigma": sigma,
        "actual_sigma": blur.actual_sigma(sigma),
        **widths,
        "weights": whole,
        "bilinear_taps": bilinear_taps(whole),
    }


def _lines(facts: dict[str, Any]) -> Iterator[str]:
    """Yield the facts about a kernel as lines for a person to read."""
    yield f"{facts['algorithm']} along {facts['axis']}"
    yield f"sigma {facts['sigma']:g}, actual sigma {facts['actual_sigma']:.3f}"
    if "box_widths" in facts:
        yield f"box widths {', '.join(map(str, facts['box_widths']))}"
    yield "weights (offset, weight)"
    for offset, weight in enumerate(facts["weights"], -(len(facts["weights"]) // 2)):
        yield f"{offset:14d}  {weight:.12g}"
    yield "bilinear taps (offset, weight)"
    for offset, weight in facts["bilinear_taps"]:
        yield f"{offset:14.8f}  {weight:.12g}"
