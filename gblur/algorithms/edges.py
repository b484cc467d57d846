"""Edge modes: what a blur takes to lie beyond the picture's border.

NumPy is imported where it is used, since a run that has the C core never loads it.
"""

from enum import IntEnum
from typing import TYPE_CHECKING, Any, TypeAlias

from gblur.algorithms.kernels import Kernel
from gblur.errors import UsageError

if TYPE_CHECKING:
    from numpy.typing import NDArray

# One channel in linear light, as rows of float64. The loops here blur down its columns;
# to blur along its rows they are given the transpose.
Plane: TypeAlias = "NDArray[Any]"


class Edge(IntEnum):
    """What stands in for the pixels beyond the border. `enum edge` in core.h is the same."""

    CLAMP = 0  # the nearest pixel
    REFLECT = 1  # the mirror image, without repeating the border pixel
    WRAP = 2  # the opposite side
    RENORMALIZE = 3  # nothing; the weights that remain are scaled to sum to 1
    TRANSPARENT = 4  # zeros, which in a picture with alpha are transparent


EDGE_NAMES = tuple(edge.name.lower() for edge in Edge)
OUTSIDE = -1  # in place of a row's number, where there is no pixel


def find_edge(name: object) -> Edge:
    """Return the edge mode of that name, or raise a UsageError."""
    if name not in EDGE_NAMES:
        raise UsageError(f"edge must be one of {', '.join(EDGE_NAMES)}, not {name!r}")
    return Edge(EDGE_NAMES.index(name))


def find_edges(given: object) -> tuple[Edge, ...]:
    """Parse --edge: one mode for every axis, or a mode each for x, y and perhaps z.

    >>> [edge.name for edge in find_edges("wrap,clamp")]
    ['WRAP', 'CLAMP']
    """
    names = [name.strip() for name in given.split(",")] if isinstance(given, str) else given
    if not isinstance(names, tuple | list) or len(names) not in (1, 2, 3):
        raise UsageError(f"edge must be one mode, or one for x and one for y, not {given!r}")
    return tuple(map(find_edge, names))


def rows_at(first: int, end: int, length: int, edge: Edge) -> "NDArray[Any]":
    """Return which of `length` rows to read for each position from `first` up to `end`.

    Positions beyond the border follow the edge mode, and give OUTSIDE if it has no pixel there.

    >>> rows_at(-2, 5, 3, Edge.REFLECT).tolist()
    [2, 1, 0, 1, 2, 1, 0]
    """
    import numpy as np

    positions = np.arange(first, end)
    match edge:
        case Edge.CLAMP:
            return positions.clip(0, length - 1)
        case Edge.REFLECT:
            period = max(1, 2 * length - 2)
            return np.minimum(positions % period, -positions % period)
        case Edge.WRAP:
            return positions % length
        case _:
            return np.where((positions >= 0) & (positions < length), positions, OUTSIDE)


def pad(plane: Plane, radius: int, edge: Edge) -> Plane:
    """Return a copy with `radius` more rows above and below, filled as the edge mode says."""
    rows = rows_at(-radius, len(plane) + radius, len(plane), edge)
    padded: Plane = plane[rows]
    padded[rows == OUTSIDE] = 0
    return padded


def renormalized(sums: Plane, kernel: Kernel, edge: Edge) -> Plane:
    """Divide each blurred row by the share of the kernel that fell inside the picture.

    With any edge mode but RENORMALIZE, return `sums` unchanged.
    """
    return sums / share_inside(kernel, len(sums)) if edge is Edge.RENORMALIZE else sums


def share_inside(kernel: Kernel, length: int) -> Plane:
    """Return, as a column, how much of the kernel falls inside the picture at each of its rows."""
    import numpy as np

    radius = len(kernel) // 2
    return np.convolve(np.ones(length), kernel)[radius : radius + length, None]


def fold(kernel: Kernel, length: int, edge: Edge) -> Kernel:
    """Shorten a kernel to a radius of at most `length`, with the same effect on a line that long.

    Each weight from further out is added to a nearer one that reads the same pixel.

    >>> fold([0.125, 0.125, 0.5, 0.125, 0.125], 1, Edge.CLAMP)
    [0.25, 0.5, 0.25]
    """
    radius = len(kernel) // 2
    if radius <= length:
        return kernel
    period = length if edge is Edge.WRAP else max(1, 2 * length - 2)
    folded = [0.0] * (2 * length + 1)
    for offset, weight in enumerate(kernel, -radius):
        if edge in (Edge.WRAP, Edge.REFLECT):
            folded[(offset + period // 2) % period - period // 2 + length] += weight
        else:  # from any pixel, everything this far away lies beyond the border
            folded[max(-length, min(offset, length)) + length] += weight
    return folded
