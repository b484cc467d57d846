"""Reading TIFF. Pillow decodes the pages that it can hold, and tifffile the others."""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import BinaryIO

from gblur.errors import Notice, Refusal
from gblur.formats.binary import read_at
from gblur.formats.interface import Reading
from gblur.formats.metadata import exif, gather, ifd, scientific
from gblur.formats.metadata.ifd import Dialect, blob, number
from gblur.formats.tiff import directories, no_data, plain_strips, tags
from gblur.formats.tiff.slices import KIND_TAGS, Page, Slice
from gblur.image.color.description import Color
from gblur.image.picture import Directory, Frame, Metadata, NoData, Picture
from gblur.image.pillow import LAYOUTS, from_pillow
from gblur.image.raster import Layout, Raster
from gblur.image.strips import Strips

_PILLOWS_FAILURES = (SyntaxError, OSError, ValueError, TypeError, KeyError, struct.error)


def read(file: BinaryIO, reading: Reading) -> Picture:
    contents = directories.sort_out(file)
    for directory, _ in contents.pages:
        weight = max(1, number(directory, tags.CHANNELS) // 4)  # beyond RGBA, they count as pixels
        reading.admit(number(directory, tags.WIDTH) * number(directory, tags.HEIGHT) * weight)

    dialect = Dialect.of(read_at(file, 0, 4))
    # Often only the first page says so.
    is_scientific = any(scientific.is_scientific(directory) for directory, _ in contents.pages)
    frames = []
    layouts: dict[object, Layout] = {}  # learnt by decoding the first strip of each kind of page
    for directory, mask in contents.pages:
        page = Page(file, dialect, _with_full_range_palette(directory))
        slices, decode = page.slices(), partial(_decode, page)
        kind, decoded = tuple(blob(directory, tag) for tag in KIND_TAGS), []
        if kind not in layouts:
            decoded.append(decode(next(slices)))
            layouts[kind] = decoded[0].layout
        strips = _checked(page, layouts[kind], decoded, reading.pool.map(decode, slices))
        metadata = _metadata(directory, layouts[kind], is_scientific, reading.notice)
        metadata = metadata._replace(nodata=_nodata(page, mask))
        frames.append(Frame((page.width, page.height), layouts[kind], strips, metadata))

    is_subsampled = number(contents.pages[0][0], tags.PHOTOMETRIC) == tags.YCBCR
    dropped = ("its pyramid levels",) if contents.has_pyramid else ()
    encoding = {"is_subsampled": is_subsampled}
    return Picture(frames, encoding=encoding, dropped=dropped, end=contents.end)


def _with_full_range_palette(directory: Directory) -> Directory:
    """A palette should run to 65535. Like libtiff, take one that stays under 256 for 8 bits."""
    colours = ifd.whole_numbers(directory, tags.COLOUR_MAP)
    if not colours or max(colours) > 255:
        return directory
    return directory | {tags.COLOUR_MAP: ifd.new_entry(ifd.SHORT, *(257 * c for c in colours))}


def _nodata(page: Page, mask_directory: Directory | None) -> NoData | None:
    value = no_data.value_of(page.directory)
    mask = _read_as_stored(page, mask_directory) if mask_directory else None
    if mask and (mask.size, mask.layout) != ((page.width, page.height), LAYOUTS["L"]):
        raise Refusal("is damaged: a page's mask does not fit it")
    if values := no_data.values_together(page.directory):
        stored, bits = _read_as_stored(page, page.directory), number(page.directory, tags.BITS, 1)
        widening = stored.layout.depth.white / (2**bits - 1) if bits < 16 else 1
        is_valid = (stored.array() != [round(each * widening, 6) for each in values]).any(axis=2)
        is_valid &= mask.array()[..., 0] > 0 if mask else True
        value, mask = None, Raster.from_array(255 * is_valid.astype("B"), "grey", alpha=False)
    return NoData(value, mask) if value is not None or mask else None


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
    if raster := plain_strips.decode(page, part):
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
    directory: Directory, layout: Layout, is_scientific: bool, notice: Notice
) -> Metadata:
    directory, dropped = dict(directory), list[str]()
    if (note := blob(directory, tags.DESCRIPTION)).startswith(b'{"shape"'):
        del directory[tags.DESCRIPTION]  # tifffile's note of the layout, which may change
        if not re.fullmatch(rb'{"shape": \[\d+(, \d+){0,2}\]}\W*', note):
            dropped.append("tifffile's description")
    described = scientific.take(directory, dropped.append)
    profile = blob(directory, exif.ICC_PROFILE) or None
    is_negative = number(directory, tags.PHOTOMETRIC, tags.BLACK_AT_ZERO) == tags.WHITE_AT_ZERO
    color = Color(
        profile=profile,
        is_measurement=is_scientific and layout.depth.bits > 8 and not profile,
        is_negative=is_negative and not layout.depth.has_levels,  # levels are inverted on reading
    )
    metadata = gather(layout.model, notice, color=color, tags=directory, dropped=dropped)
    metadata = metadata._replace(scientific=described)
    is_widened = number(directory, tags.PHOTOMETRIC) == tags.PALETTE
    return scientific.without_layout(metadata) if is_widened else metadata
