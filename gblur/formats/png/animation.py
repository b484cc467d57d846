"""APNG's frames. They are composed here: Pillow blends alpha wrongly, and cuts 16 bits to 8."""

import struct
from collections.abc import Callable
from fractions import Fraction

from PIL import Image

from gblur.errors import Refusal
from gblur.formats.png.chunks import Chunk
from gblur.image.channels import with_alpha, without_idle_alpha
from gblur.image.picture import Buffer, Picture, Reading
from gblur.image.pillow import from_pillow, view
from gblur.image.raster import Raster, Rectangle

_CONTROL = struct.Struct(">IIIIIHHBB")
_DISPOSE_TO_BACKGROUND, _DISPOSE_TO_PREVIOUS = 1, 2


def compose(
    chunks: list[Chunk],
    size: tuple[int, int],
    decode: Callable[[tuple[int, int], list[Buffer]], Raster],
    reading: Reading,
) -> tuple[list[Raster], list[float | None], int]:
    """Return each frame as it is shown, its duration, and the number of plays."""
    frames: list[tuple[Buffer, list[Buffer]]] = []
    for kind, body in chunks:
        if kind == b"fcTL":
            frames.append((body, []))
        elif kind in (b"IDAT", b"fdAT") and frames:  # an IDAT before any fcTL is never shown
            frames[-1][1].append(body if kind == b"IDAT" else body[4:])
    reading.admit(size[0] * size[1] * len(frames))

    canvas, has_alpha = None, False
    rasters: list[Raster] = []
    durations: list[float | None] = []
    for control, pixels in frames:
        _, width, height, x, y, ticks, per_second, dispose, blend = _CONTROL.unpack(control)
        box = Rectangle(x, y, x + width, y + height)
        if not box.area or box.right > size[0] or box.bottom > size[1]:
            raise Refusal("is damaged: a frame lies outside the picture")
        part = decode(box.size, pixels)
        has_alpha, part = part.alpha, with_alpha(part)
        canvas = canvas or part.blank(size=size)
        before = canvas.crop(box)
        canvas.paste(_over(part, before) if blend else part, box)
        rasters.append(canvas.copy())
        durations.append(1000 * ticks / (per_second or 100))
        if dispose in (_DISPOSE_TO_BACKGROUND, _DISPOSE_TO_PREVIOUS):
            canvas.paste(before if dispose == _DISPOSE_TO_PREVIOUS else before.blank(), box)

    plays = int.from_bytes(dict(chunks)[b"acTL"][4:8])
    return rasters if has_alpha else without_idle_alpha(rasters), durations, plays


def _over(top: Raster, bottom: Raster) -> Raster:
    if top.sample == "B":
        blended = Image.alpha_composite(view(bottom).convert("RGBA"), view(top).convert("RGBA"))
        return from_pillow(blended.convert("RGBA" if top.model == "RGB" else "LA"))
    import numpy as np

    upper, lower = top.array() / 65535, bottom.array() / 65535
    above, below = upper[..., -1:], lower[..., -1:] * (1 - upper[..., -1:])
    colour = (upper * above + lower * below)[..., :-1] / np.maximum(above + below, 1e-30)
    return top.with_array(np.rint(65535 * np.dstack([colour, above + below])).astype("H"))


def animation_chunks(picture: Picture, streams: list[list[bytes]]) -> list[Chunk]:
    """Return chunks in which every frame is whole, and replaces the one before."""
    chunks, sequence = [Chunk(b"acTL", struct.pack(">II", len(streams), picture.plays))], 0
    size = picture.frames[0].raster.size
    for index, (parts, duration) in enumerate(zip(streams, picture.durations, strict=True)):
        seconds = min(duration / 1000, 65535)
        delay = Fraction(seconds).limit_denominator(int(65535 / max(1, seconds)))
        control = _CONTROL.pack(sequence, *size, 0, 0, delay.numerator, delay.denominator, 0, 0)
        chunks.append(Chunk(b"fcTL", control))
        sequence += 1
        if index == 0:
            chunks += [Chunk(b"IDAT", part) for part in parts]
        else:
            chunks.append(Chunk(b"fdAT", b"".join([struct.pack(">I", sequence), *parts])))
            sequence += 1
    return chunks
