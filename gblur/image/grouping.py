"""Sorting rectangles into groups that overlap or touch, in one sweep from the top down.

The sweep remembers, for each column, only the rectangle that reaches lowest there. Any other
rectangle that still reaches the sweep's row in that column touches the lowest, and is in its group
already. The work for one rectangle therefore does not grow with the number of its neighbours.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence

from gblur.image.raster import Rectangle


def touching_groups(boxes: Sequence[Rectangle]) -> list[list[Rectangle]]:
    """Return the boxes in groups that overlap or touch, if only at a corner.

    The groups, and the boxes in each, come in reverse order: the last box starts the first group.

    >>> boxes = [Rectangle(0, 0, 2, 2), Rectangle(2, 2, 4, 4), Rectangle(5, 0, 6, 9)]
    >>> [[box.left for box in group] for group in touching_groups(boxes)]
    [[5], [2, 0]]
    """
    numbers = range(len(boxes))
    # Each box points to another in its group. The group's leader points to itself.
    parents = list(numbers)

    def leader_of(number: int) -> int:
        while parents[number] != number:
            parents[number] = parents[parents[number]]  # which shortens the next search
            number = parents[number]
        return number

    lowest_boxes = _LowestBoxes()
    for number in sorted(numbers, key=lambda number: boxes[number].top):
        for touched in lowest_boxes.add(boxes[number], number):
            parents[leader_of(number)] = leader_of(touched)

    groups: dict[int, list[Rectangle]] = {}
    for number in reversed(numbers):
        groups.setdefault(leader_of(number), []).append(boxes[number])
    return list(groups.values())


class _LowestBoxes:
    """The box that reaches lowest in each column, held as stretches of columns that share a box."""

    def __init__(self) -> None:
        # The first column of each stretch, in order. A stretch ends where the next one starts.
        self._starts: list[float] = [-math.inf]
        # The bottom and the number of each stretch's box. At first there is no box anywhere.
        self._lowest: list[tuple[float, int]] = [(-math.inf, -1)]

    def add(self, box: Rectangle, number: int) -> list[int]:
        """Record a box, and return the numbers of earlier boxes that it touches.

        `number` identifies the box. In each column, only the earlier box that reaches lowest
        counts. Boxes must be added in the order of their tops.
        """
        first = self._split_at(box.left)
        end = self._split_at(box.right + 1)  # one column more, where it meets a box beside it
        touched = [other for bottom, other in self._lowest[first:end] if bottom >= box.top]

        starts: list[float] = []
        lowest: list[tuple[float, int]] = []
        for index in range(first, end):
            lower = max(self._lowest[index], (box.bottom, number))
            if not lowest or lower != lowest[-1]:
                starts.append(self._starts[index])
                lowest.append(lower)
        self._starts[first:end] = starts
        self._lowest[first:end] = lowest
        return touched

    def _split_at(self, column: int) -> int:
        """Split the run of columns that holds `column`, so that a run starts there.

        A run is a range of columns that share one lowest box. Return the index of the run that
        starts at `column`.
        """
        index = bisect_right(self._starts, column) - 1
        if self._starts[index] == column:
            return index
        self._starts.insert(index + 1, column)
        self._lowest.insert(index + 1, self._lowest[index])
        return index + 1
