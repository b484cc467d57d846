"""Fitting a picture to what a format can hold, with a notice wherever something is lost."""

import re
from collections.abc import Iterator

from gblur.errors import Notice, Refusal
from gblur.formats.metadata import ROUTINE_RECORDS, exif, names_people
from gblur.formats.table import Format, Holds, find_format
from gblur.image import channels
from gblur.image.color import Color, icc
from gblur.image.orientation import displayed_size, upright
from gblur.image.picture import Frame, Metadata, Picture
from gblur.image.raster import (
    FLOAT32,
    FLOAT64,
    INT8,
    LEVELS_BY_BITS,
    UINT8,
    UINT16,
    Depth,
    Layout,
    Raster,
)
from gblur.pipeline.context import Context
from gblur.pipeline.frames import as_positive


def check(picture: Picture, format: Format) -> None:
    """Refuse, before any work is done, what could only be written by losing or resizing it."""
    count, name = len(picture.frames), format.name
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


def depth_for(layout: Layout, format: Format, context: Context) -> Depth:
    """Choose the output's depth: the one asked for, else the frame's own, else the nearest."""
    own, bits, notice = layout.depth, context.options.depth, context.notice
    wanted = LEVELS_BY_BITS[bits] if bits else own
    nearest = {INT8: [UINT8], FLOAT64: [FLOAT32, UINT16, UINT8]}.get(wanted, [UINT16, UINT8])
    depth = next(each for each in [wanted, *nearest] if each in format.depths)
    if depth.has_levels and own.is_float:
        notice("its floats were clipped to 0..1 and sRGB-encoded, any NaN as 0")
    elif depth.has_levels and not (own.has_levels or layout.fills_its_range):
        notice(f"its values were clipped to 0..{depth.white}")
    elif depth != wanted:
        notice(f"{format.name} cannot keep the depth of {wanted.bits} bits")
    return depth


def fit(picture: Picture, format: Format, context: Context) -> Picture:
    """Return a picture that the format's writer can take as it is."""
    frames = picture.frames
    is_own_format, holds = picture.format_name == format.name, format.holds
    if is_own_format and Holds.OWN_ICC in holds:
        holds |= Holds.ICC
    if is_own_format and Holds.OWN_GAMMA in holds:
        holds |= Holds.GAMMA
    if Holds.PAGES not in holds and len(set(map(_kind, frames))) > 1:
        frames = _made_alike(frames, context)
    if Holds.PAGES in holds and len(frames) > 1 and frames[0].duration is not None:
        context.notice(f"{format.name} keeps the frames as pages, without their timing")

    def fitted(frame: Frame) -> Frame:
        if frame.layout.depth.has_levels or Holds.MEASUREMENTS not in holds:
            frame = as_positive(frame)
        if frame.layout.extra_bands and Holds.ANY_CHANNELS not in holds:
            context.notice(f"{format.name} holds no extra bands, so they were dropped")
            frame = frame.mapped(channels.without_extra_bands)
        frame = _with_grey_profile(frame, holds)
        frame = _fit_color(frame, holds, context.notice)
        if frame.layout.alpha and Holds.ALPHA not in holds:
            frame = _flattened(frame, format, context)
        if not _holds_model(frame.layout, holds):
            frame = frame.mapped(channels.as_rgb)
        if not is_own_format:
            frame = frame.with_metadata(records=())
        return frame if Holds.ORIENTATION in holds else upright(frame)

    encoding = picture.encoding if is_own_format else {}
    return Picture(list(map(fitted, frames)), picture.plays, encoding)


def _with_grey_profile(frame: Frame, holds: Holds) -> Frame:
    """Grey samples with an RGB profile are not valid in a file. Give them one with its curve."""
    layout, color = frame.layout, frame.metadata.color
    stays_grey = layout.model == "grey" and _holds_model(layout, holds)
    if not (stays_grey and color.parsed and color.parsed.model == "RGB"):
        return frame
    curves = color.curves()
    return frame.with_metadata(
        color=color._replace(profile=icc.build(curves[len(curves) // 2], ()))
    )


def _holds_model(layout: Layout, holds: Holds) -> bool:
    if layout.model == "grey":
        return (Holds.GREY_ALPHA if layout.alpha and Holds.ALPHA in holds else Holds.GREY) in holds
    if layout.model == "CMYK" and not layout.alpha:
        return Holds.CMYK in holds
    return layout.model == "RGB" or Holds.ANY_CHANNELS in holds


def _fit_color(frame: Frame, holds: Holds, notice: Notice) -> Frame:
    """Keep the colour information if the format has room for it. Otherwise convert to sRGB."""
    layout, color = frame.layout, frame.metadata.color
    model_stays = _holds_model(layout, holds)
    if model_stays or layout.model == "grey":
        # A profile has to be for the channels that are written.
        profile_fits = color.parsed is not None and (model_stays or color.parsed.model == "RGB")
        kept = (color if Holds.GAMMA in holds else Color())._replace(
            is_measurement=color.is_measurement,
            is_negative=color.is_negative,
            cicp=color.cicp if Holds.CICP in holds else None,
            profile=color.profile if Holds.ICC in holds and profile_fits else None,
        )
        if kept == color or kept.cicp or kept.profile or color.means_srgb():
            return frame.with_metadata(color=kept)
        if color.hdr:
            notice(
                "the output's format holds no HDR, so it became sRGB with its highlights clipped"
            )
    if not layout.depth.has_levels:
        if layout.model in ("grey", "RGB"):
            return frame.with_metadata(color=Color())
        raise Refusal(f"its {layout.model} samples cannot be converted; write .tif instead")
    from gblur.image.color.to_srgb import to_srgb  # needs Little CMS

    return to_srgb(frame, notice)


def _flattened(frame: Frame, format: Format, context: Context) -> Frame:
    curves = frame.metadata.color.curves_for(frame.layout) if context.options.blur.linear else ()

    def flatten(strip: Raster) -> Raster:
        if not channels.is_opaque(strip):
            context.notice(f"{format.name} has no transparency, so it was flattened on white")
            strip = context.engine.on_white(Frame.of(strip), curves).whole()
        return channels.without_alpha(strip)

    return frame.mapped(channels.without_alpha)._replace(strips=map(flatten, frame.strips))


def _kind(frame: Frame) -> object:
    return frame.layout._replace(padded=False), frame.metadata.color, frame.metadata.orientation


def _made_alike(frames: list[Frame], context: Context) -> list[Frame]:
    """An animation has one layout for all its frames, where pages each have their own."""
    has_alpha = any(frame.layout.alpha for frame in frames)
    depth = max((frame.layout.depth for frame in frames), key=lambda each: each.bits)
    first = frames[0].metadata
    metadata = Metadata(exif=first.exif, xmp=first.xmp, dpi=first.dpi, iptc=first.iptc)

    def alike(frame: Frame) -> Frame:
        frame = as_positive(frame).mapped(channels.without_extra_bands)
        frame = _fit_color(upright(frame), Holds.ALPHA, context.notice).mapped(channels.as_rgb)
        frame = frame.mapped(channels.with_alpha) if has_alpha else frame
        return context.engine.convert(frame, depth)._replace(metadata=metadata)

    return list(map(alike, frames))


_MOST_NAMED = 6
# What programs write unasked. Losing it is not worth a notice.
_ROUTINE_DPI = 1, 72, 96


def tell_of_losses(picture: Picture, format: Format, notice: Notice) -> None:
    """Name what the reader left out of a picture, and what the format has no room for."""
    is_own_format = picture.format_name == format.name
    names = list(picture.dropped)
    if picture.encoding.get("hdr") and not is_own_format:
        names.append("its HDR light levels")
    for frame in picture.frames:
        names += [*frame.metadata.dropped, *_without_room(frame.metadata, format, is_own_format)]
    if unique := list(dict.fromkeys(names)):
        rest = f" and {len(unique) - _MOST_NAMED} more" if len(unique) > _MOST_NAMED else ""
        notice(f"dropped {', '.join(unique[:_MOST_NAMED])}{rest}")


def tell_of_names(picture: Picture, format: Format, notice: Notice) -> None:
    """Someone who blurs a part may be hiding a face, whose name the output would still carry."""
    partly_blurred = (frame for frame in picture.frames if frame.sharp_pixels)
    if Holds.TAGS in format.holds and any(names_people(f.metadata) for f in partly_blurred):
        notice("its metadata still names people; --hide or --strip drops that")


def tell_if_perhaps_measurements(picture: Picture, notice: Notice) -> None:
    """A microscope's stack holds counts of light, but often does not say so."""
    layout, metadata = picture.frames[0].layout, picture.frames[0].metadata
    holds = find_format(picture.format_name).holds if picture.format_name else Holds(0)
    is_stack = Holds.MEASUREMENTS in holds and len(picture.frames) > 1
    is_from_microscope = any(not text.startswith(b"{") for text in metadata.page_order)
    is_deep_grey = (layout.model, layout.depth) == ("grey", UINT16)
    is_taken_as_srgb = layout.depth.has_levels and metadata.color == Color()
    if is_stack and is_taken_as_srgb and (is_deep_grey or is_from_microscope):
        taken = f"its {layout.depth.bits}-bit pages were taken as sRGB"
        notice(f"{taken}; for measurements, say --no-linear")


def _without_room(metadata: Metadata, format: Format, is_own_format: bool) -> Iterator[str]:
    has_dpi = metadata.dpi and any(round(each) not in _ROUTINE_DPI for each in metadata.dpi)
    had = {
        "its EXIF": (exif.is_notable(metadata.exif), Holds.TAGS),
        "its XMP": (metadata.xmp, Holds.TAGS),
        "its IPTC": (metadata.iptc, Holds.TAGS),
        "its DPI": (has_dpi, Holds.TAGS | Holds.DPI),
        "the shape of its pixels": (metadata.pixel_shape, Holds.PIXEL_SHAPE),
        "its GeoTIFF, OME or ImageJ tags": (metadata.scientific, Holds.MEASUREMENTS),
        "the marks of its holes (no-data)": (metadata.nodata, Holds.MEASUREMENTS),
    }
    yield from (name for name, (value, room) in had.items() if value and not format.holds & room)
    records = (kind + body for kind, body in metadata.records)
    if not is_own_format and not all(re.match(ROUTINE_RECORDS, each) for each in records):
        yield "its text and comments"
