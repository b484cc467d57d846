"""Parts of files, and the order of bytes."""

import io
import sys
from array import array
from typing import Any, BinaryIO, cast

from gblur.errors import Refusal
from gblur.formats.interface import CUT_OFF
from gblur.image.raster import Buffer


def length_of(file: BinaryIO) -> int:
    position = file.tell()
    length = file.seek(0, io.SEEK_END)
    file.seek(position)
    return length


def read_exactly(file: BinaryIO, count: int) -> bytes:
    data = file.read(count)
    if len(data) < count:
        raise Refusal(CUT_OFF)
    return data


def read_at(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    return read_exactly(file, count)


def section(file: BinaryIO, start: int, length: int) -> BinaryIO:
    """Return part of a file as a file of its own."""
    return cast(BinaryIO, io.BufferedReader(_Section(file, start, length), buffer_size=512))


class _Section(io.RawIOBase):
    def __init__(self, file: BinaryIO, start: int, length: int) -> None:
        self._file, self._start, self._length, self._position = file, start, length, 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self._length)[whence]
        return self._position

    def readinto(self, buffer: Any) -> int:
        self._file.seek(self._start + self._position)
        data = self._file.read(max(0, min(len(buffer), self._length - self._position)))
        buffer[: len(data)] = data
        self._position += len(data)
        return len(data)


def swap_if_little_endian(data: Buffer) -> memoryview:
    """Take 16-bit samples from big-endian order to the machine's, or back."""
    samples = array("H")
    samples.frombytes(data)
    if sys.byteorder == "little":
        samples.byteswap()
    return memoryview(samples).cast("B")
