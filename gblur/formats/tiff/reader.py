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
_REDUCED_SUBFILE_TYPE = 2  # how the older tag SUBFILE_TYPE marks a smaller copy


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Return a picture with a frame for each page of a TIFF. The strips are decoded as needed."""
    pages, has_pyramid, end = _find_pages(file)
    for directory, _ in pages:
        # Towards the limit on pixels, every four channels count as one pixel.
        weight = max(1, number(directory, tags.CHANNELS) // 4)
        reading.admit(number(directory, tags.WIDTH) * number(directory, tags.HEIGHT) * weight)

    dialect = Dialect.of(read_at(file, 0, 4))
    # Often only the first page has the tags of GeoTIFF, OME or ImageJ.
    is_scientific = any(scientific.is_scientific(directory) for directory, _ in pages)
    frames = []
    layouts: dict[object, Layout] = {}  # learnt by decoding the first strip of each kind of page
    for directory, mask in pages:
        page = Page(file, dialect, _with_full_range_palette(directory))
        slices = page.slices()
        decode = partial(_decode_slice, page)
        kind = tuple(blob(directory, tag) for tag in KIND_TAGS)
        decoded: list[Raster] = []
        if kind not in layouts:
            decoded.append(decode(next(slices)))
            layouts[kind] = decoded[0].layout
        strips = _checked_strips(page, layouts[kind], decoded, reading.pool.map(decode, slices))
        metadata = _page_metadata(directory, layouts[kind], is_scientific, reading.notify)
        metadata = metadata._replace(nodata=_read_nodata(page, mask))
        frames.append(Frame((page.width, page.height), layouts[kind], strips, metadata))

    is_subsampled = number(pages[0][0], tags.PHOTOMETRIC) == tags.YCBCR
    dropped = ("its pyramid levels",) if has_pyramid else ()
    encoding = {"is_subsampled": is_subsampled}
    return Picture(frames, encoding=encoding, dropped=dropped, end=end)


def _with_full_range_palette(directory: Directory) -> Directory:
    """Return the directory with its palette scaled to 16 bits, if it was written with 8.

    A palette should run to 65535. As in libtiff, one that stays under 256 is taken to have 8 bits.
    """
    levels = ifd.whole_numbers(directory, tags.COLOUR_MAP)
    if not levels or max(levels) > 255:
        return directory
    widened = [257 * level for level in levels]
    return directory | {tags.COLOUR_MAP: ifd.new_entry(ifd.SHORT, *widened)}


def _read_nodata(page: Page, mask_directory: Directory | None) -> NoData | None:
    """Return the value or the mask that marks a page's missing pixels, or None if it has neither.

    `mask_directory` is the directory of the mask that the file stores for the page, if any.
    """
    value = nodata_value(page.directory)
    mask = _read_as_stored(page, mask_directory) if mask_directory else None
    if mask and (mask.size, mask.layout) != ((page.width, page.height), LAYOUTS["L"]):
        raise Refusal("is damaged: a page's mask does not fit it")
    if nodata_pixel := _nodata_pixel(page.directory):
        return NoData(None, _mask_without(nodata_pixel, page, mask))
    return NoData(value, mask) if value is not None or mask else None


def _mask_without(nodata_pixel: list[float], page: Page, stored_mask: Raster | None) -> Raster:
    """Return a mask that is 0 where a pixel equals `nodata_pixel` or `stored_mask` is 0.

    Everywhere else it is 255.
    """
    stored = _read_as_stored(page, page.directory)
    bits = number(page.directory, tags.BITS, 1)
    widening = stored.layout.depth.white / (2**bits - 1) if bits < 16 else 1
    widened_pixel = [round(value * widening, 6) for value in nodata_pixel]
    is_valid = (stored.array() != widened_pixel).any(axis=2)
    if stored_mask:
        is_valid &= stored_mask.array()[..., 0] > 0
    return Raster.from_array(255 * is_valid.astype("B"), "grey", alpha=False)


def _nodata_pixel(directory: Directory) -> list[float]:
    """Return the values, one for each channel, that together mark a pixel as missing.

    In a palette image that is the no-data index. Otherwise it is GDAL's NODATA_VALUES. The list is
    empty if the file declares neither.
    """
    if number(directory, tags.PHOTOMETRIC) == tags.PALETTE:
        index = nodata_value(directory)
        return [] if index is None else [index]
    listed = re.search(rb'"NODATA_VALUES">([-+\d.e ]+)<', blob(directory, tags.GDAL_METADATA))
    values = list(map(float, listed[1].split())) if listed else []
    return values if len(values) == number(directory, tags.CHANNELS, 1) else []


def _read_as_stored(page: Page, directory: Directory) -> Raster:
    """Decode all the pixels of `directory`, without applying a palette or inverting them.

    `directory` is that of `page` or of its mask. `page` says only which file to read.
    """
    if number(directory, tags.PHOTOMETRIC) in (tags.MASK, tags.PALETTE, tags.WHITE_AT_ZERO):
        directory = directory | {tags.PHOTOMETRIC: ifd.new_entry(ifd.SHORT, tags.BLACK_AT_ZERO)}
    page = Page(page.file, page.dialect, directory)
    strips = (_decode_slice(page, part) for part in page.slices())
    first = next(strips)
    size = page.width, page.height
    return Frame(size, first.layout, _checked_strips(page, first.layout, [first], strips)).whole()


def _checked_strips(
    page: Page, layout: Layout, decoded: list[Raster], rest: Iterator[Raster]
) -> Strips:
    """Yield a page's strips, and raise if they do not add up to its declared size and `layout`.

    `decoded` holds the first strip if that is decoded already, and is emptied to free it. `rest`
    yields the other strips.
    """
    rows = 0
    while strip := decoded.pop() if decoded else next(rest, None):
        rows += strip.height
        if (strip.width, strip.layout) != (page.width, layout) or rows > page.height:
            break
        yield strip
    if strip or rows != page.height:
        raise Refusal("is damaged: a page's pixels are not as its tags describe them")


def _decode_slice(page: Page, part: Slice) -> Raster:
    """Decode some rows of a page with the first decoder that can: gblur's, Pillow or tifffile."""
    if raster := decode_plain(page, part):
        return raster
    tiff = page.as_tiff(part)
    if _suits_pillow(page.directory):
        from PIL.TiffImagePlugin import TiffImageFile

        with suppress(*_PILLOWS_FAILURES):  # a layout or a codec that Pillow lacks
            return from_pillow(TiffImageFile(io.BytesIO(tiff)))
    from gblur.formats.tiff import by_tifffile

    return by_tifffile.decode(tiff)


def _suits_pillow(directory: Directory) -> bool:
    """Tell whether Pillow can be trusted to decode a page.

    Without a word, Pillow cuts deep samples, drops extra channels and misreads some planes.
    """
    is_unsigned = number(directory, tags.SAMPLE_FORMAT, tags.UNSIGNED) == tags.UNSIGNED
    is_shallow = number(directory, tags.BITS, 1) <= 8 and is_unsigned
    is_planar = number(directory, tags.PLANAR) == tags.IN_PLANES
    in_planes = is_planar and number(directory, tags.CHANNELS) > 1
    extras = ifd.whole_numbers(directory, tags.EXTRA_SAMPLES)
    is_plain = not in_planes and extras in ([], [tags.PREMULTIPLIED_ALPHA], [tags.STRAIGHT_ALPHA])
    # libtiff would complain on standard error about a codec that it lacks.
    is_usual = number(directory, tags.COMPRESSION, tags.UNCOMPRESSED) in tags.CLASSIC_COMPRESSIONS
    is_ycbcr = number(directory, tags.PHOTOMETRIC) == tags.YCBCR
    return is_shallow and is_usual and (is_plain or is_ycbcr)


def _page_metadata(
    directory: Directory, layout: Layout, is_scientific: bool, notify: Notify
) -> Metadata:
    """Return the metadata in a page's tags that may be copied.

    `is_scientific` says whether any page of the file has the tags of GeoTIFF, OME or ImageJ.
    """
    directory = dict(directory)
    dropped: list[str] = []
    description = blob(directory, tags.DESCRIPTION)
    # tifffile notes the array's shape in JSON, whose keys come in any order.
    is_tifffiles_note = re.match(rb'\{.*"shape": ?\[', description)
    if is_tifffiles_note:
        del directory[tags.DESCRIPTION]  # the output's shape may differ
        if not re.fullmatch(rb'{"shape": \[\d+(, \d+){0,2}\]}\W*', description):
            dropped.append("tifffile's description")
    scientific_tags = scientific.take(directory, dropped.append)
    page_order = (description,) if is_tifffiles_note else scientific.descriptions(scientific_tags)

    profile = blob(directory, exif.ICC_PROFILE) or None
    is_negative = number(directory, tags.PHOTOMETRIC, tags.BLACK_AT_ZERO) == tags.WHITE_AT_ZERO
    color = Color(
        profile=profile,
        is_measurement=is_scientific and layout.depth.bits > 8 and not profile,
        is_negative=is_negative and not layout.depth.has_levels,  # levels are inverted on reading
    )
    metadata = gather(layout.model, notify, color=color, tags=directory, dropped=dropped)
    metadata = metadata._replace(scientific=scientific_tags, page_order=page_order)
    becomes_rgb = number(directory, tags.PHOTOMETRIC) == tags.PALETTE
    return scientific.without_layout(metadata) if becomes_rgb else metadata


def _find_pages(file: BinaryIO) -> tuple[list[tuple[Directory, Directory | None]], bool, int]:
    """Return the pages, whether the file has a pyramid, and the offset at which its data ends.

    Each page comes as its directory and its mask's directory, which is None if it has no mask.
    Refuse a file whose real picture is not in its pages, such as a camera's raw file.
    """
    if unsupported.name_of(file.read(unsupported.HEAD_LENGTH)) == unsupported.RAW_FILE:
        raise Unsupported(unsupported.RAW_FILE)
    with_ends = list(ifd.directories_with_ends(file))
    directories = [directory for directory, _ in with_ends]
    if any(map(_is_raw, directories)):
        raise Unsupported(unsupported.RAW_FILE)

    pages: list[tuple[Directory, Directory | None]] = []
    for directory in directories:
        role = _role_bits(directory)
        if not role:
            pages.append((directory, None))
        elif role == tags.IS_MASK and pages:  # GDAL writes a mask after its page
            last_page, _ = pages[-1]
            if _size(directory) == _size(last_page):
                pages[-1] = last_page, directory
    if not pages:
        raise Unsupported(f"{unsupported.RAW_FILE}, or another TIFF that shows only previews")

    first_page, _ = pages[0]
    if maker := _maker_of_stack_without_directories(first_page, len(pages)):
        raise Unsupported(f"{maker} stack without a directory for each page")
    _, end_of_directories = with_ends[-1]
    end = max(end_of_directories, *map(_end_of_pixels, directories))
    return pages, _has_pyramid(directories), end


def _maker_of_stack_without_directories(first: Directory, pages: int) -> str | None:
    """Name the program, as in "an ImageJ", if the file has more planes than its pages account for.

    Some programs write one directory, `first`, and then plane after plane. Return None for any
    other file.
    """
    description = blob(first, tags.DESCRIPTION)
    planes = pages * number(first, tags.CHANNELS, 1)
    imagej = re.match(rb"ImageJ=.*\nimages=(\d{1,9})", description)
    if imagej and int(imagej[1]) > planes:
        return "an ImageJ"
    if len(ifd.numbers(first.get(tags.STK_PLANES))) // 2 > pages:  # a fraction for each plane
        return "a MetaMorph"
    shape = re.match(rb'{.*"shape": \[([\d, ]{1,99})\]', description)
    if shape and b'"truncated": true' in description:
        samples = math.prod(map(int, re.findall(rb"\d+", shape[1])))
        if samples > planes * math.prod(_size(first)):
            return "a tifffile"
    return None


def _end_of_pixels(directory: Directory) -> int:
    """Return the offset in the file just past the furthest of a directory's strips or tiles."""
    is_tiled = tags.TILE_OFFSETS in directory
    offsets = ifd.whole_numbers(directory, tags.TILE_OFFSETS if is_tiled else tags.STRIP_OFFSETS)
    sizes = ifd.whole_numbers(directory, tags.TILE_SIZES if is_tiled else tags.STRIP_SIZES)
    return max(map(sum, zip(offsets, sizes, strict=False)), default=0)


def _role_bits(directory: Directory) -> int:
    """Return the bits IS_REDUCED and IS_MASK of a TIFF directory's subfile type.

    They mark a smaller copy of a page, and a page's mask. Both are 0 for an ordinary page.
    """
    if number(directory, tags.SUBFILE_TYPE) == _REDUCED_SUBFILE_TYPE:
        return tags.IS_REDUCED
    return number(directory, tags.NEW_SUBFILE_TYPE) & (tags.IS_REDUCED | tags.IS_MASK)


def _size(directory: Directory) -> tuple[int, int]:
    """Return the width and the height, in pixels, that a directory declares."""
    return number(directory, tags.WIDTH), number(directory, tags.HEIGHT)


def _is_raw(directory: Directory) -> bool:
    """Tell whether a directory shows that the file is a camera's raw file."""
    is_mosaic = number(directory, tags.PHOTOMETRIC) in (tags.COLOUR_FILTERS, tags.LINEAR_RAW)
    # A maker's own raw format has a preview first, and the sensor's data in a directory below that.
    has_makers_tags = tags.SUB_DIRECTORIES in directory and tags.MAKE in directory
    is_raw_preview = has_makers_tags and bool(_role_bits(directory))
    return tags.DNG_VERSION in directory or is_mosaic or is_raw_preview


def _has_pyramid(directories: list[Directory]) -> bool:
    """Tell whether a file holds smaller copies of its picture for zooming.

    Unlike a thumbnail, such a copy is half as wide as another, or tiled, or in a subdirectory.
    """
    half_widths: set[int] = set()
    for directory in directories:
        width = number(directory, tags.WIDTH)
        half_widths |= {width // 2, (width + 1) // 2}
    for directory in directories:
        is_reduced = _role_bits(directory) == tags.IS_REDUCED
        is_half = number(directory, tags.WIDTH) in half_widths
        if is_reduced and (is_half or tags.TILE_WIDTH in directory):
            return True
    return any(tags.SUB_DIRECTORIES in directory for directory in directories)
