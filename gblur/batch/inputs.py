"""Finding the inputs: in folders, and in the list of --files-from."""

import os
from collections.abc import Iterator
from contextlib import suppress

from gblur.errors import GblurError, UsageError, blaming
from gblur.files.paths import Identity, extension_of, identity, is_image_name
from gblur.files.sources import read_all
from gblur.files.tasks import Input
from gblur.files.text import file_names_in
from gblur.formats import unsupported
from gblur.formats.table import VIDEO_BY_EXTENSION

_PASSED_OVER = unsupported.EXTENSIONS | set(VIDEO_BY_EXTENSION)


def listed_in(path: str) -> list[str]:
    """Return the names in a file, which has one a line, or NUL between them."""
    try:
        with blaming(path):
            names = file_names_in(read_all(path))
    except GblurError as error:
        raise UsageError(str(error)) from error
    return ["./-" if name == "-" else name for name in names]  # in a list, - is only a name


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
