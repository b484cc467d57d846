"""Algorithm 1: the Gaussian blur, straight from its definition.

Idea     Each pixel becomes a weighted mean of the square of pixels around it.
Formula  out[y, x] = Σ w(dy) · w(dx) · in[y + dy, x + dx], for dy and dx from −r to r.
         w(d) is exp(−d²/2σ²), scaled to sum to 1, and r = ⌈2.57σ⌉ holds 99 % of it.
Cost     (2r + 1)² multiplications a pixel, which grows with σ².
Source   Ivan Kutskir, "Fastest Gaussian Blur (in linear time)", Algorithm 1.
"""

from gblur.algorithms.blur import Algorithm, Blur, Method
from gblur.algorithms.edges import Plane, fold, pad, renormalized
from gblur.algorithms.kernels import Kernel, cut_gaussian

DEFAULT_CUT = 2.57


def kernels(sigma: float, blur: Blur) -> list[Kernel]:
    """Return the Gaussian, cut at --truncate or else at 2.57σ, as the only pass."""
    return [cut_gaussian(sigma, blur.truncate or DEFAULT_CUT)]


def blur_plane(plane: Plane, blur: Blur) -> Plane:
    """Blur one channel with the whole 2-D Gaussian."""
    ((across, down),) = blur.kernel_pairs()
    return sum_over_square(plane, across, down, blur)


def sum_over_square(plane: Plane, across: Kernel, down: Kernel, blur: Blur) -> Plane:
    """Convolve with the 2-D kernel `across` × `down`, by adding a shifted copy for each weight."""
    height, width = plane.shape
    x_edge, y_edge = blur.edges
    across = fold(across, width, x_edge)
    down = fold(down, height, y_edge)
    widened = pad(plane.T, len(across) // 2, x_edge).T
    padded = pad(widened, len(down) // 2, y_edge)

    total = 0 * plane
    for dy, y_weight in enumerate(down):
        for dx, x_weight in enumerate(across):
            total += y_weight * x_weight * padded[dy : dy + height, dx : dx + width]
    total = renormalized(total.T, across, x_edge).T
    return renormalized(total, down, y_edge)


DIRECT = Algorithm("direct", kernels, blur_plane, Method.SQUARE, number=1, option="truncate")
