"""PNG and APNG."""

import io
import struct
from functools import partial

from gblur.formats.png import rows as png_rows
from gblur.formats.png.chunks import (
    HDR_CHUNKS,
    SIGNATURE,
    Chunk,
    metadata_chunks,
    read_metadata,
    split,
)
from gblur.image.picture import Buffer, Frame, Picture, Reading, Writing
from gblur.image.pillow import from_pillow
from gblur.image.raster import Raster


def read(data: bytes, reading: Reading) -> Picture:
    chunks = split(data, reading.notice)
    size = struct.unpack_from(">II", chunks[0].body)
    kinds, fill = {chunk.kind for chunk in chunks}, None
    if kinds >= {b"acTL", b"fcTL"}:
        from gblur.formats.png import animation as apng

        rasters, durations, plays = apng.compose(chunks, size, partial(_decode, chunks), reading)
    else:
        reading.admit(size[0] * size[1])
        pixels = [chunk.body for chunk in chunks if chunk.kind == b"IDAT"]
        if b"tRNS" not in kinds and (raster := png_rows.blank(bytes(chunks[0].body))):
            fill = partial(png_rows.decode, pixels, raster)
        else:
            raster = _decode(chunks, size, pixels)
        rasters, durations, plays = [raster], [None], 0
    found = read_metadata(chunks, rasters[0].model, reading.notice)
    frames = [Frame(raster, found, time) for raster, time in zip(rasters, durations, strict=True)]
    hdr = [Chunk(kind, bytes(body)) for kind, body in chunks if kind in HDR_CHUNKS]
    return Picture(frames, plays, {"hdr": hdr}, fill=fill)


def _decode(chunks: list[Chunk], size: tuple[int, int], pixels: list[Buffer]) -> Raster:
    """Have a library decode one image, from a PNG rebuilt with nothing else in it."""
    header = struct.pack(">II", *size) + chunks[0].body[8:]
    palette = [chunk for chunk in chunks if chunk.kind in (b"PLTE", b"tRNS")]
    image_data = [Chunk(b"IDAT", body) for body in pixels]
    plain = b"".join(_file([Chunk(b"IHDR", header), *palette, *image_data]))
    bits = header[8]
    if bits == 16:
        from gblur.formats import deep

        return deep.to_raster(deep.codecs.png_decode(plain))
    from PIL.PngImagePlugin import PngImageFile

    image = PngImageFile(io.BytesIO(plain))
    if image.mode == "L" and "transparency" in image.info:
        # Pillow widens 2- and 4-bit levels, but not the one that is transparent.
        key = int.from_bytes(palette[-1].body[:2]) % 2**bits
        image.info["transparency"] = key * 255 // (2**bits - 1)
    return from_pillow(image)


def write(picture: Picture, writing: Writing) -> list[Buffer]:
    raster, found, _ = picture.frames[0]
    colour_type = 2 * (raster.model == "RGB") + 4 * raster.alpha
    header = struct.pack(">IIBB3x", *raster.size, 8 * raster.pixels.itemsize, colour_type)
    chunks = [Chunk(b"IHDR", header), *metadata_chunks(found), *picture.encoding.get("hdr", ())]
    streams = [png_rows.encode(frame.raster, writing.threads) for frame in picture.frames]
    if len(streams) == 1:
        return _file(chunks + [Chunk(b"IDAT", part) for part in streams[0]])
    from gblur.formats.png import animation as apng

    return _file(chunks + apng.animation_chunks(picture, streams))


def _file(chunks: list[Chunk]) -> list[Buffer]:
    return [SIGNATURE, *(part for c in [*chunks, Chunk(b"IEND", b"")] for part in c.serialised())]
