"""PNG's container (PNG, third edition, section 5)."""

import struct
from collections.abc import Iterable, Iterator
from typing import BinaryIO, NamedTuple

from isal.isal_zlib import crc32

from gblur.errors import Notice, Refusal
from gblur.formats.binary import length_of, read_at
from gblur.formats.interface import CUT_OFF

SIGNATURE = b"\x89PNG\r\n\x1a\n"
_PIXEL_DATA = {b"IDAT": 0, b"fdAT": 4}  # and the bytes before it: APNG's sequence number
ESSENTIAL = (b"IHDR", b"PLTE", b"tRNS", b"acTL", b"fcTL")
_WRONG_CHECKSUM = "is damaged: a checksum is wrong"
_PIECE = 256 * 1024  # of pixel data at a time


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


def read_chunks(file: BinaryIO, notice: Notice) -> list[Chunk | DataChunk]:
    """Return the chunks before IEND. Whatever follows it is left behind."""
    chunks: list[Chunk | DataChunk] = []
    at, file_length = len(SIGNATURE), length_of(file)
    while True:
        length, kind = struct.unpack(">I4s", read_at(file, at, 8))
        if kind == b"IEND":
            return chunks
        if at + 12 + length > file_length:
            raise Refusal(CUT_OFF)
        if kind in _PIXEL_DATA:
            chunks.append(DataChunk(kind, at + 8, length))
        elif crc32(body := file.read(length), crc32(kind)) == int.from_bytes(file.read(4)):
            chunks.append(Chunk(kind, body))
        elif kind in ESSENTIAL or not kind.isalpha():
            raise Refusal(_WRONG_CHECKSUM)
        else:
            notice(f"its {kind.decode()} chunk is damaged, and was dropped")
        at += 12 + length


def pixel_data(file: BinaryIO, chunks: Iterable[DataChunk]) -> Iterator[bytes]:
    """Yield the zlib stream in some chunks, in pieces of one size however it was cut."""
    waiting, waiting_length = [], 0
    for kind, offset, length in chunks:
        checksum = crc32(kind)
        for start in range(0, length, _PIECE):
            piece = read_at(file, offset + start, min(_PIECE, length - start))
            checksum = crc32(piece, checksum)
            waiting.append(piece if start else piece[_PIXEL_DATA[kind] :])
            if (waiting_length := waiting_length + len(piece)) >= _PIECE:
                yield b"".join(waiting)
                waiting, waiting_length = [], 0
        if checksum != int.from_bytes(read_at(file, offset + length, 4)):
            raise Refusal(_WRONG_CHECKSUM)
    yield b"".join(waiting)
