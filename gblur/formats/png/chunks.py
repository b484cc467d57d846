"""The chunks that a PNG file is made of (PNG, third edition, section 5)."""

import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from isal.isal_zlib import crc32

from gblur.errors import Refusal
from gblur.formats.binary import length_of, read_at
from gblur.formats.interface import CUT_OFF
from gblur.notices import Notify

SIGNATURE = b"\x89PNG\r\n\x1a\n"
# The chunks of pixel data, each with the bytes to skip at its start: APNG's sequence number.
_PIXEL_DATA = {b"IDAT": 0, b"fdAT": 4}
# Damage to one of these chunks refuses the file. Other chunks can be dropped.
ESSENTIAL = (b"IHDR", b"PLTE", b"tRNS", b"acTL", b"fcTL")
_WRONG_CHECKSUM = "is damaged: a checksum is wrong"
_CHECKSUM_BYTES = 8  # after the last pixel: the checksums of zlib and of the chunk
_PIECE_BYTES = 256 * 1024  # of pixel data at a time
_DESCRIPTIONS = {
    b"bKGD": "its background colour",
    b"caBX": "its Content Credentials",
    b"cHRM": "its description of the primary colours",
    b"cICP": "its colour space",
    b"cLLI": "its HDR light level",
    b"dSIG": "its digital signature",
    b"eXIf": "its EXIF",
    b"gAMA": "its gamma",
    b"hIST": "its palette's histogram",
    b"iCCP": "its ICC profile",
    b"iTXt": "its text",
    b"mDCV": "its description of the HDR display",
    b"npTc": "its Android nine-patch layout",
    b"oFFs": "its position on the page",
    b"pCAL": "its calibration of values",
    b"pHYs": "its DPI",
    b"sBIT": "its original bit depth",
    b"sCAL": "its physical scale",
    b"sPLT": "its suggested palette",
    b"sRGB": "its mark for sRGB",
    b"sTER": "its stereo layout",
    b"tEXt": "its text",
    b"tIME": "its time of last change",
    b"zTXt": "its text",
}


class Chunk(NamedTuple):
    """A chunk that is held in memory: its four-letter type, and its data."""

    kind: bytes
    body: bytes

    def serialised(self) -> bytes:
        """Return the chunk as a file stores it: length, type, data and checksum."""
        checksum = crc32(self.body, crc32(self.kind))
        return b"".join([len(self.body).to_bytes(4), self.kind, self.body, checksum.to_bytes(4)])


class DataChunk(NamedTuple):
    """The place in the file of a chunk of compressed pixels, which is read only when needed."""

    kind: bytes
    offset: int  # of its body
    length: int
    has_checksum: bool


def describe_chunk(kind: bytes) -> str:
    """Say in a user's words what a kind of chunk holds, for a notice.

    >>> describe_chunk(b"iCCP")
    'its ICC profile (iCCP)'
    """
    description = _DESCRIPTIONS.get(kind, "a program's private data")
    return f"{description} ({kind.decode('latin-1')})"


def read_chunks(file: BinaryIO, notify: Notify) -> list[Chunk | DataChunk]:
    """Return a PNG's chunks, up to IEND or to where the file stops making sense.

    A damaged chunk is dropped with a notice, unless the pixels depend on it: then this raises
    Refusal. Pixel data is only located here, and `pixel_data` reads it.
    """
    chunks: list[Chunk | DataChunk] = []
    at = len(SIGNATURE)
    file_length = length_of(file)
    cut_chunk = b""  # the kind of the chunk in which the file ends, if any
    while at + 8 <= file_length:
        length, kind = struct.unpack(">I4s", read_at(file, at, 8))
        missing_bytes = max(0, at + 12 + length - file_length)
        if kind == b"IEND":
            return chunks
        if not kind.isalpha() and (missing_bytes or not length):  # padding, or a trailer
            break
        if kind in _PIXEL_DATA and missing_bytes <= _CHECKSUM_BYTES:
            length_in_file = min(length, file_length - at - 8)
            chunks.append(DataChunk(kind, at + 8, length_in_file, has_checksum=not missing_bytes))
        elif missing_bytes and (kind in _PIXEL_DATA or kind in ESSENTIAL):
            raise Refusal(CUT_OFF)
        elif missing_bytes:
            cut_chunk = kind
        elif crc32(body := file.read(length), crc32(kind)) == int.from_bytes(file.read(4)):
            chunks.append(Chunk(kind, body))
        elif kind in ESSENTIAL or not kind.isalpha():
            raise Refusal(_WRONG_CHECKSUM)
        else:
            notify(f"{describe_chunk(kind)} is damaged, and was dropped")
        at += 12 + length
    if not any(isinstance(chunk, DataChunk) for chunk in chunks):
        raise Refusal(CUT_OFF)
    if cut_chunk:
        notify(f"{describe_chunk(cut_chunk)} is cut off, and was dropped")
    return chunks


def pixel_data(file: BinaryIO, chunks: Iterable[DataChunk]) -> Iterator[bytes]:
    """Yield the compressed pixels that some chunks hold, and check the chunks' checksums.

    The pieces have about the same size, whether the chunks are tiny or huge.
    """
    waiting: list[bytes] = []
    waiting_length = 0
    for kind, offset, length, has_checksum in chunks:
        checksum = crc32(kind)
        for start in range(0, length, _PIECE_BYTES):
            piece = read_at(file, offset + start, min(_PIECE_BYTES, length - start))
            checksum = crc32(piece, checksum)
            waiting.append(piece if start else piece[_PIXEL_DATA[kind] :])
            waiting_length += len(piece)
            if waiting_length >= _PIECE_BYTES:
                yield b"".join(waiting)
                waiting = []
                waiting_length = 0
        if has_checksum and checksum != int.from_bytes(read_at(file, offset + length, 4)):
            raise Refusal(_WRONG_CHECKSUM)
    yield b"".join(waiting)
