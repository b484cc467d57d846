"""--erase: filling a frame's shapes, so that the output reveals nothing of what they held."""

from gblur.engine import filling
from gblur.engine.areas import Mask
from gblur.formats.table import find_format
from gblur.image import channels
from gblur.image.color.curves import Curves
from gblur.image.color.solid import stored_colour
from gblur.image.picture import Frame, Picture
from gblur.image.raster import Rectangle
from gblur.pipeline.plan import AlphaRule, FramePlan
from gblur.shapes.drawing import Drawing


def erased(frame: Frame, plan: FramePlan, curves: Curves) -> Frame:
    """Return the frame with each shape filled smoothly from its surroundings, or with --fill."""
    drawing = _without_feather(plan)
    fill = plan.options.fill
    colour = stored_colour(fill, frame.layout, frame.metadata.color) if fill else None
    return filling.erased(frame, drawing.rectangles(), _area_of(drawing), curves, colour)


def alpha_rule_for(picture: Picture) -> AlphaRule:
    """Decide whether a picture's frames get an alpha channel under --erase.

    Some files have an alpha channel only if a pixel is transparent. If that pixel lay in an erased
    shape, the channel's presence in the output would tell something about what was erased.
    """
    if picture.format_name and find_format(picture.format_name).has_alpha_only_if_used:
        return AlphaRule.ALWAYS
    if not picture.has_alpha_only_if_used:
        return AlphaRule.AS_IN_SOURCE
    return AlphaRule.ALWAYS if len(picture.frames) > 1 else AlphaRule.IF_USED_OUTSIDE_THE_SHAPES


def hide_whether_erased_pixels_had_alpha(frame: Frame, plan: FramePlan) -> Frame:
    """Add or drop the frame's alpha channel, as the plan's `alpha_rule` says.

    Otherwise the channel's presence could betray that a pixel under --erase was see-through.
    """
    if plan.alpha_rule is AlphaRule.ALWAYS:
        return frame.mapped(channels.with_alpha)
    if plan.alpha_rule is AlphaRule.AS_IN_SOURCE or not frame.layout.alpha:
        return frame
    pixels = frame.whole()
    shapes = _area_of(_without_feather(plan))
    is_erased = shapes.coverage(Rectangle(0, 0, *frame.size))[..., 0] > 0
    is_opaque = pixels.array()[..., -1] == pixels.layout.depth.white
    if (is_erased | is_opaque).all():
        pixels = channels.without_alpha(pixels)
    return Frame.of(pixels, frame.metadata, frame.duration)


def _without_feather(plan: FramePlan) -> Drawing:
    """Return the plan's shapes and mask without the soft rim of --feather.

    That rim is blurred, but not erased.
    """
    assert plan.drawing
    return plan.drawing._replace(feather=0)


def _area_of(drawing: Drawing) -> Mask:
    """Return the pixels that a drawing's shapes and mask cover, as a hard-edged `Mask`."""
    return Mask(drawing.rectangles(), drawing.by_tile(Drawing.as_mask), is_soft=False)
