"""Polygons: the pixels whose centres lie inside, by the non-zero winding rule.

Each edge is met by the rows of pixels that it crosses. Counting those crossings along a row gives
the inside. A padded polygon also has the pixels near each edge, which make one run in each row.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, cycle, pairwise
from operator import sub
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from gblur.image.orientation import stored_point, stored_rectangle
from gblur.image.raster import Rectangle, Size
from gblur.image.strips import row_ranges, strip_height
from gblur.shapes.outline_distances import squared_distances
from gblur.shapes.shape import NEGLIGIBLE, Length, Shape

Ring = tuple[float, ...]  # X, Y, X, Y and so on


@dataclass(frozen=True)
class Polygon(Shape):
    """An area to blur that is bounded by one or more closed rings of points."""

    name = "polygon"
    fills_its_bounds = False

    rings: tuple[Ring, ...] = ()  # its parts, measured from the corner of its bounds
    pad: float = 0  # pixels this near to an edge belong to the polygon too
    # A pixel is taken if the polygon comes this near to the pixel's centre, both across and down.
    slack: float = 0

    @classmethod
    def from_numbers(
        cls, numbers: Sequence[float], rings: Sequence[int], pad: Length, outwards: bool
    ) -> Self:
        """Return the polygon through the points X, Y, X, Y…, grown by `pad`.

        `rings` says how many of the numbers belong to each ring, a closed part of the outline. With
        `outwards`, the polygon takes every pixel that it touches, and not only those whose centres
        it covers.
        """
        xs, ys = numbers[::2], numbers[1::2]
        left, top, right, bottom = min(xs), min(ys), max(xs), max(ys)
        margin = pad.of(max(right - left, bottom - top))
        box = left, top, right - left, bottom - top
        bounds = Shape.from_numbers(box, (), Length(margin), outwards=True).bounds
        from_corner = list(map(sub, numbers, cycle((bounds.left, bounds.top))))
        ring_ranges = pairwise([0, *accumulate(rings)])
        parts = tuple(tuple(from_corner[start:end]) for start, end in ring_ranges)
        slack = 0.5 - NEGLIGIBLE if outwards else 0.0
        return cls(bounds, rings=parts, pad=margin, slack=slack)

    def stored(self, size: Size, orientation: int) -> Self:
        def turned(ring: Ring) -> Ring:
            numbers: list[float] = []
            for point in zip(ring[::2], ring[1::2], strict=True):
                numbers += stored_point(point, self.bounds.size, orientation)
            return tuple(numbers)

        bounds = stored_rectangle(self.bounds, size, orientation)
        return replace(self, bounds=bounds, rings=tuple(map(turned, self.rings)))

    def shows_in(self, window: Rectangle) -> bool:
        part = self.bounds.overlap(window)
        if not part:
            return False
        if part == self.bounds and _is_surely_thick(self.rings[0], part.size):
            return True
        return any(self.pixels(strip).any() for strip in _strips_of(part))

    def paint(self, image: Image.Image, value: float) -> None:
        if part := self.bounds.overlap(Rectangle(0, 0, *image.size)):
            for strip in _strips_of(part):
                mask = Image.frombytes("1", strip.size, self.pixels(strip).tobytes(), "raw", "1;8")
                image.paste(value, strip, mask)

    def pixels(self, window: Rectangle) -> NDArray[np.bool_]:
        """Return an H×W array that is true where the polygon covers the rectangle `window`."""
        window = window.moved(-self.bounds.left, -self.bounds.top)
        is_in = np.zeros(window.size[::-1], bool)
        for ring in self.rings:
            edges = _edges(ring)
            is_in |= _inside(edges, window)
            if self.pad or self.slack:
                is_in |= _near(edges, window, self.pad, self.slack)
        return is_in

    def distances(self, window: Rectangle, reach: float) -> NDArray[Any]:
        left, top = window.left - self.bounds.left, window.top - self.bounds.top
        rings = (_edges(ring) - [[left], [top], [left], [top]] for ring in self.rings)
        is_outside = ~self.pixels(window)
        squares = squared_distances(rings, is_outside, reach + self.pad + 1)
        distances = (np.sqrt(squares) - self.pad).clip(min=0)
        return np.where(is_outside, distances, 0).astype(np.float32)


def _is_surely_thick(ring: Ring, size: Size) -> bool:
    """Tell, from its area alone, whether a closed outline is sure to cover a pixel's centre.

    `size` is the size of the polygon's bounds. False means only that drawing must decide.
    """
    xs, ys = ring[::2], ring[1::2]
    area = abs(sum(xs[i - 1] * ys[i] - xs[i] * ys[i - 1] for i in range(len(xs)))) / 2
    return area > max(2 * sum(size), math.prod(size) / 8)


def _strips_of(box: Rectangle) -> list[Rectangle]:
    """Split a box into strips of its full width, each small enough to draw at once."""
    ranges = row_ranges(box.size[1], strip_height(box.size[0]))
    return [Rectangle(box.left, box.top + top, box.right, box.top + end) for top, end in ranges]


def _edges(ring: Ring) -> NDArray[Any]:
    """Return the N edges of a closed outline as a 4×N array, whose rows are x0, y0, x1 and y1."""
    xs, ys = ring[::2], ring[1::2]
    return np.array([xs, ys, xs[1:] + xs[:1], ys[1:] + ys[:1]])


def _crossings(tops: NDArray[Any], ends: NDArray[Any], window: Rectangle) -> tuple[Any, Any]:
    """List every (edge, row) pair in which a polygon's edge crosses a row of `window`.

    Edge i crosses the rows from `tops[i]` up to, but not including, `ends[i]`. Return two arrays of
    one length: the number of each pair's edge, and its row.
    """
    tops = np.maximum(tops, window.top)
    counts = np.maximum(np.minimum(ends, window.bottom) - tops, 0).astype(np.intp)
    edges = np.arange(len(counts)).repeat(counts)
    return edges, np.arange(len(edges)) + (tops - counts.cumsum() + counts)[edges]


def _sums_along_rows(rows: Any, columns: Any, changes: Any, window: Rectangle) -> NDArray[Any]:
    """Return an H×W array of running totals along each row of the rectangle `window`.

    Each of `changes` is added at its row and column, and counts for every pixel from there on.
    """
    width, height = window.size
    columns = np.minimum(np.maximum(columns - window.left, 0), width)
    places = ((rows - window.top) * (width + 1) + columns).astype(np.intp)
    sums = np.bincount(places, changes, height * (width + 1)).reshape(height, -1)
    return sums.cumsum(axis=1)[:, :-1]


def _inside(edges: NDArray[Any], window: Rectangle) -> NDArray[Any]:
    """Return an H×W array that is true for each pixel whose centre is inside a closed outline.

    The array covers the rectangle `window`. `edges` is a 4×N array of x0, y0, x1 and y1.
    """
    first_rows = np.ceil(edges[1::2] - 0.5)  # whose centres are at or below each end
    edge, row = _crossings(first_rows.min(axis=0), first_rows.max(axis=0), window)
    x0, y0, x1, y1 = edges[:, edge]
    x = x0 + (row + 0.5 - y0) * (x1 - x0) / (y1 - y0)
    return np.asarray(_sums_along_rows(row, np.ceil(x - 0.5), np.sign(y1 - y0), window) != 0)


def _near(edges: NDArray[Any], window: Rectangle, pad: float, slack: float) -> NDArray[Any]:
    """Return an H×W array that is true for each pixel within `pad` of a polygon's edge.

    The array covers the rectangle `window`. A pixel counts as a square that reaches `slack` from
    its centre on each side.
    """
    tops = np.ceil(edges[1::2].min(axis=0) - pad - slack - 0.5)
    ends = np.floor(edges[1::2].max(axis=0) + pad + slack + 0.5)
    edge, row = _crossings(tops, ends, window)
    x0, y0, x1, y1 = edges[:, edge]
    right = _furthest_right(x0, y0, x1, y1, row + 0.5, pad, slack)
    left = -_furthest_right(-x0, y0, -x1, y1, row + 0.5, pad, slack)
    columns = np.concatenate([np.ceil(left - 0.5), np.floor(right + 0.5)])
    changes = np.repeat([1.0, -1.0], len(row))
    return np.asarray(_sums_along_rows(np.tile(row, 2), columns, changes, window) > 0)


def _furthest_right(x0: Any, y0: Any, x1: Any, y1: Any, y: Any, pad: float, slack: float) -> Any:
    """Return the largest x that each padded edge reaches, on the row whose centres are at `y`.

    The edges run from (x0, y0) to (x1, y1). Each is thickened by `pad`, and a pixel counts as a
    square that reaches `slack` from its centre on each side.
    """
    dx, dy = x1 - x0, y1 - y0
    # Within the row, an edge reaches furthest at the height that is nearest to its right end.
    y = np.clip(np.where(dx > 0, y1, y0), y - slack, y + slack)
    # There its border lies one pad from the edge, along the normal, or else around one end.
    normal_y = -dx * np.sign(dy) / np.maximum(np.hypot(dx, dy), 1e-300)
    along = np.divide(y - pad * normal_y - y0, dy, (dx > 0) * 1.0, where=dy != 0).clip(0, 1)
    rise = y - (y0 + along * dy)
    return x0 + along * dx + np.sqrt(np.maximum(pad**2 - rise**2, 0)) + slack
