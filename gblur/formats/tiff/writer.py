"""Writing TIFF, which is done here since no library puts EXIF beside compressed pixels.

The strips go out as they come. The directories follow them all, when it is known whether the
offsets need BigTIFF.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import BinaryIO

from gblur.formats import deflate
from gblur.formats.interface import Writing
from gblur.formats.metadata import exif, ifd
from gblur.formats.metadata.ifd import LONG, SHORT, Dialect, new_entry
from gblur.formats.scratch import save
from gblur.formats.tiff import tags
from gblur.image.picture import Directory, Entry, Frame, Picture
from gblur.image.pillow import LAYOUTS, packed, view
from gblur.image.raster import UINT8, Raster
from gblur.image.strips import strip_height

LONGEST_CLASSIC = 2**32 - 1
_WIDEST_JPEG = 65500
_PHOTOMETRICS = {"grey": tags.BLACK_AT_ZERO, "RGB": tags.RGB, "CMYK": tags.CMYK, "Lab": tags.LAB}
_CLASSIC, _BIG = Dialect(), Dialect(big=True)


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    end = file.write(bytes(len(_BIG.header(0))))
    pages: list[tuple[Directory, list[int], list[int]]] = []
    for directory, strips in _pages(picture, writing):
        offsets, sizes = [], []
        for strip in strips:
            offsets.append(end)
            sizes.append(len(strip))
            end += file.write(strip) + file.write(bytes(len(strip) % 2))
        pages.append((directory, offsets, sizes))

    # As BigTIFF the directories are at their longest, so that decides whether all would fit.
    dialect = _CLASSIC if end + len(_chain(pages, _BIG, end)) <= LONGEST_CLASSIC else _BIG
    file.write(_chain(pages, dialect, end))
    file.seek(0)
    file.write(dialect.header(end))


def _pages(picture: Picture, writing: Writing) -> Iterator[tuple[Directory, Iterator[bytes]]]:
    """Yield each page's tags and its strips. A page's no-data mask follows it as another page."""
    for frame in picture.frames:
        rows, nodata = min(strip_height(frame.width), frame.height), frame.metadata.nodata
        directory = _directory(frame, rows)
        encode: Callable[[Raster], bytes] = _compressed_rows
        if writing.quality and _suits_jpeg(frame):
            is_subsampled = picture.encoding.get("is_subsampled", False)
            directory |= _jpeg_tags(frame, is_subsampled)
            encode = partial(_jpeg_strip, quality=writing.quality, is_subsampled=is_subsampled)
        yield directory, writing.pool.map(encode, frame.in_strips_of(rows))
        if nodata and nodata.mask:
            as_bits = {
                tags.NEW_SUBFILE_TYPE: new_entry(LONG, tags.IS_MASK),
                tags.BITS: new_entry(SHORT, 1),
                tags.PHOTOMETRIC: new_entry(SHORT, tags.MASK),
                tags.PREDICTOR: new_entry(SHORT, tags.NO_PREDICTOR),
            }
            mask = Frame.of(nodata.mask)
            yield _directory(mask, rows) | as_bits, map(_mask_strip, mask.in_strips_of(rows))


def _suits_jpeg(frame: Frame) -> bool:
    """JPEG holds no alpha and no depth, and would smear a no-data value."""
    nodata = frame.metadata.nodata
    is_plain = frame.layout in (LAYOUTS["L"], LAYOUTS["RGB"], LAYOUTS["RGBX"])
    return is_plain and frame.width <= _WIDEST_JPEG and not (nodata and nodata.value is not None)


def _jpeg_tags(frame: Frame, is_subsampled: bool) -> Directory:
    directory: Directory = {
        tags.COMPRESSION: new_entry(SHORT, tags.JPEG),
        tags.PREDICTOR: new_entry(SHORT, tags.NO_PREDICTOR),
    }
    if frame.layout.model == "RGB":
        full_range = 0, 1, 255, 1, 128, 1, 255, 1, 128, 1, 255, 1
        directory[tags.PHOTOMETRIC] = new_entry(SHORT, tags.YCBCR)
        directory[tags.YCBCR_SUBSAMPLING] = new_entry(SHORT, *[2 if is_subsampled else 1] * 2)
        directory[tags.REFERENCE_BLACK_WHITE] = new_entry(ifd.RATIONAL, *full_range)
    return directory


def _jpeg_strip(strip: Raster, quality: int, is_subsampled: bool) -> bytes:
    is_halved = is_subsampled and strip.layout.model == "RGB"
    return save(view(strip), "JPEG", quality=quality, subsampling="4:2:0" if is_halved else "4:4:4")


def _mask_strip(strip: Raster) -> bytes:
    return deflate.compress(view(strip).point(lambda level: 255 * bool(level), "1").tobytes())


def _chain(pages: list[tuple[Directory, list[int], list[int]]], dialect: Dialect, at: int) -> bytes:
    """Return the pages' directories, each linked to the next, to be placed at offset `at`."""
    offset_type, parts = ifd.LONG8 if dialect.big else LONG, []
    for number, (directory, offsets, sizes) in enumerate(pages, 1):
        directory[tags.STRIP_OFFSETS] = new_entry(offset_type, *offsets)
        directory[tags.STRIP_SIZES] = new_entry(offset_type, *sizes)
        following = at + len(ifd.serialise(directory, dialect, at))
        parts.append(ifd.serialise(directory, dialect, at, following if number < len(pages) else 0))
        at = following
    return b"".join(parts)


def _directory(frame: Frame, rows_per_strip: int) -> Directory:
    layout, metadata, depth = frame.layout, frame.metadata, frame.layout.depth
    integers = tags.SIGNED if depth.is_signed else tags.UNSIGNED
    sample_format = tags.FLOAT if depth.is_float else integers
    is_negative = metadata.color.is_negative
    photometric = tags.WHITE_AT_ZERO if is_negative else _PHOTOMETRICS[layout.model]
    predictor = tags.FROM_THE_LEFT if depth.has_levels else tags.NO_PREDICTOR
    directory = exif.tags_for(metadata, with_dpi=True) | {
        tags.WIDTH: new_entry(LONG, frame.width),
        tags.HEIGHT: new_entry(LONG, frame.height),
        tags.BITS: new_entry(SHORT, *[depth.bits] * layout.channels),
        tags.COMPRESSION: new_entry(SHORT, tags.DEFLATE),
        tags.PHOTOMETRIC: new_entry(SHORT, photometric),
        tags.CHANNELS: new_entry(SHORT, layout.channels),
        tags.ROWS_PER_STRIP: new_entry(LONG, rows_per_strip),
        tags.PLANAR: new_entry(SHORT, tags.INTERLEAVED),
        tags.PREDICTOR: new_entry(SHORT, predictor),
        tags.SAMPLE_FORMAT: new_entry(SHORT, *[sample_format] * layout.channels),
    }
    directory |= metadata.scientific or {}
    directory.pop(tags.YCBCR_POSITIONING, None)
    extras = [tags.PLAIN_BAND] * layout.extra_bands
    if extras := extras + [tags.STRAIGHT_ALPHA] * layout.alpha:
        directory[tags.EXTRA_SAMPLES] = new_entry(SHORT, *extras)
    if metadata.color.profile:
        directory[exif.ICC_PROFILE] = Entry(ifd.UNDEFINED, metadata.color.profile)
    if metadata.nodata and metadata.nodata.value is not None:
        directory[tags.NO_DATA] = Entry(ifd.ASCII, f"{metadata.nodata.value}\0".encode())
    if metadata.xmp:
        directory[exif.XMP] = Entry(ifd.BYTE, metadata.xmp)
    return directory


def _compressed_rows(strip: Raster) -> bytes:
    """Compress some rows; levels as their difference from the pixel to the left."""
    model, depth = strip.layout.model, strip.layout.depth
    if depth == UINT8 and model != "Lab" and deflate.has_predictors():
        channels = strip.layout.channels
        above = bytes(strip.width * channels)
        rows = deflate.differences(packed(strip), above, channels, for_png=False, undo=False)
        return deflate.compress(rows)
    array = strip.array().copy()
    if model == "Lab":  # TIFF's a and b are signed, and at 16 bits their unit is 256, not 257
        if array.itemsize == 2:
            array[..., 1:3] = (array[..., 1:3] * (256 / 257)).round()
        array[..., 1:3] ^= 1 << 8 * array.itemsize - 1
    if depth.has_levels:
        array[:, 1:] -= array[:, :-1]
    return deflate.compress(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes())
