"""Algorithm 3: the three boxes of Algorithm 2, each as a row pass and a column pass.

Idea     The mean of a square is the mean of the means of its rows.
Formula  mid[y, x] = Σ in[y, x + d] / w, then out[y, x] = Σ mid[y + d, x] / w; three times.
Cost     6w additions a pixel, with w near 2σ, so it grows with σ.
Source   Ivan Kutskir, "Fastest Gaussian Blur (in linear time)", Algorithm 3.
"""

from gblur.algorithms.blur import Algorithm, Blur, Method
from gblur.algorithms.box_direct import boxes
from gblur.algorithms.edges import Edge, Plane, pad, renormalized
from gblur.algorithms.kernels import Kernel


def blur_plane(plane: Plane, blur: Blur) -> Plane:
    """Blur one channel with each box in turn, along rows and then columns."""
    x_edge, y_edge = blur.edges
    for across, down in blur.kernel_pairs():
        plane = mean_down_columns(plane.T, across, x_edge).T
        plane = mean_down_columns(plane, down, y_edge)
    return plane


def mean_down_columns(plane: Plane, box: Kernel, edge: Edge) -> Plane:
    """Return the box blur down the columns: the mean of a shifted copy for each row of the box."""
    width = len(box)
    padded = pad(plane, width // 2, edge)
    total = 0 * plane
    for shift in range(width):
        total += padded[shift : shift + len(plane)]
    return renormalized(total / width, box, edge)


BOX_SEPARABLE = Algorithm(
    "box-separable", boxes, blur_plane, Method.SEPARABLE, number=3, option="passes", is_coarse=True
)
