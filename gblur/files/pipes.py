"""Pipes, terminals and the standard streams.

Another program may have made a pipe non-blocking, so reading and writing here wait by themselves.
"""

import errno
import io
import os
import select
import sys
from contextlib import suppress

from gblur.formats.pipe_reader import PIPE_CAPACITY
from gblur.image.raster import Buffer

STREAM = "-"  # standard input or output
INPUT, OUTPUT, ERRORS = 0, 1, 2

_MOST_LINKS = 40
_USUAL_COLUMNS = 80
_moved: dict[int, int] = {}


def set_errors_aside() -> int:
    """Return a new descriptor for standard error. What codecs print to the old one is lost."""
    _moved[ERRORS] = os.dup(ERRORS)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), ERRORS)
    if sys.platform == "win32":  # Python's own object still takes it for a console, and would fail
        sys.stderr = io.StringIO()
    return _moved[ERRORS]


def number_named_by(path: str) -> int | None:
    """Return the descriptor that a path such as /dev/stderr or /dev/fd/3 leads to, if any."""
    for _ in range(_MOST_LINKS):
        folder, _, number = path.rpartition("/")
        if folder in ("/dev/fd", "/proc/self/fd", f"/proc/{os.getpid()}/fd") and number.isdecimal():
            return int(number)
        if not os.path.islink(path):
            break
        path = os.path.abspath(os.path.join(os.path.dirname(path), os.readlink(path)))
    return None


def open_for_writing(path: str) -> int:
    """Return a new descriptor for standard output, a pipe or a device."""
    number = OUTPUT if path == STREAM else number_named_by(path)
    if number in (OUTPUT, ERRORS):
        return os.dup(_moved.get(number, number))
    return os.open(path, os.O_WRONLY | os.O_TRUNC | getattr(os, "O_BINARY", 0))


def is_terminal(descriptor: int) -> bool:
    if sys.platform == "win32":  # where `isatty` also holds for NUL
        import ctypes
        import msvcrt

        handle, mode = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor)), ctypes.c_ulong()
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))
    with suppress(OSError, ValueError):  # only a terminal has a size
        return os.isatty(descriptor) and bool(os.get_terminal_size(descriptor))
    return False


def columns_of(terminal: int) -> int:
    """Windows measures only the standard streams themselves, not their copies."""
    for descriptor in terminal, OUTPUT:
        with suppress(OSError, ValueError):
            return os.get_terminal_size(descriptor).columns or _USUAL_COLUMNS
    return _USUAL_COLUMNS


def write_text(descriptor: int, text: str) -> None:
    """Write UTF-8. Names that are not valid in it come out as the bytes that they were."""
    if sys.platform == "win32" and is_terminal(descriptor):
        with open(descriptor, "wb", closefd=False) as console:  # which converts to UTF-16
            console.write(text.encode("utf-8", "replace"))
    else:
        try:
            data = text.encode("utf-8", "surrogateescape")
        except UnicodeEncodeError:  # half of a UTF-16 pair
            data = text.encode("utf-8", "backslashreplace")
        write(descriptor, data)


def widen(descriptor: int) -> None:
    """Let a pipe hold more than 64 KiB, so that the programs at its ends seldom take turns."""
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_CAPACITY)


def read(descriptor: int, most: int) -> bytes:
    """Return what has arrived; nothing only at the end."""
    while True:
        try:
            return os.read(descriptor, most)
        except BlockingIOError:
            select.select([descriptor], [], [])


def write(descriptor: int, data: Buffer) -> None:
    rest = memoryview(data)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest) :]
        except BlockingIOError:
            select.select([], [descriptor], [])
        except OSError as error:
            if sys.platform == "win32" and error.errno == errno.EINVAL:  # a closed pipe, there
                raise BrokenPipeError(errno.EPIPE, error.strerror) from error
            raise
