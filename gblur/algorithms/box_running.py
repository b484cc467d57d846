"""Algorithm 4: the passes of Algorithm 3, each as a running sum.

Idea     The boxes of two neighbours differ in two pixels only. So keep the sum, add the pixel
         that enters the box, and drop the one that leaves it.
Formula  sum[i + 1] = sum[i] + in[i + r + 1] − in[i − r], and out[i] = sum[i] / (2r + 1).
Cost     6 additions and 6 subtractions a pixel, whatever σ is: the blur "in linear time".
Source   Ivan Kutskir, "Fastest Gaussian Blur (in linear time)", Algorithm 4.
"""

from gblur.algorithms.blur import Algorithm, Blur, Method
from gblur.algorithms.box_direct import boxes
from gblur.algorithms.edges import Edge, Plane, pad, renormalized
from gblur.algorithms.kernels import Kernel


def blur_plane(plane: Plane, blur: Blur) -> Plane:
    """Blur one channel with each box in turn, as running sums along rows and then columns."""
    x_edge, y_edge = blur.edges
    for across, down in blur.kernel_pairs():
        plane = running_mean(plane.T, across, x_edge).T
        plane = running_mean(plane, down, y_edge)
    return plane


def running_mean(plane: Plane, box: Kernel, edge: Edge) -> Plane:
    """Return the box blur down the columns, keeping a running sum for all columns at once."""
    width = len(box)
    padded = pad(plane, width // 2, edge)
    means = 0 * plane
    total = padded[: width - 1].sum(axis=0)
    for row in range(len(plane)):
        total += padded[row + width - 1]  # enters the box
        means[row] = total / width
        total -= padded[row]  # leaves it
    return renormalized(means, box, edge)


BOX_RUNNING = Algorithm(
    "box-running", boxes, blur_plane, Method.RUNNING, number=4, option="passes", is_coarse=True
)
