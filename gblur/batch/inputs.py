"""Finding the inputs: in folders, and in the list of --files-from."""

import os
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from gblur.errors import GblurError, UsageError, blaming
from gblur.files.paths import Identity, extension_of, identity, is_image_name
from gblur.files.sources import read_all, without_byte_order_mark
from gblur.formats import unsupported
from gblur.formats.table import VIDEO_BY_EXTENSION
from gblur.options import RunOptions

_PASSED_OVER = unsupported.EXTENSIONS | set(VIDEO_BY_EXTENSION)


class Input(NamedTuple):
    path: str
    name: str  # its place in an output folder
    failure: GblurError | None = None  # such as a folder that cannot be listed


def listed_in(path: str) -> list[str]:
    """Return the names in a file, which has one a line, or NUL between them."""
    try:
        with blaming(path):
            data = without_byte_order_mark(read_all(path))
    except GblurError as error:
        raise UsageError(str(error)) from error
    names = data.split(b"\0") if b"\0" in data else data.replace(b"\r\n", b"\n").split(b"\n")
    return ["./-" if name == b"-" else os.fsdecode(name) for name in names if name]


def walk(
    folder: str, name: str, recursive: bool, avoid: set[Identity | None], unread: list[str]
) -> Iterator[Input]:
    """Yield a folder's pictures. `avoid` is the output folder, and those on the way here.

    The extensions of videos, and of pictures that gblur does not read, are added to `unread`.
    """
    try:
        with blaming(folder), os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except GblurError as failure:
        yield Input(folder, name, failure)
        return
    avoid = avoid | {identity(folder)}
    for entry in entries:
        if entry.name.startswith("."):
            continue
        with suppress(OSError):  # a link that leads only to itself
            if entry.is_file() and is_image_name(entry.name):
                yield Input(entry.path, os.path.join(name, entry.name))
            elif entry.is_file() and extension_of(entry.name) in _PASSED_OVER:
                unread.append(extension_of(entry.name))
            elif recursive and entry.is_dir() and identity(entry.path) not in avoid:
                above = os.path.join(os.path.realpath(entry.path), "")
                if not os.path.realpath(folder).startswith(above):  # a link up the tree is a loop
                    inner = os.path.join(name, entry.name)
                    yield from walk(entry.path, inner, recursive, avoid, unread)


def mask_folder(options: RunOptions) -> str | None:
    """Return --mask or --sigma-map if it is a folder, with a picture for each input."""
    return options.blur.mask_path if os.path.isdir(options.blur.mask_path or "") else None
