"""Fitting a picture to what a format can hold, with a notice wherever something is lost."""

from PIL import Image

from gblur.engine.engine import Engine
from gblur.errors import Refusal
from gblur.formats.table import PLAIN_RGB, Format, Holds
from gblur.image import channels
from gblur.image.color import Color, icc
from gblur.image.orientation import displayed_size, upright
from gblur.image.picture import Frame, Metadata, Picture
from gblur.image.pillow import to_pillow
from gblur.image.raster import (
    FLOAT32,
    FLOAT64,
    INT8,
    UINT8,
    UINT16,
    Depth,
    Layout,
    Raster,
)
from gblur.notices import Notices, Notify
from gblur.options import run_options
from gblur.pipeline.context import Context
from gblur.pipeline.frames import as_positive


def check(picture: Picture, format: Format) -> None:
    """Raise Refusal if the format cannot hold the picture's frames, size or bands.

    This is checked before any work is done. gblur never resizes a picture or drops a frame.
    """
    count = len(picture.frames)
    name = format.name
    kind = "pages" if picture.frames[0].duration is None else "frames"
    sizes = set(map(displayed_size, picture.frames))
    if count > 1 and not format.holds_many:
        others = ".tif" if kind == "pages" else ".gif"
        others += " or .webp" if len(sizes) == 1 else ""
        raise Refusal(f"has {count} {kind}, but {name} holds one; write {others} instead")
    if len(sizes) > 1 and Holds.PAGES not in format.holds:
        raise Refusal(f"has pages of different sizes, which {name} cannot hold; write .tif instead")
    width, height = max(sizes, key=max)
    if max(width, height) > format.max_side:
        limit = f"{name} holds {format.max_side} pixels a side"
        raise Refusal(f"is {width}×{height}, but {limit}; write .png instead")
    for layout in (frame.layout for frame in picture.frames):
        if layout.model == "grey" and layout.colours > 1 and Holds.ANY_CHANNELS not in format.holds:
            bands = layout.colours
            raise Refusal(f"has {bands} bands, which {name} cannot hold; write .tif instead")


def depth_for(layout: Layout, wanted: Depth, format: Format, notify: Notify) -> Depth:
    """Return the `wanted` depth if the format holds it, and else the nearest depth that it holds.

    `layout` is that of the source. `notify` is told if values are clipped or lose precision.
    """
    own = layout.depth
    special_fallbacks = {INT8: [UINT8], FLOAT64: [FLOAT32, UINT16, UINT8]}
    fallbacks = special_fallbacks.get(wanted, [UINT16, UINT8])
    depth = next(each for each in [wanted, *fallbacks] if each in format.depths)
    if depth.has_levels and own.is_float:
        notify("its floats were clipped to 0..1 and sRGB-encoded, any NaN as 0")
    elif depth.has_levels and not (own.has_levels or layout.fills_its_range):
        notify(f"its values were clipped to 0..{depth.white}")
    elif depth != wanted:
        notify(f"{format.name} cannot keep the depth of {wanted.bits} bits")
    return depth


def fit(picture: Picture, format: Format, context: Context) -> Picture:
    """Return the picture converted to the channels, colours and orientation that a format holds.

    The format's writer can take the result as it is. Losses are told to `context.notices`.
    """
    frames = picture.frames
    is_own_format = picture.format_name == format.name
    holds = format.holds
    if is_own_format and Holds.OWN_ICC in holds:
        holds |= Holds.ICC
    if is_own_format and Holds.OWN_GAMMA in holds:
        holds |= Holds.GAMMA
    if Holds.PAGES not in holds and len(set(map(_layout_and_look, frames))) > 1:
        frames = _with_common_layout(frames, context)
    if Holds.PAGES in holds and len(frames) > 1 and frames[0].duration is not None:
        context.notices.remark(f"{format.name} keeps the frames as pages, without their timing")

    def fitted(frame: Frame) -> Frame:
        if frame.layout.depth.has_levels or Holds.MEASUREMENTS not in holds:
            frame = as_positive(frame)
        if frame.layout.extra_bands and Holds.ANY_CHANNELS not in holds:
            context.notices.remark(f"{format.name} holds no extra bands, so they were dropped")
            frame = frame.mapped(channels.without_extra_bands)
        frame = _with_grey_profile(frame, holds)
        frame = _fit_color(frame, holds, context.notices.remark)
        if frame.layout.alpha and Holds.ALPHA not in holds:
            frame = _flattened(frame, format, context)
        if not _holds_model(frame.layout, holds):
            frame = frame.mapped(channels.as_rgb)
        if not is_own_format:
            frame = frame.with_metadata(records=())
        return frame if Holds.ORIENTATION in holds else upright(frame)

    encoding = picture.encoding if is_own_format else {}
    return Picture(list(map(fitted, frames)), picture.plays, encoding, changes=picture.changes)


def as_displayed(frame: Frame, engine: Engine) -> Image.Image:
    """Return a frame as a viewer shows it: upright, in 8-bit sRGB, and on white."""
    frame = upright(engine.convert(frame, UINT8))
    still = Picture([frame._replace(metadata=Metadata(frame.metadata.color))])
    fitted = fit(still, PLAIN_RGB, Context(run_options(), engine, Notices()))
    return to_pillow(fitted.frames[0].whole()).convert("RGB")


def _with_grey_profile(frame: Frame, holds: Holds) -> Frame:
    """If a frame will be written as grey but has an RGB profile, give it a grey profile instead.

    Grey samples with an RGB profile are not valid in a file. The new profile has the same curve.
    """
    layout = frame.layout
    color = frame.metadata.color
    stays_grey = layout.model == "grey" and _holds_model(layout, holds)
    if not (stays_grey and color.parsed and color.parsed.model == "RGB"):
        return frame
    curves = color.curves()
    middle_curve = curves[len(curves) // 2]
    grey_profile = icc.build(middle_curve, ())
    return frame.with_metadata(color=color._replace(profile=grey_profile))


def _holds_model(layout: Layout, holds: Holds) -> bool:
    """Tell whether a format can store the layout's colour model, such as grey or CMYK.

    `holds` is the set of features that the format can store.
    """
    if layout.model == "grey":
        keeps_alpha = layout.alpha and Holds.ALPHA in holds
        needed = Holds.GREY_ALPHA if keeps_alpha else Holds.GREY
        return needed in holds
    if layout.model == "CMYK" and not layout.alpha:
        return Holds.CMYK in holds
    return layout.model == "RGB" or Holds.ANY_CHANNELS in holds


def _fit_color(frame: Frame, holds: Holds, notify: Notify) -> Frame:
    """Return the frame with colour information, such as an ICC profile, that the format can store.

    If the format has no way to describe the frame's colours, they are converted to sRGB. `holds` is
    the set of features that the format can store.
    """
    layout = frame.layout
    color = frame.metadata.color
    model_stays = _holds_model(layout, holds)
    if model_stays or layout.model == "grey":
        # A profile has to be for the channels that are written.
        profile_fits = color.parsed is not None and (model_stays or color.parsed.model == "RGB")
        kept = color if Holds.GAMMA in holds else Color()
        kept = kept._replace(
            is_measurement=color.is_measurement,
            is_negative=color.is_negative,
            cicp=color.cicp if Holds.CICP in holds else None,
            profile=color.profile if Holds.ICC in holds and profile_fits else None,
        )
        if kept == color or kept.cicp or kept.profile or color.means_srgb():
            return frame.with_metadata(color=kept)
        if color.hdr:
            notify(
                "the output's format holds no HDR, so it became sRGB with its highlights clipped"
            )
    if not layout.depth.has_levels:
        if layout.model in ("grey", "RGB"):
            return frame.with_metadata(color=Color())
        raise Refusal(f"its {layout.model} samples cannot be converted; write .tif instead")
    from gblur.image.color.to_srgb import to_srgb  # needs Little CMS

    return to_srgb(frame, notify)


def _flattened(frame: Frame, format: Format, context: Context) -> Frame:
    """Return the frame laid on white and without alpha, with a notice if it was not opaque."""
    curves = frame.metadata.color.curves_for(frame.layout) if context.options.blur.linear else ()

    def flatten(strip: Raster) -> Raster:
        if not channels.is_opaque(strip):
            context.notices.remark(
                f"{format.name} has no transparency, so it was flattened on white"
            )
            strip = context.engine.on_white(Frame.of(strip), curves).whole()
        return channels.without_alpha(strip)

    return frame.mapped(channels.without_alpha)._replace(strips=map(flatten, frame.strips))


def _layout_and_look(frame: Frame) -> object:
    """Return what all frames of an animation must share: layout, colour and orientation."""
    return frame.layout._replace(padded=False), frame.metadata.color, frame.metadata.orientation


def _with_common_layout(frames: list[Frame], context: Context) -> list[Frame]:
    """Convert frames to upright sRGB, all with the same depth and channels.

    An animation has one layout for all its frames, whereas pages each have their own.
    """
    has_alpha = any(frame.layout.alpha for frame in frames)
    depth = max((frame.layout.depth for frame in frames), key=lambda each: each.bits)
    first = frames[0].metadata
    metadata = Metadata(exif=first.exif, xmp=first.xmp, dpi=first.dpi, iptc=first.iptc)

    def alike(frame: Frame) -> Frame:
        frame = as_positive(frame).mapped(channels.without_extra_bands)
        frame = _fit_color(upright(frame), Holds.ALPHA, context.notices.remark)
        frame = frame.mapped(channels.as_rgb)
        frame = frame.mapped(channels.with_alpha) if has_alpha else frame
        return context.engine.convert(frame, depth)._replace(metadata=metadata)

    return list(map(alike, frames))
