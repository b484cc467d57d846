"""What the file system says about a path, which need not exist."""

import os
import stat
import sys
from contextlib import suppress
from functools import lru_cache

from gblur.formats.table import BY_EXTENSION, READ_ONLY_EXTENSIONS, VIDEO_BY_EXTENSION

# Device and inode, which are the same for every link to a file. On a drive that has no inode
# numbers, the real path.
Identity = tuple[int, int] | str
# Inode, size and time of last change. Saving or replacing a file changes at least one of them.
Version = tuple[int, int, int]


def status(path: str | int) -> os.stat_result | None:
    """Return `os.stat` of a path or descriptor, or None if that fails."""
    try:
        return os.stat(path)
    except (OSError, ValueError):
        return None


def version_of(path: str) -> Version | None:
    """Return a value that changes when a file is saved or replaced. None if no regular file."""
    entry = status(path)
    if not (entry and stat.S_ISREG(entry.st_mode)):
        return None
    return entry.st_ino, entry.st_size, entry.st_mtime_ns


def identity(path: str | int) -> Identity | None:
    """Return a value that is the same for every path or descriptor of one file or folder.

    Return None if there is no such file. Pipes and devices get None too, because they cannot be
    overwritten.
    """
    entry = status(path)
    if not entry or not (stat.S_ISREG(entry.st_mode) or stat.S_ISDIR(entry.st_mode)):
        return None
    if entry.st_ino:
        return entry.st_dev, entry.st_ino
    if isinstance(path, int):
        return None
    real = os.path.realpath(path)
    return real.lower() if ignores_case(os.path.dirname(real)) else real


def nearest_existing(path: str) -> str:
    """Return `path`, which must be absolute, if it exists, and else its nearest existing parent."""
    while not os.path.lexists(path) and path != os.path.dirname(path):
        path = os.path.dirname(path)
    return path


@lru_cache(maxsize=256)
def ignores_case(folder: str) -> bool:
    """Tell whether A.png and a.png would be one file in a folder, by trying a name in it."""
    folder = nearest_existing(folder)
    with suppress(OSError):
        names = set(os.listdir(folder))
        for name in names:
            if name.isascii() and name.swapcase() not in names:
                return os.path.lexists(os.path.join(folder, name.swapcase()))
    return sys.platform in ("win32", "darwin")


def extension_of(path: str) -> str:
    """Return a path's extension in lower case, with the dot."""
    return os.path.splitext(path)[1].lower()


def is_video_name(path: str) -> bool:
    """Tell whether a path has the extension of a video format."""
    return extension_of(path) in VIDEO_BY_EXTENSION


def is_image_name(path: str) -> bool:
    """Tell whether a path has the extension of a picture format that gblur reads."""
    return extension_of(path) in BY_EXTENSION or extension_of(path) in READ_ONLY_EXTENSIONS
