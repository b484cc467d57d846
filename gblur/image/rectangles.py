"""Working with many rectangles: searching them, grouping them, their union and its complement."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from gblur.image.grouping import touching_groups
from gblur.image.raster import Rectangle, Size
from gblur.threads.locks import cached_property

Span = tuple[int, int]  # a stretch of one row: its left, and its right, which is just outside

_CELL = 256  # pixels; the side of a square in the index's grid
_FEW = 8  # up to this many rectangles, a linear scan is faster than the grid


class RectangleIndex:
    """A list of rectangles that can be searched quickly for those that overlap a box.

    A rectangle's number is its position in the given list. An entry of None is skipped.
    """

    def __init__(self, rectangles: Iterable[Rectangle | None]) -> None:
        self._by_number = {number: box for number, box in enumerate(rectangles) if box}

    def __iter__(self) -> Iterator[Rectangle]:
        return iter(self._by_number.values())

    def __len__(self) -> int:
        return len(self._by_number)

    def __getitem__(self, number: int) -> Rectangle:
        return self._by_number[number]

    def near(self, box: Rectangle) -> list[int]:
        """Return the positions, in the list as given, of the rectangles that overlap a box."""
        candidates: Iterable[int] = self._by_number
        if len(self) > _FEW:
            candidates = {number for cell in _cells(box) for number in self._grid.get(cell, ())}
        return [number for number in candidates if box.overlap(self._by_number[number])]

    @cached_property
    def _grid(self) -> dict[tuple[int, int], list[int]]:
        """A map from each grid cell's column and row to the list positions of its rectangles."""
        grid = defaultdict(list)
        for number, box in self._by_number.items():
            for cell in _cells(box):
                grid[cell].append(number)
        return grid

    def groups(self) -> list[list[Rectangle]]:
        """Return the rectangles in groups that overlap or touch."""
        return touching_groups(list(self))


def _cells(box: Rectangle) -> Iterator[tuple[int, int]]:
    """Return the column and row of each cell of the search grid that a box touches."""
    columns = range(box.left // _CELL, (box.right - 1) // _CELL + 1)
    rows = range(box.top // _CELL, (box.bottom - 1) // _CELL + 1)
    return product(columns, rows)


def around(boxes: Iterable[Rectangle]) -> Rectangle:
    """Return the bounding box of the given boxes."""
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return Rectangle(min(lefts), min(tops), max(rights), max(bottoms))


def rough_cover(group: list[Rectangle]) -> list[Rectangle]:
    """Return rectangles that cover a group of touching rectangles, and do not overlap.

    Usually that is just the bounding box. If the bounding box would be mostly empty, as around an
    L, the result covers exactly the group's pixels instead.
    """
    bounds = around(group)
    return [bounds] if bounds.area <= 2 * sum(box.area for box in group) else disjoint(group)


def disjoint(boxes: Iterable[Rectangle]) -> list[Rectangle]:
    """Return rectangles that cover the same pixels as `boxes`, but do not overlap.

    >>> [tuple(box) for box in disjoint([Rectangle(0, 0, 4, 4), Rectangle(2, 2, 6, 4)])]
    [(0, 0, 4, 2), (0, 2, 6, 4)]
    """
    boxes = list(boxes)
    return boxes if len(boxes) < 2 else list(_rectangles_from_spans(_spans_by_row(boxes)))


def complement(boxes: Sequence[Rectangle], size: Size) -> list[Rectangle]:
    """Return rectangles that cover every pixel outside `boxes`, in a frame of `size`.

    >>> [tuple(box) for box in complement([Rectangle(0, 0, 2, 2)], (5, 3))]
    [(2, 0, 5, 2), (0, 2, 5, 3)]
    """
    width, height = size

    def gaps(row: int, spans: list[Span]) -> list[Span]:
        """Return the stretches of a row that lie outside its covered spans."""
        ends = [0, *(x for span in spans for x in span), width]
        pairs = zip(ends[::2], ends[1::2], strict=True)
        return [(left, right) for left, right in pairs if left < right and row < height]

    covered = _spans_by_row(boxes, also_at=(0, height))
    uncovered = ((row, gaps(row, spans)) for row, spans in covered)
    return list(_rectangles_from_spans(uncovered))


def _spans_by_row(
    boxes: Sequence[Rectangle], also_at: Sequence[int] = ()
) -> Iterator[tuple[int, list[Span]]]:
    """Yield (row, the spans that boxes cover in it) for each row at which a box starts or ends.

    A span is a (left, right) range of columns. The rows in `also_at` are yielded too. All come in
    order, from the top down.
    """
    starting: dict[int, list[Rectangle]] = defaultdict(list)
    for box in boxes:
        starting[box.top].append(box)
    current: list[Rectangle] = []
    for row in sorted({*also_at, *starting, *(box.bottom for box in boxes)}):
        current = sorted([box for box in current if box.bottom > row] + starting[row])
        spans: list[Span] = []
        for left, _, right, _ in current:
            if not spans or left > spans[-1][1]:
                spans.append((left, right))
            elif right > spans[-1][1]:
                spans[-1] = spans[-1][0], right
        yield row, spans


def _rectangles_from_spans(rows: Iterable[tuple[int, list[Span]]]) -> Iterator[Rectangle]:
    """Join (left, right) spans of columns into rectangles, and yield the rectangles.

    `rows` gives each row at which the spans change, with its spans. A rectangle starts at the row
    where its span appears, and ends at the first row without it.
    """
    tops: dict[Span, int] = {}
    for row, spans in rows:
        continued = {span: tops.pop(span, row) for span in spans}
        for (left, right), top in tops.items():
            yield Rectangle(left, top, right, row)
        tops = continued
