"""Reusing the source's compressed blocks, such as a JPEG's, wherever nothing is blurred.

The frame still goes through `blur_frame` whole. But only the part that the blur reads is decoded,
and only the blocks that it changes are encoded.
"""

import math

from gblur.algorithms import auto
from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge
from gblur.engine.areas import Area
from gblur.image.block_grid import Flags, blocks_under, flags_for
from gblur.image.changes import KeptBlocks
from gblur.image.color.curves import is_srgb
from gblur.image.picture import Picture
from gblur.image.pillow import view
from gblur.image.raster import Rectangle, Size
from gblur.image.rectangles import around
from gblur.image.strips import row_ranges
from gblur.pipeline.plan import FramePlan

_LEAST_REACH = 4  # `--erase` reads three pixels around a shape
_BLOCK_ROWS_AT_ONCE = 16


def planned_with_kept_blocks(picture: Picture, plan: FramePlan, *, decode_all: bool) -> FramePlan:
    """Add to a one-frame picture's plan the source's compressed blocks that the writer can copy.

    The plan is returned unchanged if no blocks can be copied. Otherwise it also lists the only
    rectangles that need decoding, unless `decode_all` is true.
    """
    assert picture.stored and plan.area
    if not _changes_only_shapes(plan) or not (blocks := picture.stored.blocks()):
        return plan
    (frame,) = picture.frames
    kept = KeptBlocks(blocks, _changed_blocks(plan.area, frame.size, blocks.block_size))
    if decode_all:
        return plan._replace(kept=kept)

    rectangles = plan.area.rectangles
    # A fill is made from all that lies around a group of shapes, even in the bend of an L.
    boxes = map(around, rectangles.groups()) if plan.options.erase else rectangles
    has_srgb_curves = all(map(is_srgb, frame.metadata.color.curves_for(frame.layout)))
    cut = (auto.OPAQUE_8_BIT if has_srgb_curves else auto.ANY_8_BIT).cut
    needed = [_area_read_for(box, plan.blur, cut, frame.size) for box in boxes]
    return plan._replace(kept=kept, needed=needed)


def _changes_only_shapes(plan: FramePlan) -> bool:
    """Tell whether a plan changes only the pixels in shapes, or in a mask under --hide or --erase.

    An inverted area, a soft mask or a sigma map usually touches most of a file's compressed blocks,
    so copying the untouched ones does not pay.
    """
    assert plan.drawing
    has_soft_mask = plan.drawing.grey is not None and not plan.options.hides_or_erases
    return plan.change() is not None and not plan.drawing.invert and not has_soft_mask


def _area_read_for(box: Rectangle, blur: Blur, cut: float, size: Size) -> Rectangle:
    """Return the rectangle of pixels that the blur reads in order to fill `box`.

    `cut` is where the algorithm `auto` cuts off its kernel, in multiples of σ. `size` is the
    frame's size. If the edge mode `wrap` reads across a border, the rectangle spans that whole
    axis.
    """
    spans: list[tuple[int, int]] = []
    for axis, (sigma, edge) in enumerate(zip(blur.sigma, blur.edges, strict=True)):
        reach = _LEAST_REACH + _reach(blur, sigma, cut)
        start = box[axis] - reach
        end = box[axis + 2] + reach
        wraps = edge is Edge.WRAP and (start < 0 or end > size[axis])
        if wraps:
            spans.append((0, size[axis]))
        else:
            spans.append((max(0, start), min(end, size[axis])))
    (left, right), (top, bottom) = spans
    return Rectangle(left, top, right, bottom)


def _reach(blur: Blur, sigma: float, cut: float) -> int:
    """Return how many pixels the blur reads on each side of a pixel, along one axis."""
    if blur.algorithm.is_auto:
        return math.ceil(cut * sigma)
    return sum(len(kernel) // 2 for kernel in blur.kernels(sigma))


def _changed_blocks(area: Area, size: Size, block: Size) -> Flags:
    """Return a flag for each block of a frame, set if the area covers any pixel of that block.

    `size` is the frame's size and `block` is a block's size, both in pixels.
    """
    if not area.draw:
        return flags_for(area.rectangles, size, block)
    flags = flags_for((), size, block)
    whole = Rectangle(0, 0, *size)
    block_width, block_height = block
    for box in area.rectangles:
        left, top, right, bottom = blocks_under(box, block)  # counted in blocks
        columns = right - left
        for start, end in row_ranges(bottom - top, _BLOCK_ROWS_AT_ONCE):
            band = Rectangle(
                left * block_width,
                (top + start) * block_height,
                right * block_width,
                (top + end) * block_height,
            )
            coverage = area.draw(band.overlap(whole) or whole)
            # In floats, even one faint pixel leaves the mean of its block above zero.
            reduced = view(coverage).convert("F").reduce(block)
            means = memoryview(reduced.tobytes()).cast("f")
            for index, row in enumerate(flags[top + start : top + end]):
                row_means = means[index * columns : (index + 1) * columns]
                row[left:right] = bytes(mean > 0 for mean in row_means)
    return flags
