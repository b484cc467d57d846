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

# Gives the file into which to write one picture.
NextFile = Callable[[], AbstractContextManager[BinaryIO]]

_lock = ProcessLock()
_unfinished: dict[str, int | None] = {}  # temporary files, with their descriptors while open


def is_pipe_or_device(path: str) -> bool:
    """Tell whether a target has to be written as it is, since it cannot be replaced."""
    if path == STREAM or pipes.number_named_by(path) is not None:
        return True
    old = status(path) or status(os.path.realpath(path))
    return old is not None and not stat.S_ISREG(old.st_mode)


@contextmanager
def writing_to(
    path: str, *, durable: bool = False, tag: str = "", before_rename: Callable[[], None] = ignore
) -> Iterator[NextFile]:
    """Take one picture, or a stream of them. A `durable` file also survives a power cut.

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
    """Collect each picture, and send it on when it is complete."""

    @cache
    def descriptor() -> int:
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
    old, folder = status(path), os.path.dirname(path)
    temporary = os.path.join(nearest_existing(folder), _temporary_name(tag or new_tag()))
    try:
        with _lock:
            _unfinished[temporary] = None
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | getattr(os, "O_BINARY", 0)
            descriptor = os.open(temporary, flags, 0o600 if old else 0o666)
            _unfinished[temporary] = descriptor
        # The file carries its name, so that a video's writer can read it back.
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
    return os.urandom(6).hex()


def _temporary_name(tag: str) -> str:
    return f".gblur-{tag}.tmp"


def remove_leftover(path: str, tag: str) -> None:
    """Clean up after a process that was killed while it wrote. It may have begun further up."""
    path = os.path.realpath(path)
    while path != (path := os.path.dirname(path)):
        with suppress(OSError):
            os.unlink(os.path.join(path, _temporary_name(tag)))


def _flush_to_disk(descriptor: int) -> None:
    if sys.platform == "darwin":  # there `fsync` leaves the data in the drive's cache
        import fcntl

        with suppress(OSError):  # a file system without it
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)
            return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.EOPNOTSUPP):  # it cannot be asked
            raise


def abandon() -> None:
    """Remove unfinished files and let no more be begun, for a process that is about to end."""
    _lock.take_for_good()
    for temporary, descriptor in list(_unfinished.items()):
        with suppress(OSError):
            if descriptor is not None:  # Windows cannot remove a file that is open
                os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
        with suppress(OSError):
            os.unlink(temporary)
