"""PNG and APNG."""

from itertools import chain
from typing import BinaryIO

from gblur.formats.interface import Reading, Writing
from gblur.formats.png import animation, rows
from gblur.formats.png.ancillary import HDR_CHUNKS, metadata_chunks, read_metadata
from gblur.formats.png.chunks import SIGNATURE, Chunk, DataChunk, pixel_data, read_chunks
from gblur.image.picture import Frame, Picture

_COLOUR_TYPES = {1: rows.GREY, 2: rows.GREY_ALPHA, 3: rows.RGB, 4: rows.RGB_ALPHA}  # by channels


def read(file: BinaryIO, reading: Reading) -> Picture:
    chunks = read_chunks(file, reading.notice)
    described = [chunk for chunk in chunks if isinstance(chunk, Chunk)]
    bodies = dict(reversed(described))  # the first of each kind
    header = rows.Header.parse(bodies)
    metadata = read_metadata(described, header.layout.model, reading.notice)
    encoding = {"hdr": [each for each in described if HDR_CHUNKS.get(each.kind) == len(each.body)]}
    is_keyed = header.colour_type == rows.PALETTE or bool(header.transparency)
    if b"acTL" in bodies and b"fcTL" in bodies:
        frames = animation.read_frames(file, chunks, header, metadata, reading)
        if len(frames) < int.from_bytes(bodies[b"acTL"][:4]):
            reading.notice("it ends early, so frames are missing")
        plays = int.from_bytes(bodies[b"acTL"][4:8])
        return Picture(frames, plays, encoding, has_alpha_only_if_used=is_keyed)

    reading.admit(header.size[0] * header.size[1])
    data = [chunk for chunk in chunks if isinstance(chunk, DataChunk) and chunk.kind == b"IDAT"]
    strips = rows.decode(header, pixel_data(file, data))
    frame = Frame(header.size, header.layout, strips, metadata)
    return Picture([frame], encoding=encoding, has_alpha_only_if_used=is_keyed)


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    first = picture.frames[0]
    header = rows.Header(first.size, first.layout.depth.bits, _COLOUR_TYPES[first.layout.channels])
    if len(picture.frames) == 1:
        pixels = (Chunk(b"IDAT", part) for part in rows.encode(first, writing.pool))
    else:
        pixels = animation.frame_chunks(picture, writing.pool)
    described = [header.chunk(), *metadata_chunks(first.metadata), *picture.encoding.get("hdr", ())]
    file.write(SIGNATURE)
    for chunk in chain(described, pixels, [Chunk(b"IEND", b"")]):
        file.write(chunk.serialised())
