"""Reading PNG and APNG."""

from typing import BinaryIO

from gblur.formats.interface import Reading
from gblur.formats.png import animation, rows
from gblur.formats.png.ancillary import HDR_CHUNKS, read_metadata
from gblur.formats.png.chunks import Chunk, DataChunk, pixel_data, read_chunks
from gblur.image.picture import Frame, Picture


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Open a PNG or an APNG. Its pixels are decoded when its frames' strips are read."""
    chunks = read_chunks(file, reading.notify)
    small_chunks = [chunk for chunk in chunks if isinstance(chunk, Chunk)]
    bodies = dict(reversed(small_chunks))  # the first of each kind
    header = rows.Header.parse(bodies)
    metadata = read_metadata(small_chunks, header.layout.model, reading.notify)
    hdr_chunks = [chunk for chunk in small_chunks if HDR_CHUNKS.get(chunk.kind) == len(chunk.body)]
    encoding = {"hdr": hdr_chunks}
    has_keyed_colours = header.colour_type == rows.PALETTE or bool(header.transparency)
    if b"acTL" in bodies and b"fcTL" in bodies:
        frames = animation.read_frames(file, chunks, header, metadata, reading)
        announced_frames = int.from_bytes(bodies[b"acTL"][:4])
        if len(frames) < announced_frames:
            reading.notify("it ends early, so frames are missing")
        plays = int.from_bytes(bodies[b"acTL"][4:8])
        return Picture(frames, plays, encoding, has_alpha_only_if_used=has_keyed_colours)

    reading.admit(header.size[0] * header.size[1])
    data = [chunk for chunk in chunks if isinstance(chunk, DataChunk) and chunk.kind == b"IDAT"]
    strips = rows.decode(header, pixel_data(file, data))
    frame = Frame(header.size, header.layout, strips, metadata)
    return Picture([frame], encoding=encoding, has_alpha_only_if_used=has_keyed_colours)
