"""The TIFF pages that Pillow cannot hold, through tifffile."""

import io
from typing import Any

import numpy as np
import tifffile
from numpy.typing import NDArray

from gblur.errors import Refusal
from gblur.formats import high_depth
from gblur.formats.interface import Unsupported
from gblur.formats.tiff import tags
from gblur.image.raster import Depth, Model, Raster

# photometric interpretation: (model, colour channels). Compressed YCbCr decodes to RGB.
_MODELS: dict[int, tuple[Model, int]] = {
    **dict.fromkeys((tags.WHITE_AT_ZERO, tags.BLACK_AT_ZERO), ("grey", 1)),
    **dict.fromkeys((tags.RGB, tags.PALETTE, tags.YCBCR), ("RGB", 3)),
    tags.CMYK: ("CMYK", 4),
    **dict.fromkeys((tags.LAB, tags.ICC_LAB), ("Lab", 3)),
}


def decode(data: bytes) -> Raster:
    # tifffile's objects refer to each other, and so linger. Closing the buffer frees the bytes.
    with io.BytesIO(data) as buffer, tifffile.TiffFile(buffer) as file:
        page = file.pages[0].aspage()
        _refuse_damaged_tags(page)
        photometric, bits = int(page.photometric), page.bitspersample
        if kind := _unsupported(page):
            raise Unsupported(f"a TIFF {kind}")
        # The axes are planes, depth, height, width and samples; planes or samples is 1.
        array = np.dstack(list(page.asarray(squeeze=False, maxworkers=1)[:, 0]))
        if page.compression == tags.LERC and array.dtype.kind == "f":
            _restore_lerc_nans(array, page, data)
        colormap, extras = page.colormap, list(page.extrasamples)

    if photometric == tags.PALETTE and colormap is not None:
        palette = (colormap.T >> 8).astype(np.uint8) if array.itemsize == 1 else colormap.T
        array = np.dstack([palette[array[..., 0].astype(int)], array[..., 1:]])
    elif array.dtype.kind == "f":
        array = array.astype(np.promote_types(array.dtype, np.float32))
    elif not isinstance(bits, int):
        raise Unsupported("a TIFF whose channels differ in depth")
    elif array.dtype.kind in "ub" and bits < 16 and bits != 8:
        array = high_depth.to_16_bits(array, 2**bits - 1)
    elif array.dtype.kind == "u" and 16 < bits < 32 and photometric == tags.RGB:
        array = array << 32 - bits  # a grey one holds counts or the like, which stay as they are

    model, colours = _MODELS[photometric]
    if array.shape[2] < colours:
        raise Refusal("is damaged: it has too few channels")
    if not extras and model == "RGB" and array.shape[2] == 4:
        extras = [tags.STRAIGHT_ALPHA]
    kinds_of_alpha = tags.PREMULTIPLIED_ALPHA, tags.STRAIGHT_ALPHA
    alpha = [i for i, kind in enumerate(extras, colours) if kind in kinds_of_alpha][:1]
    bands = [c for c in range(array.shape[2]) if c not in alpha]
    if bands + alpha != list(range(array.shape[2])):
        array = array[..., bands + alpha]

    if alpha and extras[alpha[0] - colours] == tags.PREMULTIPLIED_ALPHA:
        array = high_depth.unpremultiplied(array)
    if photometric == tags.WHITE_AT_ZERO and Depth(array.dtype.char).has_levels:
        array[..., : len(bands)] = ~array[..., : len(bands)]
    if model == "Lab":
        if not Depth(array.dtype.char).has_levels:
            raise Unsupported("a TIFF of Lab in floats or signed integers")
        _lab_to_icc(array, is_signed=photometric == tags.LAB)
    return Raster.from_array(array, model, bool(alpha))


def _refuse_damaged_tags(page: tifffile.TiffPage) -> None:
    """Raise if a tag that gblur needs has the wrong type, or the wrong number of values.

    tifffile passes such a tag on as it is stored, for example as a tuple or as text.
    """
    single_numbers = (
        page.photometric,
        page.compression,
        page.samplesperpixel,
        page.sampleformat,
        page.imagedepth,
    )
    if not all(isinstance(value, int) for value in single_numbers):
        raise Refusal("is damaged: a tag that should hold one number holds something else")
    if page.photometric == tags.PALETTE and page.colormap is not None:
        palette = np.asarray(page.colormap)
        if palette.ndim != 2 or palette.dtype.kind not in "ui":
            raise Refusal("is damaged: its palette is not a table of whole numbers")


def _lab_to_icc(array: NDArray[Any], *, is_signed: bool) -> None:
    """Convert TIFF's encodings of Lab to that of ICC version 4, which gblur holds.

    In TIFF a and b may be signed, and at 16 bits one unit of them is 256. For the ICC it is 257,
    as for any level that is widened from 8 bits.
    """
    if is_signed:
        array[..., 1:3] ^= 1 << 8 * array.itemsize - 1
    if array.itemsize == 2:
        scaled = array[..., 1 if is_signed else 0 : 3]  # the unsigned kind also scales L by 256
        scaled[:] = (scaled * (257 / 256)).round().clip(max=65535)


def _restore_lerc_nans(array: NDArray[Any], page: tifffile.TiffPage, data: bytes) -> None:
    """LERC stores NaN as a mask in each strip or tile, which tifffile leaves out."""
    places = zip(page.dataoffsets, page.databytecounts, strict=True)
    for index, stored in enumerate(data[start : start + length] for start, length in places):
        masks = high_depth.codecs.lerc_decode(stored, masks=True)[1] if stored else None
        if masks is not None:
            _, (plane, _, top, left, _), (_, rows, columns, samples) = page.decode(None, index)
            block = array[top : top + rows, left : left + columns, plane : plane + samples]
            is_valid = np.dstack(list(masks.reshape(-1, *masks.shape[-2:])))
            np.copyto(block, np.nan, where=~is_valid[: block.shape[0], : block.shape[1]])


def _unsupported(page: tifffile.TiffPage) -> str | None:
    is_jpeg = page.compression in (tags.OLD_JPEG, tags.JPEG)
    if page.photometric not in _MODELS:
        return f"in the colour space {getattr(page.photometric, 'name', page.photometric)}"
    if (page.photometric == tags.YCBCR and not is_jpeg) or page.compression == tags.JPEG_2000_YCBCR:
        return "of YCbCr that is deep, or compressed as JPEG 2000 or the like"
    if is_jpeg and page.planarconfig == tags.IN_PLANES and page.photometric == tags.YCBCR:
        return "of YCbCr in separate JPEG planes"
    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        return f"with the compression {getattr(page.compression, 'name', page.compression)}"
    if page.photometric == tags.CMYK and page.samplesperpixel - len(page.extrasamples) != 4:
        return "with other inks than CMYK"
    if page.imagedepth > 1 or page.sampleformat > tags.FLOAT:
        return "of a volume, or of complex numbers"
    return None
