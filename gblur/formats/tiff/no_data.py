"""Which of a TIFF's samples hold no data, by the rules of GDAL (gdal.org, "GTiff" and RFC 15)."""

import math
import re
import struct

from gblur.formats.metadata.ifd import blob, number
from gblur.formats.tiff import tags
from gblur.image.picture import Directory

_NUMBER = rb"\s*([-+]?(?:inf|nan|\d*\.?\d+\.?(?:e[-+]?\d+)?))"
_FLOAT_CODES = {16: "e", 32: "f", 64: "d"}  # of the struct module, by bits


def value_of(directory: Directory) -> float | None:
    """Return the no-data value. Writers spell it with a decimal comma, and as Windows does too.

    >>> from gblur.image.picture import Entry
    >>> [value_of({tags.NO_DATA: Entry(2, text)}) for text in (b"-9999", b"0,5", b"-1.#INF")]
    [-9999, 0.5, -inf]
    """
    text = blob(directory, tags.NO_DATA).lower().replace(b",", b".")
    text = re.sub(rb"1\.#(qnan|snan|ind)", b"nan", text).replace(b"1.#inf", b"inf")
    if not (match := re.match(_NUMBER, text)):
        return None
    return int(match[1]) if match[1].lstrip(b"+-").isdigit() else float(match[1].rstrip(b"."))


def values_together(directory: Directory) -> list[float]:
    """Return what a whole pixel must equal to be left out, if the file declares that.

    In a palette image that is the no-data index. GDAL's NODATA_VALUES has a value for each band.
    """
    if number(directory, tags.PHOTOMETRIC) == tags.PALETTE:
        index = value_of(directory)
        return [] if index is None else [index]
    listed = re.search(rb'"NODATA_VALUES">([-+\d.e ]+)<', blob(directory, tags.GDAL_METADATA))
    values = list(map(float, listed[1].split())) if listed else []
    return values if len(values) == number(directory, tags.CHANNELS, 1) else []


def empty_block(directory: Directory, order: str, length: int) -> bytes:
    """Return the bytes of an uncompressed strip or tile that a sparse file leaves out."""
    value, bits = value_of(directory) or 0, number(directory, tags.BITS, 1)
    sample = b"\0"
    if number(directory, tags.SAMPLE_FORMAT) == tags.FLOAT:
        is_too_large = bits < 64 and abs(value) > (3.4028235e38 if bits == 32 else 65504)
        value = math.copysign(math.inf, value) if is_too_large else value
        sample = struct.pack(order + _FLOAT_CODES[bits], value)
    elif bits % 8 == 0 and math.isfinite(value):
        sample = (int(value) % 2**bits).to_bytes(bits // 8, "little" if order == "<" else "big")
    return sample * (length // len(sample))
