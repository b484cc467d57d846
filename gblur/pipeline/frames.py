"""What is done to one frame. `plan_frame` decides it, and `blur_frame` lists the steps in order.

Files, streams, arrays and reports all come through here. The only other code that changes pixels
is `fit.py`, which converts them for the output's format.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gblur.algorithms.blur import Blur
from gblur.algorithms.edges import Edge
from gblur.engine.areas import Area
from gblur.engine.blurring import blurred
from gblur.engine.engine import Engine
from gblur.engine.stage import PixelFormat
from gblur.formats.metadata import anonymous, exif
from gblur.image import channels
from gblur.image.picture import Frame, Metadata
from gblur.image.raster import Depth, Layout, Raster, Rectangle
from gblur.image.strips import Placed, placed
from gblur.notices import Notices
from gblur.options import BlurOptions
from gblur.pipeline.plan import FramePlan
from gblur.shapes.annotations import Annotation

if TYPE_CHECKING:
    from gblur.engine.stacks import Stack
    from gblur.shapes.mask_image import MaskImage

# The margin that --expand adds, in multiples of σ. That far from a shape, 8-bit alpha is 0.
_MARGIN_SIGMAS = 3


def plan_frame(
    frame: Frame,
    options: BlurOptions,
    depth: Depth,
    boxes: Sequence[Annotation] | None,
    mask: "MaskImage | None",
    notices: Notices,
) -> FramePlan:
    """Decide where and how much to blur one frame.

    `boxes` are the frame's boxes from --boxes and --find faces, or None without those options.
    """
    orientation = frame.metadata.orientation
    blur = options.blur_for(frame.size, orientation)
    if boxes is None and not options.selects_an_area:
        return FramePlan(options, notices, depth, orientation, blur)

    from gblur.pipeline.area_planning import plan_area

    blur, drawing, area, shape_count = plan_area(frame, options, blur, boxes or (), mask, notices)
    return FramePlan(options, notices, depth, orientation, blur, drawing, area, shape_count)


def blur_frame(frame: Frame, plan: FramePlan, engine: Engine, stack: "Stack | None") -> Frame:
    """Return the frame with every step of its plan applied.

    Each step returns at once. The rows are worked out later, as the caller reads them.

    `stack` holds the frame's neighbours for --sigma-z.
    """
    options = plan.options
    curves = frame.metadata.color.curves_for(frame.layout) if options.linear else ()

    if options.tint:
        from gblur.pipeline import tinting

        tinting.check_can_be_tinted(frame)  # before the blur changes the type of its samples
    if plan.kept and plan.needed is not None:
        frame = frame._replace(strips=plan.kept.source.strips(plan.needed))
    if options.erase:  # before any other step, so that none sees what the shapes held
        from gblur.pipeline import erasing  # needs NumPy

        frame = erasing.hide_whether_erased_pixels_had_alpha(frame, plan)
        frame = erasing.erased(frame, plan, curves)
    sharp_layout = frame.layout
    if options.hide and plan.area and (frame.metadata.nodata or frame.layout.depth.is_float):
        frame = _watched_for_missing_values(frame, plan.area, plan.notices)
    # Floats may have 0 for white, but a result in integer levels always has 0 for black.
    if frame.layout.depth.is_float and plan.depth.has_levels:
        frame = as_positive(frame)
    if Edge.TRANSPARENT in (*plan.blur.edges, options.z_edge):
        frame = frame.mapped(channels.with_alpha)
    if options.expand:
        frame = _expanded(frame, plan.blur)

    target = PixelFormat(frame.layout.with_depth(plan.depth), curves, options.dither)
    frame = blurred(frame, plan.blur, target, engine, plan.area, options.isolate, stack)
    if options.tint:
        frame = tinting.tinted(frame, options.tint, plan)

    metadata = _corrected_for_layout(frame.metadata, sharp_layout, frame.layout)
    if options.hides_or_erases:
        metadata = anonymous(metadata, keep_copyright=not options.strip)
    elif options.strip:
        metadata = metadata.stripped()
    return frame._replace(metadata=metadata)


def _watched_for_missing_values(frame: Frame, area: Area, notices: Notices) -> Frame:
    """Warn if a shape covers no-data pixels.

    They are never blurred, so black text would stay readable where black means no data.
    """
    from gblur.image.missing import missing_in  # needs NumPy

    def watched(strip: Placed) -> Raster:
        rows = Rectangle(0, strip.top, frame.width, strip.bottom)
        if area.rectangles.near(rows):
            is_missing = missing_in(strip, frame.metadata.nodata)
            if (is_missing & (area.coverage(rows) > 0)).any():
                cause = "missing values (no-data) in its shapes cannot be blurred"
                notices.doubt(f"{cause}; use --erase")
        return strip.raster

    return frame._replace(strips=map(watched, placed(frame.strips)))


def as_positive(frame: Frame) -> Frame:
    """Turn a frame in which 0 is white into an ordinary one."""
    color = frame.metadata.color
    if not color.is_negative:
        return frame
    return frame.mapped(channels.negative).with_metadata(color=color._replace(is_negative=False))


def _expanded(frame: Frame, blur: Blur) -> Frame:
    """Add a transparent margin, and correct the metadata that depends on the size."""
    from gblur.formats.metadata import scientific
    from gblur.image.canvas import expanded

    x, y = (math.ceil(_MARGIN_SIGMAS * sigma) for sigma in blur.sigma)
    metadata = scientific.without_layout(scientific.with_margin(frame.metadata, x, y))
    metadata = metadata._replace(exif=exif.without_size(metadata.exif))
    return expanded(frame._replace(metadata=metadata), x, y)


def _corrected_for_layout(metadata: Metadata, before: Layout, after: Layout) -> Metadata:
    """Drop or rewrite metadata about the samples, if their depth or channel count has changed."""
    if (after.depth, after.channels) == (before.depth, before.channels):
        return metadata
    from gblur.formats.metadata import scientific

    metadata = scientific.without_layout(metadata)
    if after.depth != before.depth:
        metadata = scientific.without_scale(metadata)
    if before.depth.is_float and after.depth.has_levels and before.model in ("grey", "RGB"):
        metadata = metadata._replace(color=metadata.color.srgb_encoded())
    return metadata
