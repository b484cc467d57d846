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
    """Return an empty temporary file, which stays in memory while small and then moves to disk."""
    import tempfile

    return cast(BinaryIO, tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY))


class Pipe:
    """A stream that can be read only once, with a buffer for looking ahead.

    The `peek` methods look at the next bytes. The `take` methods move past them, and inside
    `recording` also save them.
    """

    def __init__(self, read: Callable[[int], bytes]) -> None:
        self._read = read
        self._waiting = memoryview(b"")  # read from the stream, but not yet taken
        self._keep: Callable[[memoryview], object] = ignore

    @contextmanager
    def recording(self) -> Iterator[Callable[[], BinaryIO]]:
        """Record the bytes that are taken inside the `with` block.

        Yields a function that ends the recording, and returns those bytes as a file.
        """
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
        """Return the next `count` bytes without taking them, or fewer if the stream ends."""
        while len(self._waiting) < count and self._read_more():
            pass
        return bytes(self._waiting[:count])

    def peek_match(self, pattern: re.Pattern[bytes], within: int) -> re.Match[bytes] | None:
        """Match a pattern at the next bytes without taking them, reading more as needed.

        Returns None if the stream ends, or `within` bytes have come, without a match.
        """
        while not (match := pattern.match(bytes(self._waiting[:within]))):
            if len(self._waiting) >= within or not self._read_more():
                return None
        return match

    def take(self, count: int) -> None:
        """Move past `count` bytes, or past all that are left if there are fewer."""
        while count > 0 and (self._waiting or self._read_more(count)):
            part = self._waiting[:count]
            self._waiting = self._waiting[count:]
            self._keep(part)
            count -= len(part)

    def take_rest(self) -> None:
        """Move past everything up to the end of the stream."""
        while self.peek(1):
            self.take(len(self._waiting))

    def take_until(self, pattern: bytes) -> bool:
        """Move up to the next match of a regular expression that matches one or two bytes.

        Returns whether there was a match. If not, the whole stream has been taken.
        """
        while not (match := re.search(pattern, self._waiting)):
            self.take(len(self._waiting) - 1)  # the last byte may begin a match
            if not self._read_more():
                self.take_rest()
                return False
        self.take(match.start())
        return True

    def _read_more(self, wanted: int = PIPE_CAPACITY) -> bool:
        """Add up to `wanted` bytes to the buffer. Return False at the end of the stream."""
        data = self._read(min(wanted, PIPE_CAPACITY))
        self._waiting = memoryview(bytes(self._waiting) + data if self._waiting else data)
        return bool(data)


class FileAsPipe(Pipe):
    """A Pipe over a file that can seek. Taking only seeks, and recording copies nothing."""

    def __init__(self, file: BinaryIO) -> None:
        super().__init__(self._read_on)
        self._file = file
        self._length = length_of(file)
        self._read_to = 0  # the offset just after the buffered bytes

    def _read_on(self, count: int) -> bytes:
        """Read up to `count` bytes from where this object last stopped."""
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
