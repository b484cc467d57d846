"""Fitting a picture to what a format can hold, with a notice wherever something is lost."""

from gblur.engine import core as engine
from gblur.errors import Refusal
from gblur.formats.table import Format, Holds
from gblur.image import channels, orientation
from gblur.image.color.description import Color
from gblur.image.picture import Frame, Metadata, Notice, Picture
from gblur.image.raster import FLOATS, TOP_LEVEL, Raster


def check(picture: Picture, format: Format) -> None:
    """Refuse, before any work is done, what could only be written by losing or resizing it."""
    count, name = len(picture.frames), format.name
    kind = "pages" if picture.frames[0].duration is None else "frames"
    sizes = {orientation.displayed_size(f.raster, f.metadata.orientation) for f in picture.frames}
    if count > 1 and not format.holds & (Holds.ANIMATION | Holds.PAGES):
        others = ".tif" if kind == "pages" else ".gif"
        others += " or .webp" * (len(sizes) == 1)
        raise Refusal(f"has {count} {kind}, but {name} holds one; write {others} instead")
    if len(sizes) > 1 and Holds.PAGES not in format.holds:
        raise Refusal(f"has pages of different sizes, which {name} cannot hold; write .tif instead")
    width, height = max(sizes, key=max)
    if max(width, height) > format.max_side:
        limit = f"{name} holds {format.max_side} pixels a side"
        raise Refusal(f"is {width}×{height}, but {limit}; write .png instead")
    for raster, _, _ in picture.frames:
        bands = raster.channels - raster.alpha
        if raster.model == "grey" and bands > 1 and Holds.ANY_CHANNELS not in format.holds:
            raise Refusal(f"has {bands} bands, which {name} cannot hold; write .tif instead")


def sample_for(raster: Raster, format: Format, depth: int | None, notice: Notice) -> str:
    """Choose the output's sample type: the one asked for, else the raster's, else the nearest."""
    wanted = {8: "B", 16: "H"}.get(depth or 0, raster.sample)
    nearest = {"b": "B", "d": "fHB"}.get(wanted, "HB")
    sample = next(each for each in wanted + nearest if each in format.samples)
    if sample in TOP_LEVEL and raster.sample in FLOATS:
        notice("its floats were clipped to 0..1 and sRGB-encoded")
    elif sample in TOP_LEVEL and raster.sample not in TOP_LEVEL:
        notice(f"its values were clipped to 0..{TOP_LEVEL[sample]}")
    elif (wanted, sample) in (("H", "B"), ("d", "f")):
        notice(f"{format.name} cannot keep the depth of {16 if wanted == 'H' else 64} bits")
    return sample


def fit(picture: Picture, format: Format, linear: bool, notice: Notice) -> Picture:
    """Return a picture that the format's writer can take as it is."""
    own = picture.format is format
    frames = picture.frames
    holds = format.holds | (Holds.ICC if own and Holds.OWN_ICC in format.holds else Holds.NOTHING)
    if Holds.PAGES not in holds and len({_kind(frame) for frame in frames}) > 1:
        frames = _made_alike(frames, notice)
    if Holds.PAGES in holds and len(frames) > 1 and frames[0].duration is not None:
        notice(f"{format.name} keeps the frames as pages, without their timing")

    fitted = []
    for raster, found, duration in frames:
        raster, color = _fit_color(raster, found.color, holds, notice)
        if raster.alpha and Holds.ALPHA not in holds:
            raster = _flattened(raster, color if linear else None, format, notice)
        if not _holds_model(raster, holds):
            raster = channels.as_rgb(raster)
        found = found._replace(color=color, records=found.records if own else ())
        frame = Frame(raster, found, duration)
        fitted.append(frame if Holds.EXIF in holds else upright(frame))
    return Picture(fitted, picture.plays, picture.encoding if own else {})


def _holds_model(raster: Raster, holds: Holds) -> bool:
    if raster.model == "grey":
        return (Holds.GREY_ALPHA if raster.alpha and Holds.ALPHA in holds else Holds.GREY) in holds
    if raster.model == "CMYK" and not raster.alpha:
        return Holds.CMYK in holds
    return raster.model == "RGB" or Holds.ANY_CHANNELS in holds


def _fit_color(raster: Raster, color: Color, holds: Holds, notice: Notice) -> tuple[Raster, Color]:
    """Keep the colour information that decides, or else convert the colours to sRGB."""
    stays = _holds_model(raster, holds)
    if stays or raster.model == "grey":
        # A profile has to be for the channels that are written.
        fits = color.parsed is not None and (stays or color.parsed.model == "RGB")
        kept = Color(
            color.cicp if Holds.CICP in holds else None,
            color.profile if Holds.ICC in holds and fits else None,
            *(color[2:] if Holds.GAMMA in holds else ()),
        )
        if kept == color or kept.cicp or kept.profile or color.means_srgb():
            return raster, kept
        if color.hdr:
            notice("its HDR colour tags do not fit the output's format, so it will look dull")
            return raster, kept
    if raster.sample not in TOP_LEVEL:
        if raster.model in ("grey", "RGB"):
            return raster, Color()
        raise Refusal(f"its {raster.model} samples cannot be converted; write .tif instead")
    from gblur.image.color.to_srgb import to_srgb

    return to_srgb(raster, color, notice), Color()


def _flattened(raster: Raster, color: Color | None, format: Format, notice: Notice) -> Raster:
    plain, opaque = channels.without_alpha(raster)
    if opaque:
        return plain
    notice(f"{format.name} has no transparency, so it was flattened on white")
    flat = engine.on_white(raster, color.curves_for(raster) if color else ())
    return channels.without_alpha(flat)[0]


def upright(frame: Frame) -> Frame:
    """Turn a frame's pixels, so that it needs no orientation tag."""
    raster, found, duration = frame
    turn, dpi = found.orientation, found.dpi
    dpi = (dpi[1], dpi[0]) if dpi and orientation.swaps_axes(turn) else dpi
    turned = orientation.displayed(raster, turn)
    return Frame(turned, found._replace(orientation=1, dpi=dpi), duration)


def _kind(frame: Frame) -> object:
    raster, found, _ = frame
    return raster.model, raster.alpha, raster.sample, found.color, found.orientation


def _made_alike(frames: list[Frame], notice: Notice) -> list[Frame]:
    """An animation has one layout for all its frames, where pages each have their own."""
    alpha = any(frame.raster.alpha for frame in frames)
    sample = max(frame.raster.sample for frame in frames)
    found = Metadata(dpi=frames[0].metadata.dpi, xmp=frames[0].metadata.xmp)
    alike = []
    for raster, own, duration in map(upright, frames):
        raster = channels.as_rgb(_fit_color(raster, own.color, Holds.ALPHA, notice)[0])
        raster = engine.convert(channels.with_alpha(raster) if alpha else raster, sample)
        alike.append(Frame(raster, found, duration))
    return alike
