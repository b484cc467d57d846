"""Decoding, with tifffile, the TIFF pages that Pillow cannot hold."""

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

# For each photometric interpretation: the colour model, and its number of colour channels.
_MODELS: dict[int, tuple[Model, int]] = {
    tags.WHITE_AT_ZERO: ("grey", 1),
    tags.BLACK_AT_ZERO: ("grey", 1),
    tags.RGB: ("RGB", 3),
    tags.PALETTE: ("RGB", 3),
    tags.YCBCR: ("RGB", 3),  # compressed YCbCr decodes to RGB
    tags.CMYK: ("CMYK", 4),
    tags.LAB: ("Lab", 3),
    tags.ICC_LAB: ("Lab", 3),
}


def decode(data: bytes) -> Raster:
    """Decode the first page of the TIFF file in `data`. Any alpha comes last, and is straight."""
    # tifffile's objects refer to each other, and so linger. Closing the buffer frees the bytes.
    with io.BytesIO(data) as buffer, tifffile.TiffFile(buffer) as file:
        page = file.pages[0].aspage()
        _refuse_damaged_tags(page)
        if kind := _unsupported_kind(page):
            raise Unsupported(f"a TIFF {kind}")
        # The axes are planes, depth, height, width and samples; planes or samples is 1.
        array = np.dstack(list(page.asarray(squeeze=False, maxworkers=1)[:, 0]))
        if page.compression == tags.LERC and array.dtype.kind == "f":
            _restore_lerc_nans(array, page, data)
        array = _to_usual_samples(array, page)
        photometric = int(page.photometric)
        extra_samples = list(page.extrasamples)

    model, colour_channels = _MODELS[photometric]
    if array.shape[2] < colour_channels:
        raise Refusal("is damaged: it has too few channels")
    if not extra_samples and model == "RGB" and array.shape[2] == 4:
        extra_samples = [tags.STRAIGHT_ALPHA]
    array, alpha_kind = _move_alpha_last(array, colour_channels, extra_samples)
    has_alpha = alpha_kind is not None

    if alpha_kind == tags.PREMULTIPLIED_ALPHA:
        array = high_depth.unpremultiplied(array)
    if photometric == tags.WHITE_AT_ZERO and Depth(array.dtype.char).has_levels:
        without_alpha = array[..., :-1] if has_alpha else array
        without_alpha[:] = ~without_alpha
    if model == "Lab":
        if not Depth(array.dtype.char).has_levels:
            raise Unsupported("a TIFF of Lab in floats or signed integers")
        _lab_to_icc(array, is_signed=photometric == tags.LAB)
    return Raster.from_array(array, model, has_alpha)


def _to_usual_samples(array: NDArray[Any], page: tifffile.TiffPage) -> NDArray[Any]:
    """Return a TIFF page's pixels with its palette applied, or with unusual samples widened.

    For example, 12-bit integers are scaled to 16 bits, and 16-bit floats become 32-bit floats.
    """
    bits = page.bitspersample
    colormap = page.colormap
    if page.photometric == tags.PALETTE and colormap is not None:
        palette = (colormap.T >> 8).astype(np.uint8) if array.itemsize == 1 else colormap.T
        return np.dstack([palette[array[..., 0].astype(int)], array[..., 1:]])
    if array.dtype.kind == "f":
        return array.astype(np.promote_types(array.dtype, np.float32))
    if not isinstance(bits, int):
        raise Unsupported("a TIFF whose channels differ in depth")
    if array.dtype.kind in "ub" and bits < 16 and bits != 8:
        return high_depth.to_16_bits(array, 2**bits - 1)
    # A grey page of this depth holds counts or the like, which stay as they are.
    if array.dtype.kind == "u" and 16 < bits < 32 and page.photometric == tags.RGB:
        return np.asarray(array << (32 - bits))
    return array


def _move_alpha_last(
    array: NDArray[Any], colour_channels: int, extra_samples: list[int]
) -> tuple[NDArray[Any], int | None]:
    """Return the pixels with their first alpha channel last, and the kind of that alpha.

    `extra_samples` has the kind of each channel after the colours. None means there is no alpha.
    """
    channels = list(range(array.shape[2]))
    for channel, kind in enumerate(extra_samples, colour_channels):
        if kind in (tags.PREMULTIPLIED_ALPHA, tags.STRAIGHT_ALPHA):
            order = [other for other in channels if other != channel] + [channel]
            if order != channels:
                array = array[..., order]
            return array, kind
    return array, None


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
    """Convert Lab in place, from TIFF's encodings to that of ICC version 4, which gblur uses.

    In TIFF, a and b may be signed, and at 16 bits one unit of them is 256. For the ICC it is 257,
    as for any level that is widened from 8 bits.
    """
    if is_signed:
        sign_bit = 1 << (8 * array.itemsize - 1)
        array[..., 1:3] ^= sign_bit
    if array.itemsize == 2:
        scaled = array[..., 1 if is_signed else 0 : 3]  # the unsigned kind also scales L by 256
        scaled[:] = (scaled * (257 / 256)).round().clip(max=65535)


def _restore_lerc_nans(array: NDArray[Any], page: tifffile.TiffPage, data: bytes) -> None:
    """Put the NaNs of a LERC-compressed page back into `array`. `data` is the file's bytes.

    LERC stores NaN as a mask in each strip or tile, and tifffile ignores that mask.
    """
    places = zip(page.dataoffsets, page.databytecounts, strict=True)
    for index, (start, length) in enumerate(places):
        stored = data[start : start + length]
        masks = high_depth.codecs.lerc_decode(stored, masks=True)[1] if stored else None
        if masks is None:
            continue
        _, position, shape = page.decode(None, index)
        plane, _, top, left, _ = position
        _, rows, columns, samples = shape
        block = array[top : top + rows, left : left + columns, plane : plane + samples]
        is_valid = np.dstack(list(masks.reshape(-1, *masks.shape[-2:])))
        np.copyto(block, np.nan, where=~is_valid[: block.shape[0], : block.shape[1]])


def _unsupported_kind(page: tifffile.TiffPage) -> str | None:
    """Return words to follow "a TIFF" that say why a page cannot be read, or None if it can."""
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
