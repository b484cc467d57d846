"""Many rectangles: those near a place, their union, and the rest of a frame."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import product

from gblur.image.raster import Rectangle, Size
from gblur.threads.locks import cached_property

Span = tuple[int, int]  # from the first position up to the end

_CELL = 256  # pixels; the side of a square in the index's grid
_FEW = 8  # so many are quicker to look through than to look up


class RectangleIndex:
    """Finds the rectangles near a place, by their numbers in a list. A None there is skipped."""

    def __init__(self, rectangles: Iterable[Rectangle | None]) -> None:
        self._by_number = {number: box for number, box in enumerate(rectangles) if box}

    def __iter__(self) -> Iterator[Rectangle]:
        return iter(self._by_number.values())

    def __len__(self) -> int:
        return len(self._by_number)

    def __getitem__(self, number: int) -> Rectangle:
        return self._by_number[number]

    def near(self, box: Rectangle) -> list[int]:
        """Return the numbers of the rectangles that overlap a box."""
        candidates: Iterable[int] = self._by_number
        if len(self) > _FEW:
            candidates = {number for cell in _cells(box) for number in self._grid.get(cell, ())}
        return [number for number in candidates if box.overlap(self._by_number[number])]

    @cached_property
    def _grid(self) -> dict[tuple[int, int], list[int]]:
        grid = defaultdict(list)
        for number, box in self._by_number.items():
            for cell in _cells(box):
                grid[cell].append(number)
        return grid

    def groups(self) -> Iterator[list[Rectangle]]:
        """Yield the rectangles in groups that overlap or touch."""
        waiting = dict(self._by_number)
        grid = defaultdict(list, self._grid)
        while waiting:
            group = [waiting.popitem()[1]]
            for box in group:  # which grows meanwhile
                for cell in _cells(near := box.grown(1)):
                    grid[cell] = [number for number in grid[cell] if number in waiting]
                    group += [waiting.pop(n) for n in grid[cell] if near.overlap(waiting[n])]
            yield group


def _cells(box: Rectangle) -> Iterator[tuple[int, int]]:
    columns = range(box.left // _CELL, (box.right - 1) // _CELL + 1)
    return product(columns, range(box.top // _CELL, (box.bottom - 1) // _CELL + 1))


def around(boxes: Iterable[Rectangle]) -> Rectangle:
    """Return the smallest rectangle that holds them all."""
    lefts, tops, rights, bottoms = zip(*boxes, strict=True)
    return Rectangle(min(lefts), min(tops), max(rights), max(bottoms))


def rough_cover(group: list[Rectangle]) -> list[Rectangle]:
    """Cover touching rectangles with one, unless that is mostly empty, as around an L."""
    bounds = around(group)
    return [bounds] if bounds.area <= 2 * sum(box.area for box in group) else disjoint(group)


def disjoint(boxes: Iterable[Rectangle]) -> list[Rectangle]:
    """Return rectangles that cover the same pixels, each only once.

    >>> [tuple(box) for box in disjoint([Rectangle(0, 0, 4, 4), Rectangle(2, 2, 6, 4)])]
    [(0, 0, 4, 2), (0, 2, 6, 4)]
    """
    boxes = list(boxes)
    return boxes if len(boxes) < 2 else list(_joined(_covered(boxes)))


def complement(boxes: Sequence[Rectangle], size: Size) -> list[Rectangle]:
    """Return rectangles that cover the rest of a frame.

    >>> [tuple(box) for box in complement([Rectangle(0, 0, 2, 2)], (5, 3))]
    [(2, 0, 5, 2), (0, 2, 5, 3)]
    """
    width, height = size

    def gaps(row: int, spans: list[Span]) -> tuple[int, list[Span]]:
        ends = [0, *(x for span in spans for x in span), width]
        pairs = zip(ends[::2], ends[1::2], strict=True)
        return row, [(left, right) for left, right in pairs if left < right and row < height]

    return list(_joined(gaps(*each) for each in _covered(boxes, also_at=(0, height))))


def _covered(
    boxes: Sequence[Rectangle], also_at: Sequence[int] = ()
) -> Iterator[tuple[int, list[Span]]]:
    """Yield each row at which a box starts or ends, with the stretches that boxes cover there."""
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


def _joined(rows: Iterable[tuple[int, list[Span]]]) -> Iterator[Rectangle]:
    """Go down the rows. A rectangle lasts for as long as its span does."""
    tops: dict[Span, int] = {}
    for row, spans in rows:
        continued = {span: tops.pop(span, row) for span in spans}
        for (left, right), top in tops.items():
            yield Rectangle(left, top, right, row)
        tops = continued
