"""Reading TIFF. Pillow decodes the pages that it can hold, and tifffile the others."""

import io
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import BinaryIO

from gblur.errors import Notice, Refusal
from gblur.formats.binary import length_of, read_at
from gblur.formats.context import Reading
from gblur.formats.metadata import exif, gather, ifd
from gblur.formats.metadata.ifd import Dialect, blob, number
from gblur.formats.tiff import plain_strips, tags
from gblur.formats.tiff.slices import KIND_TAGS, Page, Slice
from gblur.image.bands import Bands
from gblur.image.color.description import Color
from gblur.image.metadata import Directory, Holes, Metadata
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import LAYOUTS, from_pillow
from gblur.image.raster import Layout, Raster

# Levels are inverted on reading. Floats and wide integers are measurements, and keep the tag.
WHITE_AT_ZERO_RECORD = b"photometric", b"0"
_REDUCED_OR_MASK, _OLD_REDUCED = tags.IS_REDUCED | tags.IS_MASK, 2  # in the two subfile types
_PILLOWS_FAILURES = (SyntaxError, OSError, ValueError, TypeError, KeyError, struct.error)


def read(file: BinaryIO, reading: Reading) -> Picture:
    every = list(ifd.directories(file))
    directories = [each for each in every if not _is_preview(each)]
    if not directories:
        raise Refusal("holds only previews; if it is a camera's raw file, develop it first")
    stack = re.match(rb"ImageJ=.*\nimages=(\d{1,9})", blob(directories[0], tags.DESCRIPTION))
    if stack and int(stack[1]) > len(directories):
        raise Refusal("is an ImageJ stack without a directory for each page, which gblur needs")
    for directory in directories:
        weight = max(1, number(directory, tags.CHANNELS) // 4)  # beyond RGBA, they count as pixels
        reading.admit(number(directory, tags.WIDTH) * number(directory, tags.HEIGHT) * weight)

    dialect = Dialect.of(read_at(file, 0, 4))
    is_scientific = any(map(_is_scientific, directories))  # often only the first page says so
    frames = []
    layouts: dict[object, Layout] = {}  # learnt by decoding the first band of each kind of page
    for directory, mask in zip(directories, _masks(every), strict=True):
        page = Page(file, dialect, directory)
        slices, decode = page.slices(), partial(_decode, page, reading.notice)
        kind, decoded = tuple(blob(directory, tag) for tag in KIND_TAGS), []
        if kind not in layouts:
            decoded.append(decode(next(slices)))
            layouts[kind] = decoded[0].layout
        bands = _checked(page, layouts[kind], decoded, reading.workers.map(decode, slices))
        metadata = _metadata(
            directory, layouts[kind], is_scientific, length_of(file), reading.notice
        )
        holes = Holes(
            _no_data(directory), _read_mask(Page(file, dialect, mask), reading) if mask else None
        )
        metadata = metadata._replace(holes=holes if holes != Holes() else None)
        frames.append(Frame((page.width, page.height), layouts[kind], bands, metadata))
    return Picture(frames)


def _is_preview(directory: Directory) -> bool:
    flagged = number(directory, tags.NEW_SUBFILE_TYPE) & _REDUCED_OR_MASK
    return bool(flagged) or number(directory, tags.SUBFILE_TYPE) == _OLD_REDUCED


def _is_scientific(directory: Directory) -> bool:
    """Tell whether a page has the tags of GeoTIFF, ImageJ or OME."""
    description = blob(directory, tags.DESCRIPTION)
    is_ome = re.search(rb"<(\w+:)?OME[\s>]", description)
    return bool(directory.keys() & tags.GEOTIFF or description.startswith(b"ImageJ=") or is_ome)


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


def _read_mask(page: Page, reading: Reading) -> Raster:
    page.directory = page.directory | {
        tags.PHOTOMETRIC: ifd.new_entry(ifd.SHORT, tags.BLACK_AT_ZERO)
    }
    bands = (_decode(page, reading.notice, part) for part in page.slices())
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


def _decode(page: Page, notice: Notice, part: Slice) -> Raster:
    if raster := plain_strips.decode(page, part):
        return raster
    tiff = page.as_tiff(part)
    if _suits_pillow(page.directory):
        from PIL.TiffImagePlugin import TiffImageFile

        with suppress(*_PILLOWS_FAILURES):  # a layout or a codec that it lacks
            return from_pillow(TiffImageFile(io.BytesIO(tiff)))
    from gblur.formats.tiff import deep_samples

    return deep_samples.decode(tiff, notice)


def _suits_pillow(directory: Directory) -> bool:
    """Without a word, Pillow cuts deep samples, drops extra channels and misreads some planes."""
    is_unsigned = number(directory, tags.SAMPLE_FORMAT, tags.UNSIGNED) == tags.UNSIGNED
    is_shallow = number(directory, tags.BITS, 1) <= 8 and is_unsigned
    in_planes = (
        number(directory, tags.PLANAR) == tags.IN_PLANES and number(directory, tags.CHANNELS) > 1
    )
    extras = ifd.whole_numbers(directory, tags.EXTRA_SAMPLES)
    is_plain = not in_planes and extras in ([], [tags.PREMULTIPLIED_ALPHA], [tags.STRAIGHT_ALPHA])
    return is_shallow and (is_plain or number(directory, tags.PHOTOMETRIC) == tags.YCBCR)


def _metadata(
    directory: Directory, layout: Layout, is_scientific: bool, file_length: int, notice: Notice
) -> Metadata:
    kept = exif.cleaned(directory, file_length, notice)
    kept.pop(tags.NO_DATA, None)
    if blob(kept, tags.DESCRIPTION).startswith(b'{"shape"'):  # tifffile's note of the layout
        del kept[tags.DESCRIPTION]
    profile = blob(directory, exif.ICC_PROFILE) or None
    color = Color(
        profile=profile, is_measurement=is_scientific and layout.depth.bits > 8 and not profile
    )
    metadata = gather(layout.model, notice, color=color, tags=kept, xmp=blob(directory, exif.XMP))
    photometric = number(directory, tags.PHOTOMETRIC, tags.BLACK_AT_ZERO)
    if photometric == tags.WHITE_AT_ZERO and not layout.depth.has_levels:
        return metadata._replace(records=(WHITE_AT_ZERO_RECORD,))
    return metadata
