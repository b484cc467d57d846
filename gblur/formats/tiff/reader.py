"""Reading a TIFF. Pillow decodes the pages that it can hold, and tifffile the others."""

import io
import math
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import BinaryIO

from gblur.errors import Refusal
from gblur.formats import unsupported
from gblur.formats.binary import read_at
from gblur.formats.interface import Reading, Unsupported
from gblur.formats.metadata import exif, gather, ifd, scientific
from gblur.formats.metadata.ifd import Dialect, blob, number
from gblur.formats.tiff import tags
from gblur.formats.tiff.slices import KIND_TAGS, Page, Slice, decode_plain, nodata_value
from gblur.image.color import Color
from gblur.image.picture import Directory, Frame, Metadata, NoData, Picture
from gblur.image.pillow import LAYOUTS, from_pillow
from gblur.image.raster import Layout, Raster
from gblur.image.strips import Strips
from gblur.notices import Notify

_PILLOWS_FAILURES = (SyntaxError, OSError, ValueError, TypeError, KeyError, struct.error)
_OLD_REDUCED = 2  # of SUBFILE_TYPE


def read(file: BinaryIO, reading: Reading) -> Picture:
    pages, has_pyramid, end = _find_pages(file)
    for directory, _ in pages:
        weight = max(1, number(directory, tags.CHANNELS) // 4)  # beyond RGBA, they count as pixels
        reading.admit(number(directory, tags.WIDTH) * number(directory, tags.HEIGHT) * weight)

    dialect = Dialect.of(read_at(file, 0, 4))
    # Often only the first page has the tags of GeoTIFF, OME or ImageJ.
    is_scientific = any(scientific.is_scientific(directory) for directory, _ in pages)
    frames = []
    layouts: dict[object, Layout] = {}  # learnt by decoding the first strip of each kind of page
    for directory, mask in pages:
        page = Page(file, dialect, _with_full_range_palette(directory))
        slices, decode = page.slices(), partial(_decode, page)
        kind, decoded = tuple(blob(directory, tag) for tag in KIND_TAGS), []
        if kind not in layouts:
            decoded.append(decode(next(slices)))
            layouts[kind] = decoded[0].layout
        strips = _checked(page, layouts[kind], decoded, reading.pool.map(decode, slices))
        metadata = _metadata(directory, layouts[kind], is_scientific, reading.notify)
        metadata = metadata._replace(nodata=_nodata(page, mask))
        frames.append(Frame((page.width, page.height), layouts[kind], strips, metadata))

    is_subsampled = number(pages[0][0], tags.PHOTOMETRIC) == tags.YCBCR
    dropped = ("its pyramid levels",) if has_pyramid else ()
    encoding = {"is_subsampled": is_subsampled}
    return Picture(frames, encoding=encoding, dropped=dropped, end=end)


def _with_full_range_palette(directory: Directory) -> Directory:
    """A palette should run to 65535. Like libtiff, take one that stays under 256 for 8 bits."""
    colours = ifd.whole_numbers(directory, tags.COLOUR_MAP)
    if not colours or max(colours) > 255:
        return directory
    return directory | {tags.COLOUR_MAP: ifd.new_entry(ifd.SHORT, *(257 * c for c in colours))}


def _nodata(page: Page, mask_directory: Directory | None) -> NoData | None:
    value = nodata_value(page.directory)
    mask = _read_as_stored(page, mask_directory) if mask_directory else None
    if mask and (mask.size, mask.layout) != ((page.width, page.height), LAYOUTS["L"]):
        raise Refusal("is damaged: a page's mask does not fit it")
    if values := _nodata_pixel(page.directory):
        stored, bits = _read_as_stored(page, page.directory), number(page.directory, tags.BITS, 1)
        widening = stored.layout.depth.white / (2**bits - 1) if bits < 16 else 1
        is_valid = (stored.array() != [round(each * widening, 6) for each in values]).any(axis=2)
        is_valid &= mask.array()[..., 0] > 0 if mask else True
        value, mask = None, Raster.from_array(255 * is_valid.astype("B"), "grey", alpha=False)
    return NoData(value, mask) if value is not None or mask else None


def _nodata_pixel(directory: Directory) -> list[float]:
    """Return what a whole pixel must equal to be left out, if the file declares that.

    In a palette image that is the no-data index. GDAL's NODATA_VALUES has a value for each band.
    """
    if number(directory, tags.PHOTOMETRIC) == tags.PALETTE:
        index = nodata_value(directory)
        return [] if index is None else [index]
    listed = re.search(rb'"NODATA_VALUES">([-+\d.e ]+)<', blob(directory, tags.GDAL_METADATA))
    values = list(map(float, listed[1].split())) if listed else []
    return values if len(values) == number(directory, tags.CHANNELS, 1) else []


def _read_as_stored(page: Page, directory: Directory) -> Raster:
    """Read a whole mask, or a page's own numbers without its palette."""
    if number(directory, tags.PHOTOMETRIC) in (tags.MASK, tags.PALETTE, tags.WHITE_AT_ZERO):
        directory = directory | {tags.PHOTOMETRIC: ifd.new_entry(ifd.SHORT, tags.BLACK_AT_ZERO)}
    page = Page(page.file, page.dialect, directory)
    strips = (_decode(page, part) for part in page.slices())
    first = next(strips)
    size = page.width, page.height
    return Frame(size, first.layout, _checked(page, first.layout, [first], strips)).whole()


def _checked(page: Page, layout: Layout, decoded: list[Raster], rest: Iterator[Raster]) -> Strips:
    """Yield the strips, making sure that they add up to what the page declares."""
    rows = 0
    while strip := decoded.pop() if decoded else next(rest, None):
        rows += strip.height
        if (strip.width, strip.layout) != (page.width, layout) or rows > page.height:
            break
        yield strip
    if strip or rows != page.height:
        raise Refusal("is damaged: a page's pixels are not as its tags describe them")


def _decode(page: Page, part: Slice) -> Raster:
    if raster := decode_plain(page, part):
        return raster
    tiff = page.as_tiff(part)
    if _suits_pillow(page.directory):
        from PIL.TiffImagePlugin import TiffImageFile

        with suppress(*_PILLOWS_FAILURES):  # a layout or a codec that it lacks
            return from_pillow(TiffImageFile(io.BytesIO(tiff)))
    from gblur.formats.tiff import by_tifffile

    return by_tifffile.decode(tiff)


def _suits_pillow(directory: Directory) -> bool:
    """Without a word, Pillow cuts deep samples, drops extra channels and misreads some planes."""
    is_unsigned = number(directory, tags.SAMPLE_FORMAT, tags.UNSIGNED) == tags.UNSIGNED
    is_shallow = number(directory, tags.BITS, 1) <= 8 and is_unsigned
    is_planar = number(directory, tags.PLANAR) == tags.IN_PLANES
    in_planes = is_planar and number(directory, tags.CHANNELS) > 1
    extras = ifd.whole_numbers(directory, tags.EXTRA_SAMPLES)
    is_plain = not in_planes and extras in ([], [tags.PREMULTIPLIED_ALPHA], [tags.STRAIGHT_ALPHA])
    # Of a codec that it lacks, libtiff would complain on standard error.
    is_usual = number(directory, tags.COMPRESSION, tags.UNCOMPRESSED) in tags.CLASSIC_COMPRESSIONS
    is_ycbcr = number(directory, tags.PHOTOMETRIC) == tags.YCBCR
    return is_shallow and is_usual and (is_plain or is_ycbcr)


def _metadata(
    directory: Directory, layout: Layout, is_scientific: bool, notify: Notify
) -> Metadata:
    directory, dropped = dict(directory), list[str]()
    note = blob(directory, tags.DESCRIPTION)
    if is_shaped := re.match(rb'\{.*"shape": ?\[', note):  # its keys come in any order
        del directory[tags.DESCRIPTION]  # tifffile's note of the layout, which may change
        if not re.fullmatch(rb'{"shape": \[\d+(, \d+){0,2}\]}\W*', note):
            dropped.append("tifffile's description")
    described = scientific.take(directory, dropped.append)
    page_order = (note,) if is_shaped else scientific.descriptions(described)
    profile = blob(directory, exif.ICC_PROFILE) or None
    is_negative = number(directory, tags.PHOTOMETRIC, tags.BLACK_AT_ZERO) == tags.WHITE_AT_ZERO
    color = Color(
        profile=profile,
        is_measurement=is_scientific and layout.depth.bits > 8 and not profile,
        is_negative=is_negative and not layout.depth.has_levels,  # levels are inverted on reading
    )
    metadata = gather(layout.model, notify, color=color, tags=directory, dropped=dropped)
    metadata = metadata._replace(scientific=described, page_order=page_order)
    is_widened = number(directory, tags.PHOTOMETRIC) == tags.PALETTE
    return scientific.without_layout(metadata) if is_widened else metadata


def _find_pages(file: BinaryIO) -> tuple[list[tuple[Directory, Directory | None]], bool, int]:
    """Return each page with its mask, whether there is a pyramid, and where the data ends.

    Refuse a file whose real picture is not in its pages, such as a camera's raw file.
    """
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

    if kind := _stack_without_directories(pages[0][0], len(pages)):
        raise Unsupported(f"{kind} stack without a directory for each page")
    return pages, _has_pyramid(every), max(found[-1][1], *map(_end_of_pixels, every))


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
