"""A frame as a grid of blocks, such as JPEG's, with a flag for each block."""

import math
import re
from collections.abc import Iterable

from gblur.image.raster import Rectangle, Size
from gblur.image.rectangles import disjoint

Flags = list[bytearray]  # a row of 0 and 1 for each row of blocks


def blocks_under(box: Rectangle, block: Size) -> Rectangle:
    """Return the blocks that a rectangle of pixels touches, as a rectangle counted in blocks.

    >>> tuple(blocks_under(Rectangle(7, 8, 17, 16), (8, 8)))
    (0, 1, 3, 2)
    """
    block_width, block_height = block
    return Rectangle(
        box.left // block_width,
        box.top // block_height,
        math.ceil(box.right / block_width),
        math.ceil(box.bottom / block_height),
    )


def flags_for(boxes: Iterable[Rectangle], size: Size, block: Size) -> Flags:
    """Return a flag for each block of a frame: 1 if any of the boxes touches it, else 0.

    `size` is the frame's size and `block` is a block's, both in pixels.
    """
    whole = Rectangle(0, 0, *size)
    columns, rows = blocks_under(whole, block).size
    flags = [bytearray(columns) for _ in range(rows)]
    for box in boxes:
        visible = box.overlap(whole)
        if not visible:
            continue
        left, top, right, bottom = blocks_under(visible, block)
        for row in flags[top:bottom]:
            row[left:right] = b"\1" * (right - left)
    return flags


def rectangles_of(flags: Flags) -> list[Rectangle]:
    """Return rectangles, counted in blocks, that cover exactly the flagged blocks.

    >>> [tuple(box) for box in rectangles_of([bytearray([0, 1, 1]), bytearray([0, 1, 1])])]
    [(1, 0, 3, 2)]
    """
    runs: list[Rectangle] = []
    for y, row in enumerate(flags):
        for run in re.finditer(b"\1+", row):
            runs.append(Rectangle(run.start(), y, run.end(), y + 1))
    return disjoint(runs)
