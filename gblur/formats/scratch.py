"""Encoding with Pillow through a scratch file.

Pillow lets other threads run only while it writes to a file that has a descriptor.
"""

import atexit
import io
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from PIL import Image

from gblur.formats.interface import encoding

_spare: list[io.FileIO] = []  # making a file on disk for each strip would be slow


def save(image: Image.Image, format_name: str, **options: Any) -> bytes:
    """Have Pillow encode an image, and return the file's bytes. Other threads run meanwhile."""
    with encoding(format_name), scratch_file() as file:
        file.name = f"picture.{format_name}"  # told by a name, Pillow imports only that plug-in
        image.save(file, **options)
        # Pillow overlooks a write that was cut short. After one, a further byte fails aloud.
        length = file.seek(0, io.SEEK_END)
        file.write(b"\0")
        file.seek(0)
        return file.read(length)


@contextmanager
def scratch_file() -> Iterator[io.FileIO | io.BytesIO]:
    """Yield an empty file: in memory on Linux, and elsewhere a nameless file on disk.

    If neither can be made, the file is a BytesIO, which has no descriptor.
    """
    if file := _in_memory():
        with file:
            yield file
    elif file := _on_disk():
        try:
            yield file
        finally:
            file.seek(0)
            file.truncate()
            _spare.append(file)
    else:
        yield io.BytesIO()


def _in_memory() -> io.FileIO | None:
    """Return a new file in memory that has a descriptor, or None if the system offers none."""
    with suppress(AttributeError, OSError):
        return io.FileIO(os.memfd_create("gblur"), "r+")
    return None


def _on_disk() -> io.FileIO | None:
    """Return an empty temporary file, reusing a spare one if possible, or None on failure."""
    import tempfile  # slow to import

    with suppress(IndexError):
        return _spare.pop()
    with suppress(OSError), tempfile.TemporaryFile() as temporary:  # it lasts while a copy is open
        file = io.FileIO(os.dup(temporary.fileno()), "r+")
        atexit.register(file.close)
        return file
    return None


if hasattr(os, "register_at_fork"):  # a child must not write into its parent's files
    os.register_at_fork(after_in_child=_spare.clear)
