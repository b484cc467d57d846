"""Keeping a frame's stored blocks where nothing is blurred, in the formats that can.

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
    """Add the blocks that can be kept to the plan for a picture's only frame, if any can."""
    assert picture.stored and plan.area
    if not _changes_only_shapes(plan) or not (blocks := picture.stored.blocks()):
        return plan
    (frame,) = picture.frames
    kept = KeptBlocks(blocks, _changed(plan.area, frame.size, blocks.block_size))
    if decode_all:
        return plan._replace(kept=kept)

    rectangles = plan.area.rectangles
    # A fill is made from all that lies around a group of shapes, even in the bend of an L.
    boxes = map(around, rectangles.groups()) if plan.options.erase else rectangles
    has_srgb_curves = all(map(is_srgb, frame.metadata.color.curves_for(frame.layout)))
    cut = (auto.OPAQUE_8_BIT if has_srgb_curves else auto.ANY_8_BIT).cut
    needed = [_read_for(box, plan.blur, cut, frame.size) for box in boxes]
    return plan._replace(kept=kept, needed=needed)


def _changes_only_shapes(plan: FramePlan) -> bool:
    """Tell whether the change is confined to shapes, or to a mask that is hidden like one.

    An inverted area, a soft mask or a map usually touches most blocks, so keeping does not pay.
    """
    assert plan.drawing
    has_soft_mask = plan.drawing.grey is not None and not plan.options.hides_or_erases
    return plan.change() is not None and not plan.drawing.invert and not has_soft_mask


def _read_for(box: Rectangle, blur: Blur, cut: float, size: Size) -> Rectangle:
    """Return the pixels that can affect a box. Beyond a border, `wrap` reads the other side."""
    ends = []
    for axis, (sigma, edge) in enumerate(zip(blur.sigma, blur.edges, strict=True)):
        reach = _LEAST_REACH + _reach(blur, sigma, cut)
        start, end = box[axis] - reach, box[axis + 2] + reach
        wraps = edge is Edge.WRAP and (start < 0 or end > size[axis])
        ends.append((0, size[axis]) if wraps else (max(0, start), min(end, size[axis])))
    (left, right), (top, bottom) = ends
    return Rectangle(left, top, right, bottom)


def _reach(blur: Blur, sigma: float, cut: float) -> int:
    if blur.algorithm.is_auto:
        return math.ceil(cut * sigma)
    return sum(len(kernel) // 2 for kernel in blur.kernels(sigma))


def _changed(area: Area, size: Size, block: Size) -> Flags:
    if not area.draw:
        return flags_for(area.rectangles, size, block)
    flags, whole = flags_for((), size, block), Rectangle(0, 0, *size)
    for left, top, right, bottom in (blocks_under(box, block) for box in area.rectangles):
        for start, end in row_ranges(bottom - top, _BLOCK_ROWS_AT_ONCE):
            corners = (
                left * block[0],
                (top + start) * block[1],
                right * block[0],
                (top + end) * block[1],
            )
            drawn = area.draw(Rectangle(*corners).overlap(whole) or whole)
            means = memoryview(view(drawn).convert("F").reduce(block).tobytes()).cast("f")
            for index, row in enumerate(flags[top + start : top + end]):
                own = means[index * (right - left) : (index + 1) * (right - left)]
                row[left:right] = bytes(mean > 0 for mean in own)
    return flags
