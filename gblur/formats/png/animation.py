"""Reading and writing the frames of an APNG.

The frames are composed here, because Pillow blends alpha wrongly, and cuts 16 bits to 8.
"""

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

_CONTROL = struct.Struct(">IIIIIHHBB")  # the body of an fcTL chunk
_MOST_TICKS = 65535  # in either half of the fraction that gives a frame's seconds

# Disposal: what becomes of a frame's box after it is shown.
_LEAVE = 0
_CLEAR = 1
_RESTORE = 2


class _StoredFrame(NamedTuple):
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
    """Return an APNG's frames, each as the whole canvas that a viewer would show."""
    parts = _stored_frames(chunks)
    whole = Rectangle(0, 0, *header.size)
    if any(part.box.overlap(whole) != part.box for part in parts):
        raise Refusal("is damaged: a frame lies outside the picture")
    reading.admit(whole.area * len(parts))

    layout = header.layout._replace(channels=header.layout.colours + 1, alpha=True)
    is_covered = parts[0].box == whole and all(part.disposal == _LEAVE for part in parts)
    if header.layout.alpha:
        keep_alpha = True
    elif is_covered:
        keep_alpha = False
    else:
        keep_alpha = None  # it depends on whether the empty canvas ever shows
    compose = partial(_play, file, parts, header, layout)
    durations = [part.duration for part in parts]
    return composed_frames(compose, header.size, layout, metadata, durations, keep_alpha)


def _stored_frames(chunks: list[Chunk | DataChunk]) -> list[_StoredFrame]:
    """Group the chunks into stored frames: each fcTL chunk, with the pixel data after it."""
    parts: list[_StoredFrame] = []
    for chunk in chunks:
        if isinstance(chunk, DataChunk):
            if parts:  # an IDAT before any fcTL is never shown
                parts[-1].data.append(chunk)
        elif chunk.kind == b"fcTL":
            _, width, height, x, y, ticks, per_second, disposal, blend = _CONTROL.unpack(chunk.body)
            box = Rectangle(x, y, x + width, y + height)
            duration = 1000 * ticks / (per_second or 100)
            parts.append(_StoredFrame(box, duration, disposal, bool(blend), []))
    return parts


def _play(
    file: BinaryIO, parts: list[_StoredFrame], header: rows.Header, layout: Layout
) -> Iterator[Raster]:
    """Draw the stored frames on a canvas in turn, and yield a copy of the canvas after each."""
    canvas = Raster.blank(header.size, layout)
    for part in parts:
        strips = rows.decode(header._replace(size=part.box.size), pixel_data(file, part.data))
        drawn = with_alpha(Frame(part.box.size, header.layout, strips).whole())
        before = canvas.crop(part.box)
        canvas.paste(_alpha_composite(drawn, before) if part.blends else drawn, part.box)
        yield canvas.copy()
        if part.disposal == _RESTORE:
            canvas.paste(before, part.box)
        elif part.disposal == _CLEAR:
            canvas.paste(Raster.blank(part.box.size, layout), part.box)


def _alpha_composite(top: Raster, bottom: Raster) -> Raster:
    """Return `top` laid over `bottom`. Both have alpha, and 8 or 16 bits."""
    if top.layout.depth == UINT8:
        blended = Image.alpha_composite(view(bottom).convert("RGBA"), view(top).convert("RGBA"))
        return from_pillow(blended.convert("RGBA" if top.layout.model == "RGB" else "LA"))
    import numpy as np

    upper = top.array() / UINT16.white
    lower = bottom.array() / UINT16.white
    upper_weight = upper[..., -1:]
    lower_weight = lower[..., -1:] * (1 - upper_weight)
    alpha = upper_weight + lower_weight
    colour = (upper * upper_weight + lower * lower_weight)[..., :-1] / np.maximum(alpha, 1e-30)
    levels = np.rint(UINT16.white * np.dstack([colour, alpha]))
    return top.with_array(levels.astype(UINT16.code))


def frame_chunks(picture: Picture, pool: ThreadPool) -> Generator[Chunk, None, None]:
    """Yield the chunks of an animation's frames. Each frame stores only the box that changed."""
    from fractions import Fraction  # slow to import

    yield Chunk(b"acTL", struct.pack(">II", len(picture.frames), picture.plays))
    sequence = count()
    before = None
    for frame, duration in zip(picture.frames, picture.durations, strict=True):
        raster = unpadded(frame.whole())
        box = _changed_box(before, raster) if before else Rectangle(0, 0, *frame.size)
        seconds = min(duration / 1000, _MOST_TICKS)
        delay = Fraction(seconds).limit_denominator(int(_MOST_TICKS / max(1, seconds)))
        fields = *box.size, box.left, box.top, delay.numerator, delay.denominator, _LEAVE, False
        yield Chunk(b"fcTL", _CONTROL.pack(next(sequence), *fields))
        for part in rows.encode(Frame.of(raster.crop(box)), pool):
            if before:
                yield Chunk(b"fdAT", next(sequence).to_bytes(4) + part)
            else:
                yield Chunk(b"IDAT", part)
        before = raster


def _changed_box(before: Raster, after: Raster) -> Rectangle:
    """Return the box around the pixels that differ, or the first pixel if none differ."""
    # The bytes are compared as wide grey images, so that any layout will do.
    pixel_bytes = after.layout.pixel_bytes
    size = after.width * pixel_bytes, after.height
    old_bytes = view(Raster.from_bytes(before.data, size, LAYOUTS["L"]))
    new_bytes = view(Raster.from_bytes(after.data, size, LAYOUTS["L"]))
    left, top, right, bottom = ImageChops.difference(old_bytes, new_bytes).getbbox() or (0, 0, 1, 1)
    return Rectangle(left // pixel_bytes, top, math.ceil(right / pixel_bytes), bottom)
