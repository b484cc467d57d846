"""Writing TIFF. gblur does this itself, since no library puts EXIF beside compressed pixels.

The strips are written as they come. The directories follow them all, because only then is it
known whether the offsets need BigTIFF.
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

LONGEST_CLASSIC = 2**32 - 1  # bytes; a longer file must be BigTIFF
_WIDEST_JPEG = 65500
_PHOTOMETRICS = {"grey": tags.BLACK_AT_ZERO, "RGB": tags.RGB, "CMYK": tags.CMYK, "Lab": tags.LAB}
_CLASSIC = Dialect()
_BIG = Dialect(big=True)


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a picture as a TIFF with a page for each frame, or as BigTIFF if it is too long."""
    end = file.write(bytes(len(_BIG.header(0))))  # room for either header
    pages: list[tuple[Directory, list[int], list[int]]] = []
    for directory, strips in _encoded_pages(picture, writing):
        offsets = []
        sizes = []
        for strip in strips:
            offsets.append(end)
            sizes.append(len(strip))
            end += file.write(strip)
            end += file.write(bytes(len(strip) % 2))  # offsets must be even
        pages.append((directory, offsets, sizes))

    # Directories are longest as BigTIFF. If even those would fit a classic TIFF, its own will.
    longest_file = end + len(_serialise_directories(pages, _BIG, end))
    dialect = _CLASSIC if longest_file <= LONGEST_CLASSIC else _BIG
    file.write(_serialise_directories(pages, dialect, end))
    file.seek(0)
    file.write(dialect.header(end))


def _encoded_pages(
    picture: Picture, writing: Writing
) -> Iterator[tuple[Directory, Iterator[bytes]]]:
    """Yield each page's tags and its compressed strips. A no-data mask follows as another page."""
    for frame in picture.frames:
        rows = min(strip_height(frame.width), frame.height)
        directory = _lossless_page_tags(frame, rows)
        encode: Callable[[Raster], bytes] = _deflate_strip
        if writing.quality and _suits_jpeg(frame):
            is_subsampled = picture.encoding.get("is_subsampled", False)
            directory |= _jpeg_tags(frame, is_subsampled)
            encode = partial(_jpeg_strip, quality=writing.quality, is_subsampled=is_subsampled)
        yield directory, writing.pool.map(encode, frame.in_strips_of(rows))
        nodata = frame.metadata.nodata
        if nodata and nodata.mask:
            mask_tags = {
                tags.NEW_SUBFILE_TYPE: new_entry(LONG, tags.IS_MASK),
                tags.BITS: new_entry(SHORT, 1),
                tags.PHOTOMETRIC: new_entry(SHORT, tags.MASK),
                tags.PREDICTOR: new_entry(SHORT, tags.NO_PREDICTOR),
            }
            mask = Frame.of(nodata.mask)
            yield (
                _lossless_page_tags(mask, rows) | mask_tags,
                map(_mask_strip, mask.in_strips_of(rows)),
            )


def _suits_jpeg(frame: Frame) -> bool:
    """Tell whether a frame's strips may be compressed as JPEG.

    JPEG holds neither alpha nor more than 8 bits, and would smear a no-data value.
    """
    nodata = frame.metadata.nodata
    is_plain = frame.layout in (LAYOUTS["L"], LAYOUTS["RGB"], LAYOUTS["RGBX"])
    return is_plain and frame.width <= _WIDEST_JPEG and not (nodata and nodata.value is not None)


def _jpeg_tags(frame: Frame, is_subsampled: bool) -> Directory:
    """Return the tags to add or replace in a page whose strips are JPEG."""
    directory: Directory = {
        tags.COMPRESSION: new_entry(SHORT, tags.JPEG),
        tags.PREDICTOR: new_entry(SHORT, tags.NO_PREDICTOR),
    }
    if frame.layout.model == "RGB":
        step = 2 if is_subsampled else 1
        # Black and white for Y, Cb and Cr, each as a numerator and a denominator.
        full_range = 0, 1, 255, 1, 128, 1, 255, 1, 128, 1, 255, 1
        directory[tags.PHOTOMETRIC] = new_entry(SHORT, tags.YCBCR)
        directory[tags.YCBCR_SUBSAMPLING] = new_entry(SHORT, step, step)
        directory[tags.REFERENCE_BLACK_WHITE] = new_entry(ifd.RATIONAL, *full_range)
    return directory


def _jpeg_strip(strip: Raster, quality: int, is_subsampled: bool) -> bytes:
    """Return a strip compressed as JPEG. `is_subsampled` halves the resolution of its colour."""
    is_halved = is_subsampled and strip.layout.model == "RGB"
    return save(view(strip), "JPEG", quality=quality, subsampling="4:2:0" if is_halved else "4:4:4")


def _mask_strip(strip: Raster) -> bytes:
    """Return a strip of a mask, deflated, with one bit for each pixel: 1 unless the pixel is 0."""
    bilevel = view(strip).point(lambda level: 255 if level else 0, "1")
    return deflate.compress(bilevel.tobytes())


def _serialise_directories(
    pages: list[tuple[Directory, list[int], list[int]]], dialect: Dialect, at: int
) -> bytes:
    """Return the pages' directories, each linked to the next, to be placed at offset `at`.

    Each of `pages` is a page's tags, the offsets of its strips, and their sizes.
    """
    offset_type = ifd.LONG8 if dialect.big else LONG
    parts = []
    for number, (directory, offsets, sizes) in enumerate(pages, 1):
        directory[tags.STRIP_OFFSETS] = new_entry(offset_type, *offsets)
        directory[tags.STRIP_SIZES] = new_entry(offset_type, *sizes)
        following = at + len(ifd.serialise(directory, dialect, at))
        parts.append(ifd.serialise(directory, dialect, at, following if number < len(pages) else 0))
        at = following
    return b"".join(parts)


def _lossless_page_tags(frame: Frame, rows_per_strip: int) -> Directory:
    """Return the tags for a frame in deflated strips, with its metadata but no strip offsets."""
    layout = frame.layout
    depth = layout.depth
    metadata = frame.metadata
    integer_format = tags.SIGNED if depth.is_signed else tags.UNSIGNED
    sample_format = tags.FLOAT if depth.is_float else integer_format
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
    if layout.alpha:
        extras.append(tags.STRAIGHT_ALPHA)
    if extras:
        directory[tags.EXTRA_SAMPLES] = new_entry(SHORT, *extras)
    if metadata.color.profile:
        directory[exif.ICC_PROFILE] = Entry(ifd.UNDEFINED, metadata.color.profile)
    if metadata.nodata and metadata.nodata.value is not None:
        directory[tags.NO_DATA] = Entry(ifd.ASCII, f"{metadata.nodata.value}\0".encode())
    if metadata.xmp:
        directory[exif.XMP] = Entry(ifd.BYTE, metadata.xmp)
    return directory


def _deflate_strip(strip: Raster) -> bytes:
    """Return a strip compressed with Deflate.

    Each uint8 or uint16 sample is first replaced by its difference from the pixel to the left,
    which is TIFF's horizontal predictor. Floats and other types are compressed as they are.
    """
    model = strip.layout.model
    depth = strip.layout.depth
    if depth == UINT8 and model != "Lab" and deflate.has_predictors():
        channels = strip.layout.channels
        above = bytes(strip.width * channels)
        rows = deflate.differences(packed(strip), above, channels, for_png=False, undo=False)
        return deflate.compress(rows)
    array = strip.array().copy()
    if model == "Lab":  # TIFF's a and b are signed, and at 16 bits their unit is 256, not 257
        if array.itemsize == 2:
            array[..., 1:3] = (array[..., 1:3] * (256 / 257)).round()
        sign_bit = 1 << (8 * array.itemsize - 1)
        array[..., 1:3] ^= sign_bit
    if depth.has_levels:
        array[:, 1:] -= array[:, :-1]
    return deflate.compress(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes())
