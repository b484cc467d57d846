"""Reading a pipe a piece at a time, never waiting for more than is needed."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import BinaryIO, cast

from gblur.errors import ignore
from gblur.formats.binary import length_of, section

PIPE_CAPACITY = 1 << 20  # the most that Linux lets any process ask for
_FILE_PIECE = 1 << 17
_MOST_IN_MEMORY = 16 << 20  # which holds a frame of 2560×1440


def spool() -> BinaryIO:
    """Return a file to collect a picture in: in memory while it is small, then on disk."""
    import tempfile

    return cast(BinaryIO, tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY))


class Pipe:
    """Bytes that can be read only once."""

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read, self._waiting = read, memoryview(b"")
        self._keep: Callable[[memoryview], object] = ignore

    @contextmanager
    def recording(self) -> Iterator[Callable[[], BinaryIO]]:
        """Record what is taken from now on. Give a function that returns it as a file."""
        with spool() as file:

            def recorded() -> BinaryIO:
                self._keep = ignore
                file.seek(0)
                return file

            self._keep = file.write
            try:
                yield recorded
            finally:
                self._keep = ignore

    def peek(self, count: int) -> bytes:
        """Return the next bytes and leave them; fewer only at the end."""
        while len(self._waiting) < count and self._read_more():
            pass
        return bytes(self._waiting[:count])

    def peek_match(self, pattern: re.Pattern[bytes], within: int) -> re.Match[bytes] | None:
        """Wait until the next bytes match, or too many have come that do not."""
        while not (match := pattern.match(bytes(self._waiting[:within]))):
            if len(self._waiting) >= within or not self._read_more():
                return None
        return match

    def take(self, count: int) -> None:
        """Take so many bytes, or all that are left."""
        while count > 0 and (self._waiting or self._read_more(count)):
            part, self._waiting = self._waiting[:count], self._waiting[count:]
            self._keep(part)
            count -= len(part)

    def take_rest(self) -> None:
        while self.peek(1):
            self.take(len(self._waiting))

    def take_until(self, pattern: bytes) -> bool:
        """Take all that comes before a match of one or two bytes. Return False at the end."""
        while not (match := re.search(pattern, self._waiting)):
            self.take(len(self._waiting) - 1)  # the last byte may begin a match
            if not self._read_more():
                self.take_rest()
                return False
        self.take(match.start())
        return True

    def _read_more(self, wanted: int = PIPE_CAPACITY) -> bool:
        data = self._read(min(wanted, PIPE_CAPACITY))
        self._waiting = memoryview(bytes(self._waiting) + data if self._waiting else data)
        return bool(data)


class FileAsPipe(Pipe):
    """A file can be read again, so nothing is copied, and what is taken need not be read."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(self._read_on)
        self._file, self._length, self._read_to = file, length_of(file), 0

    def _read_on(self, count: int) -> bytes:
        self._file.seek(self._read_to)  # the pictures' readers move it too
        data = self._file.read(min(count, _FILE_PIECE))
        self._read_to += len(data)
        return data

    @contextmanager
    def recording(self) -> Iterator[Callable[[], BinaryIO]]:
        start = self._read_to - len(self._waiting)

        def recorded() -> BinaryIO:
            if start:
                return section(self._file, start, self._read_to - len(self._waiting) - start)
            self._file.seek(0)  # the first reader also sees what follows, such as a phone's video
            return self._file

        yield recorded

    def take(self, count: int) -> None:
        self._read_to = min(self._length, self._read_to + max(0, count - len(self._waiting)))
        self._waiting = self._waiting[max(0, count) :]

    def take_rest(self) -> None:
        self.take(self._length)
