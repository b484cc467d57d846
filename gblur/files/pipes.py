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

# The descriptors of the standard streams.
INPUT = 0
OUTPUT = 1
ERRORS = 2

_MOST_LINKS = 40
_USUAL_COLUMNS = 80
_moved: dict[int, int] = {}  # the new descriptor of a stream that was set aside, by its old one


def set_errors_aside() -> int:
    """Move standard error to a new descriptor, and return that descriptor.

    Descriptor 2 then leads to the null device, which silences whatever codecs print there.
    """
    _moved[ERRORS] = os.dup(ERRORS)
    with open(os.devnull, "wb") as nowhere:
        os.dup2(nowhere.fileno(), ERRORS)
    if sys.platform == "win32":  # `sys.stderr` would still expect a console there, and fail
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
    """Tell whether a descriptor leads to a real terminal, and not to a device such as NUL."""
    if sys.platform == "win32":  # where `isatty` also holds for NUL
        import ctypes
        import msvcrt

        handle = ctypes.c_void_p(msvcrt.get_osfhandle(descriptor))
        mode = ctypes.c_ulong()
        return bool(ctypes.windll.kernel32.GetConsoleMode(handle, ctypes.byref(mode)))
    with suppress(OSError, ValueError):  # only a terminal has a size
        return os.isatty(descriptor) and bool(os.get_terminal_size(descriptor))
    return False


def columns_of(terminal: int) -> int:
    """Return the width of the terminal at a descriptor, or 80 if it cannot be measured.

    Standard output is tried too, because Windows cannot measure a copy of a standard stream.
    """
    for descriptor in terminal, OUTPUT:
        with suppress(OSError, ValueError):
            return os.get_terminal_size(descriptor).columns or _USUAL_COLUMNS
    return _USUAL_COLUMNS


def write_text(descriptor: int, text: str) -> None:
    """Write text to a descriptor as UTF-8. A file name that is not valid UTF-8 keeps its bytes."""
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
    """Enlarge a pipe's buffer beyond 64 KiB, where the system allows that.

    The programs at its two ends then wait for each other less often.
    """
    with suppress(ImportError, AttributeError, OSError):
        import fcntl

        fcntl.fcntl(descriptor, fcntl.F_SETPIPE_SZ, PIPE_CAPACITY)


def read(descriptor: int, most: int) -> bytes:
    """Wait for data, and return up to `most` bytes. An empty result means the end of the input."""
    while True:
        try:
            return os.read(descriptor, most)
        except BlockingIOError:
            select.select([descriptor], [], [])


def write(descriptor: int, data: Buffer) -> None:
    """Write all of `data`, waiting while the pipe is full. Raise BrokenPipeError if it closes."""
    rest = memoryview(data)
    while rest:
        try:
            rest = rest[os.write(descriptor, rest) :]
        except BlockingIOError:
            select.select([], [descriptor], [])
        except OSError as error:
            if sys.platform == "win32" and error.errno == errno.EINVAL:  # Windows's closed pipe
                raise BrokenPipeError(errno.EPIPE, error.strerror) from error
            raise
