"""Which of a TIFF's directories are pages, which are their masks, and which only smaller copies."""

import math
import re
from typing import BinaryIO, NamedTuple

from gblur.formats import unsupported
from gblur.formats.interface import Unsupported
from gblur.formats.metadata import ifd
from gblur.formats.metadata.ifd import blob, number
from gblur.formats.tiff import tags
from gblur.image.picture import Directory

_OLD_REDUCED = 2  # of SUBFILE_TYPE


class Contents(NamedTuple):
    pages: list[tuple[Directory, Directory | None]]  # each with its mask
    has_pyramid: bool
    end: int  # of the last directory, strip or tile


def sort_out(file: BinaryIO) -> Contents:
    """Refuse a file whose pages are not the picture that it holds."""
    is_known_raw = unsupported.name_of(file.read(unsupported.HEAD_LENGTH)) == unsupported.RAW_FILE
    found = [] if is_known_raw else list(ifd.directories_with_ends(file))
    every = [directory for directory, _ in found]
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
    if kind := _stack_without_directories(first, len(pages)):
        raise Unsupported(f"{kind} stack without a directory for each page")
    return Contents(pages, _has_pyramid(every), max(found[-1][1], *map(_end_of_pixels, every)))


def _stack_without_directories(first: Directory, pages: int) -> str | None:
    """Some programs write one directory, and then plane after plane. Name the one that did."""
    description, planes = blob(first, tags.DESCRIPTION), pages * number(first, tags.CHANNELS, 1)
    imagej = re.match(rb"ImageJ=.*\nimages=(\d{1,9})", description)
    if imagej and int(imagej[1]) > planes:
        return "an ImageJ"
    if len(ifd.numbers(first.get(tags.STK_PLANES))) // 2 > pages:  # a fraction for each plane
        return "a MetaMorph"
    shape = re.match(rb'{.*"shape": \[([\d, ]{1,99})\]', description)
    samples = math.prod(map(int, re.findall(rb"\d+", shape[1]))) if shape else 0
    is_truncated = b'"truncated": true' in description
    return "a tifffile" if is_truncated and samples > planes * math.prod(_size(first)) else None


def _end_of_pixels(directory: Directory) -> int:
    is_tiled = tags.TILE_OFFSETS in directory
    offsets = ifd.whole_numbers(directory, tags.TILE_OFFSETS if is_tiled else tags.STRIP_OFFSETS)
    sizes = ifd.whole_numbers(directory, tags.TILE_SIZES if is_tiled else tags.STRIP_SIZES)
    return max(map(sum, zip(offsets, sizes, strict=False)), default=0)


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
