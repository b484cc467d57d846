"""TIFF. Pillow decodes the pages that it can hold, and tifffile the others.

Pages are written here, since neither library puts EXIF beside compressed pixels.
"""

import io
import re
import struct
from collections.abc import Iterator
from functools import partial

from PIL import TiffImagePlugin

from gblur.engine.workers import spread
from gblur.errors import Refusal
from gblur.formats import deflate, metadata
from gblur.formats.metadata import exif, ifd
from gblur.formats.metadata.ifd import LONG, SHORT, new_entry, number
from gblur.image import orientation
from gblur.image.color.description import Color
from gblur.image.picture import Buffer, Directory, Entry, Frame, Picture, Reading, Writing
from gblur.image.pillow import from_pillow, mode_of, view
from gblur.image.raster import TOP_LEVEL, Raster

_NEW_SUBFILE_TYPE, _SUBFILE_TYPE, _WIDTH, _HEIGHT, _BITS, _COMPRESSION = range(254, 260)
_PHOTOMETRIC, _DESCRIPTION, _STRIP_OFFSETS, _CHANNELS, _ROWS_PER_STRIP = 262, 270, 273, 277, 278
_STRIP_SIZES, _PLANAR, _PREDICTOR, _TILE_OFFSETS, _TILE_SIZES = 279, 284, 317, 324, 325
_EXTRA_SAMPLES, _SAMPLE_FORMAT, _YCBCR_POSITIONING = 338, 339, 531
_PHOTOMETRICS = {"grey": 1, "RGB": 2, "CMYK": 5, "Lab": 8}
_COLOURS = {"grey": 1, "RGB": 3, "CMYK": 4, "Lab": 3}
_REDUCED_OR_MASK, _YCBCR, _DEFLATE = 0b101, 6, 8
# Levels are inverted on reading. Floats and wide integers are measurements, and keep the tag.
_WHITE_AT_ZERO = b"photometric", b"0"


def read(data: bytes, reading: Reading) -> Picture:
    everything = list(enumerate(ifd.directories(data)))
    pages = [(index, tags) for index, tags in everything if not _is_preview(tags)]
    if not pages:
        raise Refusal("holds only previews; if it is a camera's raw file, develop it first")
    stack = re.match(rb"ImageJ=.*\nimages=(\d{1,9})", _blob(pages[0][1], _DESCRIPTION))
    if stack and int(stack[1]) > len(pages):
        raise Refusal("is an ImageJ stack without a directory for each page, which gblur needs")
    for _, tags in pages:
        weight = max(1, number(tags, _CHANNELS) // 4)  # beyond RGBA, channels count as pixels
        reading.admit(number(tags, _WIDTH) * number(tags, _HEIGHT) * weight)
        _check_whole(tags, len(data))

    frames = []
    for (_, tags), raster in zip(pages, _decode(data, pages, reading), strict=True):
        kept = exif.cleaned(tags, len(data), reading.notice)
        if _blob(kept, _DESCRIPTION).startswith(b'{"shape"'):  # tifffile's note of the layout
            del kept[_DESCRIPTION]
        color = Color(profile=_blob(tags, exif.ICC_PROFILE) or None)
        xmp = _blob(tags, exif.XMP)
        found = metadata.gather(raster.model, reading.notice, color=color, tags=kept, xmp=xmp)
        if number(tags, _PHOTOMETRIC, 1) == 0 and raster.sample not in TOP_LEVEL:
            found = found._replace(records=(_WHITE_AT_ZERO,))
        frames.append(Frame(raster, found))
    return Picture(frames)


def _is_preview(tags: Directory) -> bool:
    flagged = number(tags, _NEW_SUBFILE_TYPE) & _REDUCED_OR_MASK
    return bool(flagged) or number(tags, _SUBFILE_TYPE) == 2


def _blob(tags: Directory, tag: int) -> bytes:
    entry = tags.get(tag)
    return bytes(entry.data or b"") if isinstance(entry, Entry) else b""


def _check_whole(tags: Directory, size: int) -> None:
    """Refuse a page whose pixels run past the end, which some codecs would pass over in silence."""
    starts = ifd.numbers(tags.get(_STRIP_OFFSETS) or tags.get(_TILE_OFFSETS))
    sizes = ifd.numbers(tags.get(_STRIP_SIZES) or tags.get(_TILE_SIZES))
    ends = (start + length for start, length in zip(starts, sizes, strict=False))
    if not starts or max(ends, default=0) > size:
        raise Refusal("is cut off")


def _decode(data: bytes, pages: list[tuple[int, Directory]], reading: Reading) -> Iterator[Raster]:
    image = None
    for index, tags in pages:
        raster = None
        try:
            if _suits_pillow(tags):
                image = image or TiffImagePlugin.TiffImageFile(io.BytesIO(data))
                image.seek(index)
                turned = exif.orientation(tags) if exif.ORIENTATION in tags else _turn_by_xmp(image)
                # Pillow turns the pixels, but here the tag is kept instead.
                raster = orientation.stored(from_pillow(image), turned)
        except (SyntaxError, OSError, ValueError, TypeError, KeyError, struct.error):
            image = None  # a layout or a codec that Pillow lacks, or tags that upset it
        if not raster:
            from gblur.formats.tiff import deep_samples as tiff_deep

            raster = tiff_deep.decode(data, index, reading.notice)
        yield raster


def _suits_pillow(tags: Directory) -> bool:
    """Without a word, Pillow cuts deep samples, drops extra channels and misreads some planes."""
    shallow = number(tags, _BITS, 1) <= 8 and number(tags, _SAMPLE_FORMAT, 1) == 1
    in_planes = number(tags, _PLANAR) == 2 and number(tags, _CHANNELS) > 1
    extras = ifd.numbers(tags.get(_EXTRA_SAMPLES))
    plain = not in_planes and extras in ((), (1,), (2,))
    return shallow and (plain or number(tags, _PHOTOMETRIC) == _YCBCR)


def _turn_by_xmp(image: TiffImagePlugin.TiffImageFile) -> int:
    turn = image.getexif().get(exif.ORIENTATION)
    return turn if isinstance(turn, int) and 1 <= turn <= 8 else 1


def write(picture: Picture, writing: Writing) -> list[Buffer]:
    parts: list[Buffer] = []
    pages, end = [], 8
    for frame in picture.frames:
        bands = deflate.bands(frame.raster)
        strips = spread(partial(_strip, frame.raster), bands, writing.threads)
        offsets = []
        for strip in strips:
            offsets.append(end)
            parts.append(strip + bytes(len(strip) % 2))
            end += len(parts[-1])
        if end >= 2**32 - 2**26:  # with room for the directories
            raise Refusal("would be over the 4 GiB that TIFF holds; write .png instead")
        layout: Directory = {
            _STRIP_OFFSETS: new_entry(LONG, *offsets),
            _STRIP_SIZES: new_entry(LONG, *map(len, strips)),
            _ROWS_PER_STRIP: new_entry(LONG, bands[0][1]),
        }
        pages.append(_tags(frame) | layout)

    first = end
    for tags in pages:
        size = len(ifd.serialise(tags, "<", end))
        parts.append(ifd.serialise(tags, "<", end, 0 if tags is pages[-1] else end + size))
        end += size
    return [ifd.header("<", first), *parts]


def _tags(frame: Frame) -> Directory:
    raster, found, _ = frame
    channels = raster.channels - raster.padded
    kind = 3 if raster.sample in "fd" else 2 if raster.sample.islower() else 1
    photometric = 0 if _WHITE_AT_ZERO in found.records else _PHOTOMETRICS[raster.model]
    tags = exif.tags_for(found, with_dpi=True) | {
        _WIDTH: new_entry(LONG, raster.size[0]),
        _HEIGHT: new_entry(LONG, raster.size[1]),
        _BITS: new_entry(SHORT, *[8 * raster.pixels.itemsize] * channels),
        _COMPRESSION: new_entry(SHORT, _DEFLATE),
        _PHOTOMETRIC: new_entry(SHORT, photometric),
        _CHANNELS: new_entry(SHORT, channels),
        _PLANAR: new_entry(SHORT, 1),
        _PREDICTOR: new_entry(SHORT, 2 if raster.sample in "BH" else 1),
        _SAMPLE_FORMAT: new_entry(SHORT, *[kind] * channels),
    }
    tags.pop(_YCBCR_POSITIONING, None)
    bands = channels - _COLOURS[raster.model] - raster.alpha
    if extra := [0] * bands + [2] * raster.alpha:  # 2 is alpha that is not premultiplied
        tags[_EXTRA_SAMPLES] = new_entry(SHORT, *extra)
    if found.color.profile:
        tags[exif.ICC_PROFILE] = Entry(ifd.UNDEFINED, found.color.profile)
    if found.xmp:
        tags[exif.XMP] = Entry(ifd.BYTE, found.xmp)
    return tags


def _strip(raster: Raster, band: tuple[int, int]) -> bytes:
    """Compress some rows; unsigned samples as their difference from the pixel to the left."""
    rows = raster.rows(*band)
    if rows.sample == "B" and rows.model != "Lab" and mode_of(rows):
        width, height = rows.size
        left = view(rows).crop((-1, 0, width - 1, height))
        return deflate.compress(deflate.difference(view(rows), left))
    array = rows.array().copy()
    if rows.model == "Lab":  # TIFF's a and b are signed
        array[..., 1:3] ^= 1 << 8 * array.itemsize - 1
    if rows.sample in "BH":
        array[:, 1:] -= array[:, :-1]
    return deflate.compress(array.astype(array.dtype.newbyteorder("<"), copy=False).tobytes())
