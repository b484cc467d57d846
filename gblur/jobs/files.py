"""Reading whole files, and writing them so that no one ever sees half of one."""

import os
import stat
import sys
import threading
from collections.abc import Iterable
from contextlib import suppress

from gblur.errors import Refusal
from gblur.image.picture import Buffer

STREAM = "-"  # standard input or output

_lock = threading.Lock()
_unfinished: set[str] = set()


def status(path: str | int) -> os.stat_result | None:
    try:
        return os.stat(path)
    except (OSError, ValueError):
        return None


def read(path: str) -> bytes:
    with open(0 if path == STREAM else path, "rb", closefd=path != STREAM) as file:
        if file.isatty():
            raise Refusal("is a terminal; name a file, or pipe one in")
        return file.read()


def write(path: str, parts: Iterable[Buffer], *, durable: bool = False) -> None:
    """Write a file beside its place, then rename it there. `durable` also survives a power cut."""
    old = status(path) or status(os.path.realpath(path))
    special = old and not stat.S_ISREG(old.st_mode)
    if path == STREAM or special or path.startswith(("/dev/fd/", "/proc/self/fd/")):
        _write_directly(path, parts)
        return

    path = os.path.realpath(path)
    folder = os.path.dirname(path)
    with suppress(FileExistsError):  # a file is in the way, as the next step will say
        os.makedirs(folder, exist_ok=True)
    temporary = os.path.join(folder, f".gblur-{os.urandom(6).hex()}.tmp")
    try:
        with _lock:
            _unfinished.add(temporary)
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
            descriptor = os.open(temporary, flags, 0o600 if old else 0o666)
        with open(descriptor, "wb") as file:
            file.writelines(parts)
            file.flush()
            if old:
                _inherit(temporary, old)
            if durable:
                os.fsync(descriptor)
        os.replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise
    finally:
        with _lock:
            _unfinished.discard(temporary)


def _inherit(path: str, old: os.stat_result) -> None:
    """Give a file the owner, group and permissions of the one it replaces, as far as allowed."""
    for owner in old.st_uid, -1:
        with suppress(OSError, AttributeError):
            os.chown(path, owner, old.st_gid)
    with suppress(PermissionError):  # some file systems have no permissions
        os.chmod(path, stat.S_IMODE(old.st_mode))


def _write_directly(path: str, parts: Iterable[Buffer]) -> None:
    if path == STREAM and sys.stdout:
        sys.stdout.flush()
    with open(1 if path == STREAM else path, "wb", closefd=path != STREAM) as file:
        if file.isatty():
            raise Refusal("is a terminal; redirect it, or name a file with -o")
        file.writelines(parts)


def abandon() -> None:
    """Remove unfinished files and let no more be begun, for a process that is about to end."""
    _lock.acquire()
    for temporary in _unfinished:
        with suppress(OSError):
            os.unlink(temporary)
