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

_PASSED_OVER_EXTENSIONS = unsupported.EXTENSIONS | set(VIDEO_BY_EXTENSION)


def listed_in(path: str) -> list[str]:
    """Return the paths in the list of --files-from, which are one a line or separated by NUL."""
    try:
        with blaming(path):
            names = file_names_in(read_all(path))
    except GblurError as error:
        raise UsageError(str(error)) from error
    return ["./-" if name == "-" else name for name in names]  # in a list, - is only a name


def walk(
    folder: str, name: str, recursive: bool, avoid: set[Identity | None], unread: list[str]
) -> Iterator[Input]:
    """Yield the pictures in a folder, sorted by name. Hidden files and folders are left out.

    A folder that cannot be listed is yielded too, as an input that has already failed.

    Args:
        folder: The folder to list.
        name: Its path below the folder that the user named, or "" for that folder itself.
        recursive: Whether to descend into sub-folders.
        avoid: Folders not to enter: those of the outputs and masks, and those already being walked.
        unread: Receives the path of each video, of each picture that gblur cannot read, and of
            each sub-folder that only `recursive` would have included.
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
            elif entry.is_file() and extension_of(entry.name) in _PASSED_OVER_EXTENSIONS:
                unread.append(entry.path)
            elif entry.is_dir() and identity(entry.path) not in avoid:
                if _leads_up_the_tree(entry.path, folder):
                    continue
                if recursive:
                    inner_name = os.path.join(name, entry.name)
                    yield from walk(entry.path, inner_name, recursive, avoid, unread)
                else:
                    unread.append(entry.path)


def _leads_up_the_tree(sub_folder: str, folder: str) -> bool:
    """Tell whether `sub_folder` is a link to a folder above `folder`, which would be a loop."""
    destination = os.path.join(os.path.realpath(sub_folder), "")
    return os.path.realpath(folder).startswith(destination)
