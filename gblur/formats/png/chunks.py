"""PNG's container (PNG, third edition, section 5)."""

import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from isal.isal_zlib import crc32

from gblur.errors import Refusal
from gblur.formats.binary import length_of, read_at
from gblur.formats.interface import CUT_OFF
from gblur.notices import Notify

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PIXEL_DATA = {b"IDAT": 0, b"fdAT": 4}  # and the bytes before it: APNG's sequence number
ESSENTIAL = (b"IHDR", b"PLTE", b"tRNS", b"acTL", b"fcTL")
_WRONG_CHECKSUM = "is damaged: a checksum is wrong"
_CHECKSUMS = 8  # the bytes after the last pixel: the checksums of zlib and of the chunk
_PIECE = 256 * 1024  # of pixel data at a time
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
    kind: bytes
    body: bytes

    def serialised(self) -> bytes:
        checksum = crc32(self.body, crc32(self.kind))
        return b"".join([len(self.body).to_bytes(4), self.kind, self.body, checksum.to_bytes(4)])


class DataChunk(NamedTuple):
    """A chunk of compressed pixels, which stays in the file until they are wanted."""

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
    """Return the chunks before IEND, or before the place where it is missing."""
    chunks: list[Chunk | DataChunk] = []
    at, file_length, cut_chunk = len(SIGNATURE), length_of(file), b""
    while at + 8 <= file_length:
        length, kind = struct.unpack(">I4s", read_at(file, at, 8))
        lacking = max(0, at + 12 + length - file_length)
        if kind == b"IEND":
            return chunks
        if not kind.isalpha() and (lacking or not length):  # padding, or a trailer
            break
        if kind in _PIXEL_DATA and lacking <= _CHECKSUMS:
            chunks.append(DataChunk(kind, at + 8, min(length, file_length - at - 8), not lacking))
        elif lacking and (kind in _PIXEL_DATA or kind in ESSENTIAL):
            raise Refusal(CUT_OFF)
        elif lacking:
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
    """Yield the zlib stream in some chunks, in pieces of one size however it was cut."""
    waiting, waiting_length = [], 0
    for kind, offset, length, has_checksum in chunks:
        checksum = crc32(kind)
        for start in range(0, length, _PIECE):
            piece = read_at(file, offset + start, min(_PIECE, length - start))
            checksum = crc32(piece, checksum)
            waiting.append(piece if start else piece[_PIXEL_DATA[kind] :])
            if (waiting_length := waiting_length + len(piece)) >= _PIECE:
                yield b"".join(waiting)
                waiting, waiting_length = [], 0
        if has_checksum and checksum != int.from_bytes(read_at(file, offset + length, 4)):
            raise Refusal(_WRONG_CHECKSUM)
    yield b"".join(waiting)
