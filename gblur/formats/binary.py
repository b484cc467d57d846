"""Reading parts of binary files, and swapping the order of bytes."""

import io
import sys
from array import array
from typing import Any, BinaryIO, cast

from gblur.errors import Refusal
from gblur.formats.interface import CUT_OFF
from gblur.image.raster import Buffer


def length_of(file: BinaryIO) -> int:
    """Return a file's length in bytes, without moving its position."""
    position = file.tell()
    length = file.seek(0, io.SEEK_END)
    file.seek(position)
    return length


def read_exactly(file: BinaryIO, count: int) -> bytes:
    """Read `count` bytes. Raise Refusal if the file ends first."""
    data = file.read(count)
    if len(data) < count:
        raise Refusal(CUT_OFF)
    return data


def read_at(file: BinaryIO, offset: int, count: int) -> bytes:
    """Read `count` bytes at an offset. Raise Refusal if the file ends first."""
    file.seek(offset)
    return read_exactly(file, count)


def section(file: BinaryIO, start: int, length: int) -> BinaryIO:
    """Return part of a file as a file of its own."""
    return cast(BinaryIO, io.BufferedReader(_Section(file, start, length), buffer_size=512))


class _Section(io.RawIOBase):
    """A read-only view of `length` bytes of another file, with a position of its own."""

    def __init__(self, file: BinaryIO, start: int, length: int) -> None:
        self._file = file
        self._start = start
        self._length = length
        self._position = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        origins = {io.SEEK_SET: 0, io.SEEK_CUR: self._position, io.SEEK_END: self._length}
        self._position = origins[whence] + offset
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._start + self._position)
        data = self._file.read(max(0, min(len(buffer), self._length - self._position)))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def swap_if_little_endian(data: Buffer) -> memoryview:
    """Convert 16-bit samples from big-endian order to the machine's, or back, in a copy."""
    samples = array("H")
    samples.frombytes(data)
    if sys.byteorder == "little":
        samples.byteswap()
    return memoryview(samples).cast("B")
