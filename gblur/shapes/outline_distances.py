"""How far the pixels around a polygon lie from its outline.

The nearest point of an outline is either on an edge or at a corner. An edge can be nearest only to
the pixels in the band at right angles to it. A corner can be nearest only to those in the wedge
between the bands of its two edges. Only these pixels are measured, and so an outline of many short
edges costs little more than one of a few long edges.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]

_OVERLAP = 1e-3  # of a pixel, between bands and wedges, so that rounding leaves no gap
_EDGES_AT_ONCE = 256
_PIXELS_AT_ONCE = 32 * 1024


class _Edges(NamedTuple):
    """Edges of a ring. Each field is an array with a value for each edge."""

    x: Array  # where the edge starts
    y: Array
    dx: Array  # from its start to its end
    dy: Array
    unit_x: Array  # its direction, with a length of 1
    unit_y: Array
    previous_unit_x: Array  # the direction of the edge before it
    previous_unit_y: Array

    def take(self, numbers: Array) -> "_Edges":
        """Return the edges at the indices in `numbers`, which may repeat."""
        return _Edges(*(field[numbers] for field in self))


class _Nearest:
    """The smallest squared distance that has been measured so far, for each pixel of a window."""

    def __init__(self, is_wanted: Array) -> None:
        self.height, self.width = is_wanted.shape
        self.squares = np.full(is_wanted.shape, np.inf)
        # For each row and column, how many pixels to the left of it are wanted.
        self._wanted_before = np.zeros((self.height, self.width + 1), np.int32)
        np.cumsum(is_wanted, axis=1, dtype=np.int32, out=self._wanted_before[:, 1:])

    def rows_between(self, tops: Array, bottoms: Array) -> tuple[Array, Array]:
        """List the pixel rows whose centres lie between each of `tops` and its match in `bottoms`.

        Return two arrays of one length: the index of each row's range, and the row.
        """
        return _expanded(*_centres_between(tops, bottoms, self.height))

    def pixels_in(self, rows: Array, lefts: Array, rights: Array) -> Iterator[tuple[Array, Array]]:
        """Yield the pixels in runs along rows, in batches. Runs with no wanted pixel are skipped.

        Run i lies in `rows[i]`, from `lefts[i]` to `rights[i]`. A pixel is wanted if its distance
        was asked for. A batch is two arrays of one length: the index of each pixel's run, and its
        column.
        """
        firsts, counts = _centres_between(lefts, rights, self.width)
        wanted = self._wanted_before[rows, firsts + counts] - self._wanted_before[rows, firsts]
        runs = np.flatnonzero(wanted)
        batch_numbers = counts[runs].cumsum() // _PIXELS_AT_ONCE
        for batch in np.split(runs, np.flatnonzero(np.diff(batch_numbers)) + 1):
            numbers, columns = _expanded(firsts[batch], counts[batch])
            yield batch[numbers], columns

    def record(self, rows: Array, columns: Array, squares: Array) -> None:
        """Lower each listed pixel's squared distance to its value in `squares`, if that is less.

        A pixel may be listed many times.
        """
        np.minimum.at(self.squares.reshape(-1), rows * self.width + columns, squares)


def squared_distances(rings: Iterable[Array], is_wanted: Array, reach: float) -> Array:
    """Return the squared distance from each pixel's centre to a polygon's outline, as H×W.

    Each ring is one closed part of the outline: a 4×N array of its edges' x0, y0, x1 and y1,
    measured from the corner of the H×W `is_wanted`. A pixel where `is_wanted` is false, or that is
    further away than `reach`, may get too large a number.
    """
    height, width = is_wanted.shape
    nearest = _Nearest(is_wanted)
    for edges in map(_edges_of, rings):
        is_near = abs(edges.x + edges.dx / 2 - width / 2) <= (width + abs(edges.dx)) / 2 + reach
        is_near &= abs(edges.y + edges.dy / 2 - height / 2) <= (height + abs(edges.dy)) / 2 + reach
        near = np.flatnonzero(is_near)
        for start in range(0, len(near), _EDGES_AT_ONCE):
            batch = edges.take(near[start : start + _EDGES_AT_ONCE])
            _measure_bands(nearest, batch, reach)
            _measure_wedges(nearest, batch, reach)
    return nearest.squares


def _edges_of(ring: Array) -> _Edges:
    """Return the edges of a polygon's closed outline, leaving out those of zero length.

    An outline that is a single point keeps one edge.
    """
    has_length = (ring[:2] != ring[2:]).any(axis=0)
    x0, y0, x1, y1 = ring[:, has_length] if has_length.any() else ring[:, :1]
    dx, dy = x1 - x0, y1 - y0
    length = np.maximum(np.hypot(dx, dy), 1e-300)
    unit_x, unit_y = dx / length, dy / length
    return _Edges(x0, y0, dx, dy, unit_x, unit_y, np.roll(unit_x, 1), np.roll(unit_y, 1))


def _measure_bands(nearest: _Nearest, edges: _Edges, reach: float) -> None:
    """Record in `nearest` the squared distance to each polygon edge, for the pixels beside it.

    Those pixels lie in a band at right angles to the edge, up to `reach` away on either side.
    """
    rise = reach * abs(edges.unit_x)
    tops = edges.y + np.minimum(edges.dy, 0) - rise
    bottoms = edges.y + np.maximum(edges.dy, 0) + rise
    numbers, rows = nearest.rows_between(tops, bottoms)
    edges = edges.take(numbers)  # from here on, an edge for each of `rows`
    ys = rows + (0.5 - edges.y)

    squared_lengths = edges.dx * edges.dx + edges.dy * edges.dy
    lefts, rights = _x_range(edges.unit_x, edges.unit_y * ys, 0, np.sqrt(squared_lengths))
    near_lefts, near_rights = _x_range(edges.unit_y, -edges.unit_x * ys, -reach, reach)
    lefts = edges.x + np.maximum(lefts, near_lefts)
    rights = edges.x + np.minimum(rights, near_rights)
    squared_lengths[squared_lengths == 0] = 1  # as a divisor

    for runs, columns in nearest.pixels_in(rows, lefts, rights):
        x, y = columns + (0.5 - edges.x[runs]), ys[runs]
        dx, dy = edges.dx[runs], edges.dy[runs]
        along = ((x * dx + y * dy) / squared_lengths[runs]).clip(0, 1)
        nearest.record(rows[runs], columns, (x - along * dx) ** 2 + (y - along * dy) ** 2)


def _measure_wedges(nearest: _Nearest, edges: _Edges, reach: float) -> None:
    """Record in `nearest` the squared distance to the polygon corner at the start of each edge.

    Only pixels within `reach` are measured, in the wedge between the normals of the corner's two
    edges.
    """
    numbers, rows = nearest.rows_between(edges.y - reach, edges.y + reach)
    edges = edges.take(numbers)  # from here on, an edge for each of `rows`
    ys = rows + (0.5 - edges.y)

    # The wedge lies past the end of the previous edge, and before the start of this edge.
    past_lefts, past_rights = _x_range(edges.previous_unit_x, edges.previous_unit_y * ys, 0, reach)
    lefts, rights = _x_range(edges.unit_x, edges.unit_y * ys, -reach, 0)
    half_chords = np.sqrt(np.maximum(reach * reach - ys * ys, 0))
    lefts = edges.x + np.maximum(np.maximum(lefts, past_lefts), -half_chords)
    rights = edges.x + np.minimum(np.minimum(rights, past_rights), half_chords)

    x_shifts = 0.5 - edges.x
    y_squares = ys * ys
    for runs, columns in nearest.pixels_in(rows, lefts, rights):
        nearest.record(rows[runs], columns, (columns + x_shifts[runs]) ** 2 + y_squares[runs])


def _x_range(slope: Array, offset: Array, low: float, high: Array | float) -> tuple[Array, Array]:
    """Return the least and the greatest x for which low ≤ slope·x + offset ≤ high."""
    slope = np.where(abs(slope) < 1e-30, 1e-30, slope)  # then every x fits, or none near enough
    at_low = (low - _OVERLAP - offset) / slope
    at_high = (high + _OVERLAP - offset) / slope
    return np.minimum(at_low, at_high), np.maximum(at_low, at_high)


def _centres_between(lows: Array, highs: Array, side: int) -> tuple[Array, Array]:
    """For each range from low to high, find the pixels whose centres lie in it.

    Return the first such pixel and their count. The row or column is `side` pixels long.
    """
    firsts = np.ceil(lows - 0.5 - _OVERLAP).clip(0, side).astype(np.intp)
    ends = np.floor(highs + 0.5 + _OVERLAP).clip(0, side).astype(np.intp)
    return firsts, np.maximum(ends - firsts, 0)


def _expanded(firsts: Array, counts: Array) -> tuple[Array, Array]:
    """Write out ranges of whole numbers. Range i has `counts[i]` values, from `firsts[i]`.

    Return two arrays of one length: the index of each value's range, and the value.

    >>> [each.tolist() for each in _expanded(np.array([5, 20]), np.array([3, 1]))]
    [[0, 0, 0, 1], [5, 6, 7, 20]]
    """
    numbers = np.arange(len(counts)).repeat(counts)
    positions = counts.cumsum() - counts
    return numbers, np.arange(len(numbers)) + (firsts - positions)[numbers]
