"""What is done to one frame. `plan_frame` decides it, and `blur_frame` lists the steps in order.

Files, streams, arrays and reports all come through here.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

from gblur.algorithms.blur import Algorithm, Blur
from gblur.algorithms.edges import Edge
from gblur.engine.areas import Area
from gblur.engine.blurring import blurred
from gblur.engine.engine import Engine
from gblur.engine.stage import PixelFormat
from gblur.errors import Doubt, Notice, ignore
from gblur.formats.metadata import anonymous, exif
from gblur.image import channels
from gblur.image.picture import Frame, Metadata
from gblur.image.raster import Depth, Layout, Raster, Rectangle
from gblur.image.strips import Placed, placed
from gblur.options import BlurOptions, rules
from gblur.shapes.annotations import Annotation

if TYPE_CHECKING:
    from gblur.engine.stacks import Stack
    from gblur.shapes.drawing import Drawing
    from gblur.shapes.mask_image import MaskImage

_MARGIN_SIGMAS = 3  # that far from a shape, its 8-bit alpha has fallen to 0


class FramePlan(NamedTuple):
    options: BlurOptions
    depth: Depth  # of the result
    blur: Blur  # with the largest σ, if it varies
    drawing: "Drawing | None" = None  # the shapes and the mask, or None for the whole frame
    area: Area | None = None
    shapes: int = 0  # how many
    notice: Notice = ignore

    def by(self, algorithm: Algorithm) -> "FramePlan":
        return self._replace(blur=self.blur._replace(algorithm=algorithm))


def plan_frame(
    frame: Frame,
    options: BlurOptions,
    depth: Depth,
    listed: Sequence[Annotation] | None,
    mask: "MaskImage | None",
    notice: Notice,
) -> FramePlan:
    """Decide where and how much to blur. `listed` is the frame's part of --boxes, if given."""
    blur = options.blur_for(frame.size, frame.metadata.orientation)
    if listed is None and options.given.isdisjoint(rules.AREAS):
        return FramePlan(options, depth, blur)

    from gblur.pipeline.areas import plan_area

    blur, drawing, area, shapes = plan_area(frame, options, blur, listed or (), mask, notice)
    return FramePlan(options, depth, blur, drawing, area, shapes, notice)


def blur_frame(frame: Frame, plan: FramePlan, engine: Engine, stack: "Stack | None") -> Frame:
    """Do all the steps. Each returns at once, with a frame whose rows do not exist yet."""
    options, depth, blur, drawing, area, _, notice = plan
    layout = frame.layout
    curves = frame.metadata.color.curves_for(layout) if options.linear else ()

    if options.erase and drawing:  # first, so that no other step sees what the shapes held
        from gblur.pipeline.erasing import erased  # needs NumPy

        frame = erased(frame, drawing, curves, options.fill)
    if options.hide and area and (frame.metadata.nodata or layout.depth.is_float):
        frame = _watched_for_missing(frame, area, notice)
    if layout.depth.is_float and depth.has_levels:  # levels always have 0 for black
        frame = as_positive(frame)
    if Edge.TRANSPARENT in (*blur.edges, options.z_edge):
        frame = frame.mapped(channels.with_alpha)
    if options.expand:
        frame = _expanded(frame, blur)
    target = PixelFormat(frame.layout.with_depth(depth), curves, options.dither)
    frame = blurred(frame, blur, target, engine, area, options.isolate, stack)

    metadata = _corrected(frame.metadata, layout, frame.layout)
    if options.hides_or_erases:
        metadata = anonymous(metadata, keep_copyright=not options.strip)
    elif options.strip:
        metadata = metadata.stripped()
    whole = Rectangle(0, 0, *frame.size)
    sharp_pixels = (lambda: area.coverage(whole)[..., 0] == 0) if area else None
    return frame._replace(metadata=metadata, sharp_pixels=sharp_pixels)


def _watched_for_missing(frame: Frame, area: Area, notice: Notice) -> Frame:
    """Missing values stay as they are. So black text does, if black is the no-data value."""
    from gblur.image.missing import missing_in  # needs NumPy

    def watched(strip: Placed) -> Raster:
        rows = Rectangle(0, strip.top, frame.width, strip.bottom)
        is_near = area.rectangles.near(rows)
        if is_near and (missing_in(strip, frame.metadata.nodata) & (area.coverage(rows) > 0)).any():
            notice(Doubt("missing values (no-data) in its shapes cannot be blurred; use --erase"))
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


def _corrected(metadata: Metadata, before: Layout, after: Layout) -> Metadata:
    """Drop or rewrite what described the samples, if their type or number has changed."""
    if (after.depth, after.channels) == (before.depth, before.channels):
        return metadata
    from gblur.formats.metadata import scientific

    metadata = scientific.without_layout(metadata)
    if after.depth != before.depth:
        metadata = scientific.without_scale(metadata)
    if before.depth.is_float and after.depth.has_levels and before.model in ("grey", "RGB"):
        metadata = metadata._replace(color=metadata.color.srgb_encoded())
    return metadata
