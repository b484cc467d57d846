"""The steps around the blur. Each takes a frame and returns one; `blur_frame` has their order."""

import math

from gblur.algorithms.blur import Blur
from gblur.areas.finding import inside
from gblur.areas.shapes import PlacedShape
from gblur.formats.metadata import exif, people, scientific
from gblur.image import channels
from gblur.image.canvas import expanded
from gblur.image.color.curves import Curves
from gblur.image.picture import Frame, Picture
from gblur.image.raster import Depth, Layout
from gblur.pipeline.fit import as_positive

_MARGIN_SIGMAS = 3  # that far from a shape, its 8-bit alpha has fallen to 0


def with_alpha_whatever_the_pixels(picture: Picture) -> Picture:
    """Some files have alpha only if a pixel uses it, which would betray what was erased."""
    if picture.format_name not in ("GIF", "WebP", "AVIF"):
        return picture
    return picture._replace(frames=list(map(add_alpha, picture.frames)))


def erase(frame: Frame, shapes: list[PlacedShape], curves: Curves) -> Frame:
    """Fill the shapes from what surrounds them. It comes first, so no step sees what they held."""
    from gblur.engine.erasing import erased  # needs NumPy

    return erased(frame, inside(shapes, frame.size), curves)


def prepare_floats(frame: Frame, depth: Depth) -> Frame:
    """Floats in which 0 is white must be turned round before they can be encoded as levels."""
    return as_positive(frame) if frame.layout.depth.is_float and depth.has_levels else frame


def add_alpha(frame: Frame) -> Frame:
    """A transparent edge needs an alpha channel to fade out in."""
    return frame.mapped(channels.with_alpha)


def expand_canvas(frame: Frame, blur: Blur) -> Frame:
    """Add a transparent margin, and correct the metadata that depends on the size."""
    x, y = (math.ceil(_MARGIN_SIGMAS * sigma) for sigma in blur.sigma)
    metadata = scientific.without_layout(scientific.with_margin(frame.metadata, x, y))
    metadata = metadata._replace(exif=exif.without_size(metadata.exif))
    return expanded(frame._replace(metadata=metadata), x, y)


def correct_metadata(frame: Frame, before: Layout) -> Frame:
    """Drop or rewrite what described the samples, if their type or number has changed."""
    metadata, after = frame.metadata, frame.layout
    if (after.depth, after.channels) != (before.depth, before.channels):
        metadata = scientific.without_layout(metadata)
    if after.depth != before.depth:
        metadata = scientific.without_scale(metadata)
    if before.depth.is_float and after.depth.has_levels and before.model in ("grey", "RGB"):
        metadata = metadata._replace(color=metadata.color.srgb_encoded())
    return frame._replace(metadata=metadata)


def strip_metadata(frame: Frame) -> Frame:
    return frame._replace(metadata=frame.metadata.stripped())


def keep_only_copyright(frame: Frame) -> Frame:
    return frame._replace(metadata=people.only_copyright(frame.metadata))
