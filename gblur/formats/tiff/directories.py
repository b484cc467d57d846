"""Which of a TIFF's directories are pages, which are their masks, and which only smaller copies."""

import re
from typing import BinaryIO, NamedTuple

from gblur.formats import unsupported
from gblur.formats.failures import Unsupported
from gblur.formats.metadata import ifd
from gblur.formats.metadata.ifd import blob, number
from gblur.formats.tiff import tags
from gblur.image.metadata import Directory

_OLD_REDUCED = 2  # of SUBFILE_TYPE


class Contents(NamedTuple):
    pages: list[tuple[Directory, Directory | None]]  # each with its mask
    has_pyramid: bool


def sort_out(file: BinaryIO) -> Contents:
    """Refuse a file whose pages are not the picture that it holds."""
    is_known_raw = unsupported.name_of(file.read(unsupported.HEAD_LENGTH)) == unsupported.RAW_FILE
    every = [] if is_known_raw else list(ifd.directories(file))
    if is_known_raw or any(map(_is_raw, every)):
        raise Unsupported(unsupported.RAW_FILE)

    pages: list[tuple[Directory, Directory | None]] = []
    for each in every:
        if not _role(each):
            pages.append((each, None))
        elif _role(each) == tags.IS_MASK and pages and _size(each) == _size(pages[-1][0]):
            pages[-1] = pages[-1][0], each  # GDAL writes a mask after its page
    if not pages:
        raise Unsupported(f"{unsupported.RAW_FILE}, or another TIFF that shows only previews")

    first = pages[0][0]
    stack = re.match(rb"ImageJ=.*\nimages=(\d{1,9})", blob(first, tags.DESCRIPTION))
    if stack and int(stack[1]) > len(pages) * number(first, tags.CHANNELS, 1):
        raise Unsupported("an ImageJ stack without a directory for each page")
    return Contents(pages, _has_pyramid(every))


def _role(directory: Directory) -> int:
    """Return the bits IS_REDUCED and IS_MASK. A page has neither."""
    if number(directory, tags.SUBFILE_TYPE) == _OLD_REDUCED:
        return tags.IS_REDUCED
    return number(directory, tags.NEW_SUBFILE_TYPE) & (tags.IS_REDUCED | tags.IS_MASK)


def _size(directory: Directory) -> tuple[int, int]:
    return number(directory, tags.WIDTH), number(directory, tags.HEIGHT)


def _is_raw(directory: Directory) -> bool:
    is_mosaic = number(directory, tags.PHOTOMETRIC) in (tags.COLOUR_FILTERS, tags.LINEAR_RAW)
    # A camera's own kind has a small first page, and its sensor's data in a directory below that.
    is_cameras = {tags.SUB_DIRECTORIES, tags.MAKE} <= directory.keys() and bool(_role(directory))
    return tags.DNG_VERSION in directory or is_mosaic or is_cameras


def _has_pyramid(directories: list[Directory]) -> bool:
    """Tell smaller copies for zooming from a thumbnail: they are half the size, or tiled."""
    halves = {(_size(each)[0] + odd) // 2 for each in directories for odd in (0, 1)}
    reduced = (each for each in directories if _role(each) == tags.IS_REDUCED)
    has_levels = any(_size(each)[0] in halves or tags.TILE_WIDTH in each for each in reduced)
    return has_levels or any(tags.SUB_DIRECTORIES in each for each in directories)
