"""Keeping a frame's stored blocks where nothing is blurred, in the formats that can.

The frame still goes through `blur_frame` whole. But only the part that the blur reads is decoded,
and only the blocks that it changes are encoded.
"""

import math

from gblur.algorithms import auto
from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge
from gblur.engine.areas import Area
from gblur.image.blocks import Flags, blocks_under, flags_for
from gblur.image.color.curves import is_srgb
from gblur.image.picture import Frame, Kept
from gblur.image.pillow import view
from gblur.image.raster import Rectangle, Size
from gblur.image.rectangles import around
from gblur.image.strips import row_ranges
from gblur.options import rules
from gblur.pipeline.frames import FramePlan

# The options that are known to change no pixel outside the shapes. Any other, even one that is
# added later, has the whole frame written anew.
_LOCAL_OPTIONS = {
    "sigma",
    "sigma_x",
    "sigma_y",
    "algorithm",
    "passes",
    "truncate",
    "edge",
    "linear",
}
_LOCAL_OPTIONS |= {"pad", "feather", "isolate", "hide", "erase", "fill", "dither", "strip"}
_LOCAL_OPTIONS |= set(rules.SHAPE_OPTIONS)
_LEAST_REACH = 4  # `--erase` reads three pixels around a shape
_BLOCK_ROWS_AT_ONCE = 16


def with_blocks_kept(frame: Frame, plan: FramePlan, *, read_all: bool) -> Frame:
    options, area = plan.options, plan.area
    is_local = options.given - ({"mask"} if options.hides_or_erases else set()) <= _LOCAL_OPTIONS
    if not (area and is_local and frame.copy_blocks and (blocks := frame.copy_blocks())):
        return frame
    # A fill is made from all that lies around a group of shapes, even in the bend of an L.
    boxes = map(around, area.rectangles.groups()) if options.erase else area.rectangles
    is_gentle = all(map(is_srgb, frame.metadata.color.curves_for(frame.layout)))
    cut = (auto.OPAQUE_8_BIT if is_gentle else auto.ANY_8_BIT).cut
    needed = [_read_for(box, plan.blur, cut, frame.size) for box in boxes]
    kept = Kept(blocks, _changed(area, frame.size, blocks.block_size))
    return frame._replace(strips=frame.strips if read_all else blocks.strips(needed), kept=kept)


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
