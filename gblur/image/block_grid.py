"""A frame as a grid of blocks, each of which is flagged or not."""

import math
import re
from collections.abc import Iterable

from gblur.image.raster import Rectangle, Size
from gblur.image.rectangles import disjoint

Flags = list[bytearray]  # a row of 0 and 1 for each row of blocks


def blocks_under(box: Rectangle, block: Size) -> Rectangle:
    """Return the blocks that a rectangle of pixels touches.

    >>> tuple(blocks_under(Rectangle(7, 8, 17, 16), (8, 8)))
    (0, 1, 3, 2)
    """
    right, bottom = math.ceil(box.right / block[0]), math.ceil(box.bottom / block[1])
    return Rectangle(box.left // block[0], box.top // block[1], right, bottom)


def flags_for(boxes: Iterable[Rectangle], size: Size, block: Size) -> Flags:
    """Flag the blocks that some rectangles touch."""
    whole = Rectangle(0, 0, *size)
    columns, rows = blocks_under(whole, block).size
    flags = [bytearray(columns) for _ in range(rows)]
    for box in filter(None, (each.overlap(whole) for each in boxes)):
        left, top, right, bottom = blocks_under(box, block)
        for row in flags[top:bottom]:
            row[left:right] = b"\1" * (right - left)
    return flags


def rectangles_of(flags: Flags) -> list[Rectangle]:
    """Return rectangles of blocks that cover the flagged ones.

    >>> [tuple(box) for box in rectangles_of([bytearray([0, 1, 1]), bytearray([0, 1, 1])])]
    [(1, 0, 3, 2)]
    """
    runs = ((y, run) for y, row in enumerate(flags) for run in re.finditer(b"\1+", row))
    return disjoint(Rectangle(run.start(), y, run.end(), y + 1) for y, run in runs)
