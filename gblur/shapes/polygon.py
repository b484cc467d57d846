"""Polygons: the pixels whose centres lie inside, by the non-zero winding rule.

Each edge is met by the rows of pixels that it crosses. Counting those crossings along a row gives
the inside. A padded polygon also has the pixels near each edge, which make one run in each row.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, cycle, pairwise
from operator import sub
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from PIL import Image

from gblur.image.orientation import stored_point, stored_rectangle
from gblur.image.raster import Rectangle, Size
from gblur.image.strips import row_ranges, strip_height
from gblur.shapes.shape import NEGLIGIBLE, Length, Shape

Ring = tuple[float, ...]  # X, Y, X, Y and so on


@dataclass(frozen=True)
class Polygon(Shape):
    name, fills_its_bounds = "polygon", False

    rings: tuple[Ring, ...] = ()  # its parts, measured from the corner of its bounds
    pad: float = 0
    slack: float = 0  # it takes a pixel if it comes this near to its centre, across and down

    @classmethod
    def from_numbers(
        cls, numbers: Sequence[float], rings: Sequence[int], pad: Length, outwards: bool
    ) -> Self:
        """With `outwards`, it takes every pixel that it touches."""
        xs, ys = numbers[::2], numbers[1::2]
        left, top, right, bottom = min(xs), min(ys), max(xs), max(ys)
        margin = pad.of(max(right - left, bottom - top))
        box = left, top, right - left, bottom - top
        bounds = Shape.from_numbers(box, (), Length(margin), outwards=True).bounds
        moved = list(map(sub, numbers, cycle(bounds[:2])))
        parts = (tuple(moved[start:end]) for start, end in pairwise([0, *accumulate(rings)]))
        return cls(bounds, 1, tuple(parts), margin, (0.5 - NEGLIGIBLE) * outwards)

    def stored(self, size: Size, orientation: int) -> Self:
        def turned(ring: Ring) -> Ring:
            points = zip(ring[::2], ring[1::2], strict=True)
            return tuple(n for p in points for n in stored_point(p, self.bounds.size, orientation))

        bounds = stored_rectangle(self.bounds, size, orientation)
        return type(self)(
            bounds, self.strength, tuple(map(turned, self.rings)), self.pad, self.slack
        )

    def shows_in(self, window: Rectangle) -> bool:
        part = self.bounds.overlap(window)
        if part == self.bounds and _is_surely_thick(self.rings[0], part.size):
            return True
        return any(self.pixels(each).any() for each in _strips_of(part)) if part else False

    def paint(self, image: Image.Image, value: float) -> None:
        if part := self.bounds.overlap(Rectangle(0, 0, *image.size)):
            for each in _strips_of(part):
                image.paste(
                    value,
                    each,
                    Image.frombytes("1", each.size, self.pixels(each).tobytes(), "raw", "1;8"),
                )

    def pixels(self, window: Rectangle) -> NDArray[np.bool_]:
        """Return which pixels of a window belong to the polygon."""
        window = window.moved(-self.bounds.left, -self.bounds.top)
        is_in = np.zeros(window.size[::-1], bool)
        for ring in self.rings:
            edges = _edges(ring)
            is_in |= _inside(edges, window)
            if self.pad or self.slack:
                is_in |= _near(edges, window, self.pad, self.slack)
        return is_in

    def distances(self, window: Rectangle, reach: float) -> NDArray[Any]:
        squares = np.full(window.size[::-1], np.inf)
        left, top = window.left - self.bounds.left, window.top - self.bounds.top
        margin, whole = math.ceil(reach + self.pad + 1), Rectangle(0, 0, *window.size)
        for x0, y0, x1, y1 in (np.hstack([*map(_edges, self.rings)]).T - [left, top] * 2).tolist():
            corners = min(x0, x1), min(y0, y1), max(x0, x1), max(y0, y1)
            if near := Rectangle(*map(round, corners)).grown(margin).overlap(whole):
                x = np.arange(near.left, near.right) + (0.5 - x0)
                y = np.arange(near.top, near.bottom)[:, None] + (0.5 - y0)
                dx, dy = x1 - x0, y1 - y0
                along = ((x * dx + y * dy) / (dx * dx + dy * dy or 1)).clip(0, 1)
                own = (x - along * dx) ** 2 + (y - along * dy) ** 2
                np.minimum(squares[near.slices], own, out=squares[near.slices])
        distances = (np.sqrt(squares) - self.pad).clip(min=0)
        return np.where(self.pixels(window), 0, distances).astype(np.float32)


def _is_surely_thick(ring: Ring, size: Size) -> bool:
    """Tell, without drawing it, whether a ring fills so much of its bounds that it must show."""
    xs, ys = ring[::2], ring[1::2]
    area = abs(sum(xs[i - 1] * ys[i] - xs[i] * ys[i - 1] for i in range(len(xs)))) / 2
    return area > max(2 * sum(size), math.prod(size) / 8)


def _strips_of(box: Rectangle) -> list[Rectangle]:
    ranges = row_ranges(box.size[1], strip_height(box.size[0]))
    return [Rectangle(box.left, box.top + top, box.right, box.top + end) for top, end in ranges]


def _edges(ring: Ring) -> NDArray[Any]:
    """Return four rows: each edge's first X and Y, and its last."""
    xs, ys = ring[::2], ring[1::2]
    return np.array([xs, ys, xs[1:] + xs[:1], ys[1:] + ys[:1]])


def _crossings(tops: NDArray[Any], ends: NDArray[Any], window: Rectangle) -> tuple[Any, Any]:
    """List each pair of an edge and a row of the window, from the edge's top row up to its end."""
    tops = np.maximum(tops, window.top)
    counts = np.maximum(np.minimum(ends, window.bottom) - tops, 0).astype(np.intp)
    edges = np.arange(len(counts)).repeat(counts)
    return edges, np.arange(len(edges)) + (tops - counts.cumsum() + counts)[edges]


def _sums_along_rows(rows: Any, columns: Any, changes: Any, window: Rectangle) -> NDArray[Any]:
    """Return, for each pixel, the sum of the changes at its column and to the left of it."""
    width, height = window.size
    columns = np.minimum(np.maximum(columns - window.left, 0), width)
    places = ((rows - window.top) * (width + 1) + columns).astype(np.intp)
    sums = np.bincount(places, changes, height * (width + 1)).reshape(height, -1)
    return sums.cumsum(axis=1)[:, :-1]


def _inside(edges: NDArray[Any], window: Rectangle) -> NDArray[Any]:
    first_rows = np.ceil(edges[1::2] - 0.5)  # whose centres are at or below each end
    edge, row = _crossings(first_rows.min(axis=0), first_rows.max(axis=0), window)
    x0, y0, x1, y1 = edges[:, edge]
    x = x0 + (row + 0.5 - y0) * (x1 - x0) / (y1 - y0)
    return np.asarray(_sums_along_rows(row, np.ceil(x - 0.5), np.sign(y1 - y0), window) != 0)


def _near(edges: NDArray[Any], window: Rectangle, pad: float, slack: float) -> NDArray[Any]:
    """Return the pixels within `pad` of an edge. A pixel is a square that reaches `slack` far."""
    tops = np.ceil(edges[1::2].min(axis=0) - pad - slack - 0.5)
    edge, row = _crossings(tops, np.floor(edges[1::2].max(axis=0) + pad + slack + 0.5), window)
    x0, y0, x1, y1 = edges[:, edge]
    right = _furthest_right(x0, y0, x1, y1, row + 0.5, pad, slack)
    left = -_furthest_right(-x0, y0, -x1, y1, row + 0.5, pad, slack)
    columns = np.concatenate([np.ceil(left - 0.5), np.floor(right + 0.5)])
    changes = np.repeat([1.0, -1.0], len(row))
    return np.asarray(_sums_along_rows(np.tile(row, 2), columns, changes, window) > 0)


def _furthest_right(x0: Any, y0: Any, x1: Any, y1: Any, y: Any, pad: float, slack: float) -> Any:
    """Return how far right a padded edge reaches on the row whose centres are at `y`."""
    dx, dy = x1 - x0, y1 - y0
    # Within the row, it reaches furthest at the height that is nearest to the edge's right end.
    y = np.clip(np.where(dx > 0, y1, y0), y - slack, y + slack)
    # There its border lies one pad from the edge, along the normal, or else around one end.
    normal_y = -dx * np.sign(dy) / np.maximum(np.hypot(dx, dy), 1e-300)
    along = np.divide(y - pad * normal_y - y0, dy, (dx > 0) * 1.0, where=dy != 0).clip(0, 1)
    rise = y - (y0 + along * dy)
    return x0 + along * dx + np.sqrt(np.maximum(pad**2 - rise**2, 0)) + slack
