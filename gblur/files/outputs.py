"""Writing pictures so that no one ever sees half of one."""

import errno
import os
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from functools import cache
from typing import BinaryIO

from gblur.errors import GblurError, describe, ignore
from gblur.files import pipes, replacing
from gblur.files.paths import nearest_existing, status
from gblur.files.pipes import STREAM
from gblur.formats.pipe_reader import PIPE_CAPACITY, spool
from gblur.threads.locks import ProcessLock

# A function whose `with` block gives the file into which to write the next picture.
NextFile = Callable[[], AbstractContextManager[BinaryIO]]

_lock = ProcessLock()
_unfinished: dict[str, int | None] = {}  # temporary files, with their descriptors while open


def is_pipe_or_device(path: str) -> bool:
    """Tell whether a target must be written directly, since no rename can replace it."""
    if path == STREAM or pipes.number_named_by(path) is not None:
        return True
    old = status(path) or status(os.path.realpath(path))
    return old is not None and not stat.S_ISREG(old.st_mode)


@contextmanager
def writing_to(
    path: str, *, durable: bool = False, tag: str = "", before_rename: Callable[[], None] = ignore
) -> Iterator[NextFile]:
    """Open an output, and give a function that provides the file for each picture.

    A regular file gets its name only if the `with` block succeeds, just after `before_rename` is
    called. A `durable` file also survives a power cut.

    `tag` goes into the temporary file's name, so that `remove_leftover` can find it.
    """
    try:
        if is_pipe_or_device(path):
            with _sending(path) as next_file:
                yield next_file
        else:
            with _replacing(os.path.realpath(path), durable, tag, before_rename) as file:
                yield lambda: nullcontext(file)
    except BrokenPipeError:
        raise
    except OSError as error:  # readers raise only Refusal, so this is the output's fault
        raise GblurError(f"{path}: {describe(error)}") from error


@contextmanager
def _sending(path: str) -> Iterator[NextFile]:
    """Write to a pipe or a device. Each picture is held back until it is complete."""

    @cache
    def descriptor() -> int:
        """Open the output when it is first needed, and return its descriptor."""
        if path == STREAM and sys.stdout:
            sys.stdout.flush()
        opened = pipes.open_for_writing(path)
        cleanup.callback(os.close, opened)
        if pipes.is_terminal(opened):
            raise GblurError(f"{path}: is a terminal; redirect it, or name a file with -o")
        pipes.widen(opened)
        return opened

    @contextmanager
    def next_file() -> Iterator[BinaryIO]:
        with spool() as file:
            yield file
            file.seek(0)
            while piece := file.read(PIPE_CAPACITY):
                pipes.write(descriptor(), piece)

    with ExitStack() as cleanup:
        yield next_file


@contextmanager
def _replacing(
    path: str, durable: bool, tag: str, before_rename: Callable[[], None]
) -> Iterator[BinaryIO]:
    """Write under a temporary name, then rename. Missing folders are made only on success."""
    old = status(path)
    folder = os.path.dirname(path)
    temporary = os.path.join(nearest_existing(folder), _temporary_name(tag or new_tag()))
    try:
        with _lock:
            _unfinished[temporary] = None
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
            descriptor = os.open(temporary, flags, 0o600 if old else 0o666)
            _unfinished[temporary] = descriptor
        # Opening by name sets `file.name`, by which a video's writer reads the file back.
        with open(temporary, "wb", opener=lambda *_: descriptor) as file:
            try:
                yield file
                file.flush()
                if durable:
                    _flush_to_disk(descriptor)
            finally:
                with _lock:
                    _unfinished[temporary] = None
        if old:
            replacing.inherit(temporary, path, old)
        before_rename()
        if os.path.dirname(temporary) != folder:
            os.makedirs(folder, exist_ok=True)
        with _lock:
            replacing.replace(temporary, path)
    except BaseException:
        with suppress(OSError):
            os.unlink(temporary)
        raise
    finally:
        _unfinished.pop(temporary, None)


def new_tag() -> str:
    """Return a random text that makes a temporary file's name unique."""
    return os.urandom(6).hex()


def _temporary_name(tag: str) -> str:
    return f".gblur-{tag}.tmp"


def remove_leftover(path: str, tag: str) -> None:
    """Remove the temporary file of a process that was killed while it wrote to `path`.

    Every folder above `path` is tried, because the temporary file was made in the nearest one that
    existed.
    """
    path = os.path.realpath(path)
    while path != (path := os.path.dirname(path)):
        with suppress(OSError):
            os.unlink(os.path.join(path, _temporary_name(tag)))


def _flush_to_disk(descriptor: int) -> None:
    """Wait until a file's data is on the disk, if its file system can promise that."""
    if sys.platform == "darwin":  # on macOS, `fsync` leaves the data in the drive's cache
        import fcntl

        with suppress(OSError):  # not every file system has F_FULLFSYNC
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    try:
        os.fsync(descriptor)
    except OSError as error:
        is_unsupported = error.errno in (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP)
        if not is_unsupported:
            raise


def abandon() -> None:
    """Remove all unfinished files, and block new ones. Call this just before the process ends."""
    _lock.take_for_good()
    for temporary, descriptor in list(_unfinished.items()):
        with suppress(OSError):
            if descriptor is not None:  # Windows cannot remove a file that is open
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        with suppress(OSError):
            os.unlink(temporary)
