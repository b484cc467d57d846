"""Algorithm 2: three box blurs, each summing its whole square.

Idea     A box blur is the plain mean of a square. Repeat any blur and the result tends to a
         Gaussian (the central limit theorem); three boxes are already close.
Formula  out[y, x] = Σ in[y + dy, x + dx] / w², over a square that is w wide; then again.
Cost     3w² additions a pixel, with w near 2σ. That still grows with σ², but all the weights
         are now equal, which Algorithms 3 and 4 make use of.
Source   Ivan Kutskir, "Fastest Gaussian Blur (in linear time)", Algorithm 2.
"""

import math

from gblur.algorithms.blur import Algorithm, Blur, Method
from gblur.algorithms.direct import sum_over_square
from gblur.algorithms.edges import Plane
from gblur.algorithms.kernels import Kernel

DEFAULT_PASSES = 3


def box_widths(sigma: float, passes: int) -> list[int]:
    """Return odd box widths whose cascade has a variance closest to sigma².

    A box of width w has variance (w² − 1) / 12, and variances add. So some boxes take the odd
    width just under the ideal one, and the others are 2 wider.

    >>> box_widths(5, 3)
    [9, 9, 11]
    """
    n = passes
    wanted = 12 * sigma**2
    w = math.floor(math.sqrt(wanted / n + 1))
    if w % 2 == 0:
        w -= 1
    narrow_boxes = math.floor((wanted - n * w**2 - 4 * n * w - 3 * n) / (-4 * w - 4) + 0.5)
    return [w if i < narrow_boxes else w + 2 for i in range(n)]


def boxes(sigma: float, blur: Blur) -> list[Kernel]:
    """Return a box kernel, whose weights are all equal, for each pass."""
    return [[1 / width] * width for width in box_widths(sigma, blur.passes or DEFAULT_PASSES)]


def blur_plane(plane: Plane, blur: Blur) -> Plane:
    """Blur one channel with each box in turn, summing the box's whole square."""
    for across, down in blur.kernel_pairs():
        plane = sum_over_square(plane, across, down, blur)
    return plane


BOX_DIRECT = Algorithm(
    "box-direct", boxes, blur_plane, Method.SQUARE, number=2, option="passes", is_coarse=True
)
