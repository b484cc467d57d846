"""Writing PNG and APNG."""

from itertools import chain
from typing import BinaryIO

from gblur.formats.interface import Writing
from gblur.formats.png import animation, rows
from gblur.formats.png.ancillary import metadata_chunks
from gblur.formats.png.chunks import SIGNATURE, Chunk
from gblur.image.picture import Picture

_COLOUR_TYPES = {1: rows.GREY, 2: rows.GREY_ALPHA, 3: rows.RGB, 4: rows.RGB_ALPHA}  # by channels


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a still as a PNG, or several frames as an APNG."""
    first = picture.frames[0]
    header = rows.Header(first.size, first.layout.depth.bits, _COLOUR_TYPES[first.layout.channels])
    if len(picture.frames) == 1:
        pixels = (Chunk(b"IDAT", part) for part in rows.encode(first, writing.pool))
    else:
        pixels = animation.frame_chunks(picture, writing.pool)
    hdr_chunks = picture.encoding.get("hdr", ())
    before_pixels = [header.chunk(), *metadata_chunks(first.metadata), *hdr_chunks]
    file.write(SIGNATURE)
    for chunk in chain(before_pixels, pixels, [Chunk(b"IEND", b"")]):
        file.write(chunk.serialised())
