"""The blur that reports measure against: any algorithm's kernels, in float64.

It shares no arithmetic with the C core. Every kernel is taken as separable, and summed as a
product with a band matrix, which BLAS does some 50 times as fast as the plain loops.
"""

from functools import lru_cache

import numpy as np

from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge, Plane, fold, pad, share_inside
from gblur.algorithms.kernels import Kernel
from gblur.engine import numpy_backend
from gblur.engine.backends import Backend
from gblur.engine.stage import Mixing, PixelFormat, Stage
from gblur.image.raster import FLOAT64, Rectangle, Size

_BLOCK_ROWS = 48  # fewer leave BLAS idle; more multiply mostly by the zeros beside the band


@lru_cache(maxsize=2)
def _stages(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, _: Mixing
) -> list[Stage]:
    """Plan, as a single stage, the float64 blur that reports measure errors against."""
    across, down = map(blur.kernels, blur.sigma)
    x_edge, y_edge = blur.edges

    def blur_part(plane: Plane, window: Rectangle, tile: Rectangle) -> Plane:
        inside = tile.moved(-window.left, -window.top)
        plane = _passes(plane, down, y_edge, inside.top, inside.bottom)
        return _passes(plane.T, across, x_edge, inside.left, inside.right).T

    return [numpy_backend.stage(size, blur, source, target, blur_part)]


def _passes(plane: Plane, kernels: list[Kernel], edge: Edge, first: int, end: int) -> Plane:
    """Blur down the columns with each kernel in turn, and return rows `first` up to `end`."""
    for kernel in kernels[:-1]:
        plane = _sum_down_columns(plane, kernel, edge, 0, len(plane))
    return _sum_down_columns(plane, kernels[-1], edge, first, end)


def _sum_down_columns(plane: Plane, kernel: Kernel, edge: Edge, first: int, end: int) -> Plane:
    """Convolve each column with the kernel, and return rows `first` up to `end`."""
    kernel = fold(kernel, len(plane), edge)
    radius = len(kernel) // 2
    matrix = _band_matrix(tuple(kernel))
    if first >= radius and end + radius <= len(plane):
        inputs = plane[first - radius : end + radius]
    else:
        inputs = pad(plane, radius, edge)[first : end + 2 * radius]

    sums = np.empty_like(plane, shape=(end - first, plane.shape[1]))
    for top in range(0, len(sums), _BLOCK_ROWS):
        block = sums[top : top + _BLOCK_ROWS]
        reach = len(block) + 2 * radius
        np.matmul(matrix[: len(block), :reach], inputs[top : top + reach], out=block)
    if edge is Edge.RENORMALIZE:
        sums /= share_inside(kernel, len(plane))[first:end]
    return sums


@lru_cache(maxsize=8)
def _band_matrix(kernel: tuple[float, ...]) -> Plane:
    """Return a matrix whose rows each hold the kernel, one place further along."""
    matrix = np.zeros((_BLOCK_ROWS, _BLOCK_ROWS + len(kernel) - 1))
    for row in range(_BLOCK_ROWS):
        matrix[row, row : row + len(kernel)] = kernel
    return matrix


REFERENCE = Backend("reference", _stages, numpy_backend.mix_blurs, FLOAT64, is_reference=True)
