"""Reading TIFF. Pillow decodes the pages that it can hold, and tifffile the others."""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import BinaryIO

from gblur.errors import Notice, Refusal
from gblur.formats import unsupported
from gblur.formats.binary import length_of, read_at
from gblur.formats.context import Reading, Unsupported
from gblur.formats.metadata import exif, gather, ifd, scientific
from gblur.formats.metadata.ifd import Dialect, blob, number
from gblur.formats.tiff import plain_strips, tags
from gblur.formats.tiff.slices import KIND_TAGS, Page, Slice
from gblur.image.bands import Bands
from gblur.image.color.description import Color
from gblur.image.metadata import Directory, Holes, Metadata
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import LAYOUTS, from_pillow
from gblur.image.raster import Layout, Raster

_REDUCED_OR_MASK, _OLD_REDUCED = tags.IS_REDUCED | tags.IS_MASK, 2  # in the two subfile types
_PILLOWS_FAILURES = (SyntaxError, OSError, ValueError, TypeError, KeyError, struct.error)


def read(file: BinaryIO, reading: Reading) -> Picture:
    every = list(ifd.directories(file))
    directories = [each for each in every if not _is_preview(each)]
    if any(map(_is_raw, every)) or unsupported.name_of(read_at(file, 0, min(16, length_of(file)))):
        raise Unsupported(unsupported.RAW_FILE)
    if not directories:
        raise Unsupported(f"{unsupported.RAW_FILE}, or another TIFF that shows only previews")
    stack = re.match(rb"ImageJ=.*\nimages=(\d{1,9})", blob(directories[0], tags.DESCRIPTION))
    if stack and int(stack[1]) > len(directories) * number(directories[0], tags.CHANNELS, 1):
        raise Unsupported("an ImageJ stack without a directory for each page")
    for directory in directories:
        weight = max(1, number(directory, tags.CHANNELS) // 4)  # beyond RGBA, they count as pixels
        reading.admit(number(directory, tags.WIDTH) * number(directory, tags.HEIGHT) * weight)

    dialect = Dialect.of(read_at(file, 0, 4))
    is_scientific = any(
        map(scientific.is_scientific, directories)
    )  # often only the first page says so
    frames = []
    layouts: dict[object, Layout] = {}  # learnt by decoding the first band of each kind of page
    for directory, mask in zip(directories, _masks(every), strict=True):
        page = Page(file, dialect, directory)
        slices, decode = page.slices(), partial(_decode, page)
        kind, decoded = tuple(blob(directory, tag) for tag in KIND_TAGS), []
        if kind not in layouts:
            decoded.append(decode(next(slices)))
            layouts[kind] = decoded[0].layout
        bands = _checked(page, layouts[kind], decoded, reading.workers.map(decode, slices))
        metadata = _metadata(directory, layouts[kind], is_scientific, reading.notice)
        holes = Holes(_no_data(directory), _read_mask(Page(file, dialect, mask)) if mask else None)
        metadata = metadata._replace(holes=holes if holes != Holes() else None)
        frames.append(Frame((page.width, page.height), layouts[kind], bands, metadata))
    encoding = {"is_subsampled": number(directories[0], tags.PHOTOMETRIC) == tags.YCBCR}
    return Picture(frames, encoding=encoding, dropped=("its pyramid levels",) * _has_pyramid(every))


def _is_raw(directory: Directory) -> bool:
    is_mosaic = number(directory, tags.PHOTOMETRIC) in (tags.COLOUR_FILTERS, tags.LINEAR_RAW)
    # A camera's own kind has a small first page, and its sensor's data in a directory below that.
    is_cameras = {tags.SUB_DIRECTORIES, tags.MAKE} <= directory.keys() and _is_preview(directory)
    return tags.DNG_VERSION in directory or is_mosaic or is_cameras


def _has_pyramid(directories: list[Directory]) -> bool:
    """Tell smaller copies for zooming from a thumbnail: they are half the size, or tiled."""
    halves = {(number(each, tags.WIDTH) + odd) // 2 for each in directories for odd in (0, 1)}
    reduced = (each for each in directories if _is_preview(each))
    return any(tags.SUB_DIRECTORIES in each for each in directories) or any(
        number(each, tags.WIDTH) in halves
        or (tags.TILE_WIDTH in each and number(each, tags.NEW_SUBFILE_TYPE) == tags.IS_REDUCED)
        for each in reduced
    )


def _is_preview(directory: Directory) -> bool:
    flagged = number(directory, tags.NEW_SUBFILE_TYPE) & _REDUCED_OR_MASK
    return bool(flagged) or number(directory, tags.SUBFILE_TYPE) == _OLD_REDUCED


def _masks(directories: list[Directory]) -> list[Directory | None]:
    """Return the mask of each page: one of its size that follows it, as GDAL writes them."""
    masks: list[Directory | None] = []
    size = None
    for each in directories:
        own_size = number(each, tags.WIDTH), number(each, tags.HEIGHT)
        if not _is_preview(each):
            masks.append(None)
            size = own_size
        elif (
            number(each, tags.NEW_SUBFILE_TYPE) & _REDUCED_OR_MASK == tags.IS_MASK
            and own_size == size
        ):
            masks[-1] = each
    return masks


def _no_data(directory: Directory) -> float | None:
    try:
        text = blob(directory, tags.NO_DATA).strip(b"\0 ").decode()
        return int(text) if text.lstrip("-").isdigit() else float(text)
    except ValueError:
        return None


def _read_mask(page: Page) -> Raster:
    page.directory = page.directory | {
        tags.PHOTOMETRIC: ifd.new_entry(ifd.SHORT, tags.BLACK_AT_ZERO)
    }
    bands = (_decode(page, part) for part in page.slices())
    return Frame(
        (page.width, page.height), LAYOUTS["L"], _checked(page, LAYOUTS["L"], [], bands)
    ).whole()


def _checked(page: Page, layout: Layout, decoded: list[Raster], rest: Iterator[Raster]) -> Bands:
    """Yield the bands, making sure that they add up to what the page declares."""
    rows = 0
    while band := decoded.pop() if decoded else next(rest, None):
        rows += band.height
        if (band.width, band.layout) != (page.width, layout) or rows > page.height:
            break
        yield band
    if band or rows != page.height:
        raise Refusal("is damaged: a page's pixels are not as its tags describe them")


def _decode(page: Page, part: Slice) -> Raster:
    if raster := plain_strips.decode(page, part):
        return raster
    tiff = page.as_tiff(part)
    if _suits_pillow(page.directory):
        from PIL.TiffImagePlugin import TiffImageFile

        with suppress(*_PILLOWS_FAILURES):  # a layout or a codec that it lacks
            return from_pillow(TiffImageFile(io.BytesIO(tiff)))
    from gblur.formats.tiff import deep_samples

    return deep_samples.decode(tiff)


def _suits_pillow(directory: Directory) -> bool:
    """Without a word, Pillow cuts deep samples, drops extra channels and misreads some planes."""
    is_unsigned = number(directory, tags.SAMPLE_FORMAT, tags.UNSIGNED) == tags.UNSIGNED
    is_shallow = number(directory, tags.BITS, 1) <= 8 and is_unsigned
    in_planes = (
        number(directory, tags.PLANAR) == tags.IN_PLANES and number(directory, tags.CHANNELS) > 1
    )
    extras = ifd.whole_numbers(directory, tags.EXTRA_SAMPLES)
    is_plain = not in_planes and extras in ([], [tags.PREMULTIPLIED_ALPHA], [tags.STRAIGHT_ALPHA])
    # Of a codec that it lacks, libtiff would complain on standard error.
    is_usual = number(directory, tags.COMPRESSION, tags.UNCOMPRESSED) in tags.CLASSIC_COMPRESSIONS
    return (
        is_shallow and is_usual and (is_plain or number(directory, tags.PHOTOMETRIC) == tags.YCBCR)
    )


def _metadata(
    directory: Directory, layout: Layout, is_scientific: bool, notice: Notice
) -> Metadata:
    directory, dropped = dict(directory), list[str]()
    if blob(directory, tags.DESCRIPTION).startswith(b'{"shape"'):  # tifffile's note of the layout
        del directory[tags.DESCRIPTION]
    described = scientific.take(directory, dropped.append)
    profile = blob(directory, exif.ICC_PROFILE) or None
    is_negative = number(directory, tags.PHOTOMETRIC, tags.BLACK_AT_ZERO) == tags.WHITE_AT_ZERO
    color = Color(
        profile=profile,
        is_measurement=is_scientific and layout.depth.bits > 8 and not profile,
        is_negative=is_negative and not layout.depth.has_levels,  # levels are inverted on reading
    )
    metadata = gather(layout.model, notice, color=color, tags=directory, dropped=dropped)
    return metadata._replace(scientific=described)
