"""The true Gaussian, as a row pass and a column pass.

Idea     exp(−(dx² + dy²)/2σ²) is a product of a weight for dx and a weight for dy. So the square
         of Algorithm 1 splits into two lines, with no loss.
Formula  mid[y, x] = Σ w(d) · in[y, x + d], then out[y, x] = Σ w(d) · mid[y + d, x], for d from
         −r to r, with r = ⌈4σ⌉.
Cost     2(2r + 1) multiplications a pixel, so it grows with σ.
Source   The textbook method, which OpenCV's GaussianBlur and SciPy's gaussian_filter also use.
"""

from gblur.algorithms.blur import Algorithm, Blur, Method
from gblur.algorithms.edges import Edge, Plane, fold, pad, renormalized
from gblur.algorithms.kernels import Kernel, cut_gaussian

DEFAULT_CUT = 4


def kernels(sigma: float, blur: Blur) -> list[Kernel]:
    """Return the Gaussian, cut at --truncate or else at 4σ, as the only pass."""
    return [cut_gaussian(sigma, blur.truncate or DEFAULT_CUT)]


def blur_plane(plane: Plane, blur: Blur) -> Plane:
    """Blur one channel along its rows, and then down its columns."""
    ((across, down),) = blur.kernel_pairs()
    x_edge, y_edge = blur.edges
    plane = sum_down_columns(plane.T, across, x_edge).T
    return sum_down_columns(plane, down, y_edge)


def sum_down_columns(plane: Plane, kernel: Kernel, edge: Edge) -> Plane:
    """Convolve each column with the kernel, by adding a shifted copy for each weight."""
    kernel = fold(kernel, len(plane), edge)
    padded = pad(plane, len(kernel) // 2, edge)
    total = 0 * plane
    for shift, weight in enumerate(kernel):
        total += weight * padded[shift : shift + len(plane)]
    return renormalized(total, kernel, edge)


SEPARABLE = Algorithm("separable", kernels, blur_plane, Method.SEPARABLE, option="truncate")
