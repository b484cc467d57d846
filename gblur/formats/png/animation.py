"""APNG's frames. They are composed here: Pillow blends alpha wrongly, and cuts 16 bits to 8."""

import math
import struct
from collections.abc import Generator, Iterator
from functools import partial
from itertools import count
from typing import BinaryIO, NamedTuple

from PIL import Image, ImageChops

from gblur.errors import Refusal
from gblur.formats.animation import composed_frames
from gblur.formats.interface import Reading
from gblur.formats.png import rows
from gblur.formats.png.chunks import Chunk, DataChunk, pixel_data
from gblur.image.channels import with_alpha
from gblur.image.picture import Frame, Metadata, Picture
from gblur.image.pillow import LAYOUTS, from_pillow, unpadded, view
from gblur.image.raster import UINT8, UINT16, Layout, Raster, Rectangle
from gblur.threads import ThreadPool

_CONTROL = struct.Struct(">IIIIIHHBB")
_LEAVE, _CLEAR, _RESTORE = 0, 1, 2  # what becomes of a frame's box after it is shown
_MOST_TICKS = 65535


class _Part(NamedTuple):
    """A frame as it is stored: what is drawn on the canvas, and where."""

    box: Rectangle
    duration: float
    disposal: int
    blends: bool
    data: list[DataChunk]


def read_frames(
    file: BinaryIO,
    chunks: list[Chunk | DataChunk],
    header: rows.Header,
    metadata: Metadata,
    reading: Reading,
) -> list[Frame]:
    parts, whole = _parts(chunks), Rectangle(0, 0, *header.size)
    if any(part.box.overlap(whole) != part.box for part in parts):
        raise Refusal("is damaged: a frame lies outside the picture")
    reading.admit(whole.area * len(parts))

    layout = header.layout._replace(channels=header.layout.colours + 1, alpha=True)
    is_covered = parts[0].box == whole and all(part.disposal == _LEAVE for part in parts)
    keep_alpha = True if header.layout.alpha else False if is_covered else None
    compose = partial(_composed, file, parts, header, layout)
    durations = [part.duration for part in parts]
    return composed_frames(compose, header.size, layout, metadata, durations, keep_alpha)


def _parts(chunks: list[Chunk | DataChunk]) -> list[_Part]:
    parts: list[_Part] = []
    for chunk in chunks:
        if isinstance(chunk, DataChunk):
            if parts:  # an IDAT before any fcTL is never shown
                parts[-1].data.append(chunk)
        elif chunk.kind == b"fcTL":
            _, width, height, x, y, ticks, per_second, disposal, blend = _CONTROL.unpack(chunk.body)
            box = Rectangle(x, y, x + width, y + height)
            duration = 1000 * ticks / (per_second or 100)
            parts.append(_Part(box, duration, disposal, bool(blend), []))
    return parts


def _composed(
    file: BinaryIO, parts: list[_Part], header: rows.Header, layout: Layout
) -> Iterator[Raster]:
    canvas = Raster.blank(header.size, layout)
    for part in parts:
        strips = rows.decode(header._replace(size=part.box.size), pixel_data(file, part.data))
        drawn = with_alpha(Frame(part.box.size, header.layout, strips).whole())
        before = canvas.crop(part.box)
        canvas.paste(_over(drawn, before) if part.blends else drawn, part.box)
        yield canvas.copy()
        if part.disposal == _RESTORE:
            canvas.paste(before, part.box)
        elif part.disposal == _CLEAR:
            canvas.paste(Raster.blank(part.box.size, layout), part.box)


def _over(top: Raster, bottom: Raster) -> Raster:
    if top.layout.depth == UINT8:
        blended = Image.alpha_composite(view(bottom).convert("RGBA"), view(top).convert("RGBA"))
        return from_pillow(blended.convert("RGBA" if top.layout.model == "RGB" else "LA"))
    import numpy as np

    upper, lower = top.array() / UINT16.white, bottom.array() / UINT16.white
    above, below = upper[..., -1:], lower[..., -1:] * (1 - upper[..., -1:])
    colour = (upper * above + lower * below)[..., :-1] / np.maximum(above + below, 1e-30)
    levels = np.rint(UINT16.white * np.dstack([colour, above + below]))
    return top.with_array(levels.astype(UINT16.code))


def frame_chunks(picture: Picture, pool: ThreadPool) -> Generator[Chunk, None, None]:
    """Yield chunks in which each frame replaces only the box that changed."""
    from fractions import Fraction  # slow to import

    yield Chunk(b"acTL", struct.pack(">II", len(picture.frames), picture.plays))
    sequence, before = count(), None
    for frame, duration in zip(picture.frames, picture.durations, strict=True):
        raster = unpadded(frame.whole())
        box = _changed_box(before, raster) if before else Rectangle(0, 0, *frame.size)
        seconds = min(duration / 1000, _MOST_TICKS)
        delay = Fraction(seconds).limit_denominator(int(_MOST_TICKS / max(1, seconds)))
        fields = *box.size, box.left, box.top, delay.numerator, delay.denominator, _LEAVE, False
        yield Chunk(b"fcTL", _CONTROL.pack(next(sequence), *fields))
        for part in rows.encode(Frame.of(raster.crop(box)), pool):
            number = next(sequence).to_bytes(4) if before else b""
            yield Chunk(b"fdAT" if before else b"IDAT", number + part)
        before = raster


def _changed_box(before: Raster, after: Raster) -> Rectangle:
    """Return the box around the pixels that differ; one pixel, if none do."""
    pixel = after.layout.pixel_bytes  # compared as wide grey images, so that any layout will do
    size = after.width * pixel, after.height
    as_grey = (Raster.from_bytes(each.data, size, LAYOUTS["L"]) for each in (before, after))
    left, top, right, bottom = ImageChops.difference(*map(view, as_grey)).getbbox() or (0, 0, 1, 1)
    return Rectangle(left // pixel, top, math.ceil(right / pixel), bottom)
