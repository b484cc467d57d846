"""Reading and writing BMP.

Alpha and an ICC profile need the version 5 header, which Pillow does not write.
"""

import io
import struct
from typing import BinaryIO

from PIL import BmpImagePlugin

from gblur.formats.interface import Reading, Writing
from gblur.formats.pillow import read_frames
from gblur.formats.scratch import save
from gblur.image.color import Color
from gblur.image.picture import Picture
from gblur.image.pillow import to_pillow

# The lengths of the headers. The second header starts with its length, which tells its version.
_FILE_HEADER = 14
_OS2_HEADER = 12
_VERSION_3 = 40
_VERSION_5 = 124

# The names of colour spaces, as stored, little-endian.
_EMBEDDED = b"DEBM"
_SRGB = b"BGRs"

_BIT_FIELDS = 3  # the "compression" in which masks say where each channel is
_PERCEPTUAL = 4  # a rendering intent


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Read a BMP, with its ICC profile if it has one."""
    data = file.read()
    image = _opened(data)
    profile = None
    if data[_FILE_HEADER] == _VERSION_5 and data[70:74] == _EMBEDDED:
        start, size = struct.unpack_from("<II", data, 126)
        profile = data[_FILE_HEADER + start : _FILE_HEADER + start + size]
    return Picture(read_frames(image, reading, Color(profile=profile)))


def _opened(data: bytes) -> BmpImagePlugin.BmpImageFile:
    """Open a BMP with Pillow, working around a fault with grey palettes.

    Pillow infers 1 or 8 bits from the length of a grey palette, whatever bits the pixels have. Such
    a file is opened again with one colour tinted, and the palette is put right before decoding.
    """
    image = BmpImagePlugin.BmpImageFile(io.BytesIO(data))
    header_length = int.from_bytes(data[_FILE_HEADER : _FILE_HEADER + 4], "little")
    bits = data[24 if header_length == _OS2_HEADER else 28]
    if image.mode not in ("1", "L") or (image.mode, bits) in (("1", 1), ("L", 8)):
        return image
    tinted = bytearray(data)
    tinted[_FILE_HEADER + header_length] = 1  # the blue of the first colour, which is black
    image = BmpImagePlugin.BmpImageFile(io.BytesIO(tinted))
    assert image.palette
    image.palette.palette = b"\0" + bytes(image.palette.palette[1:])
    return image


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a still as a BMP, with a version 5 header if it has alpha or an ICC profile."""
    (frame,) = picture.frames
    data = save(to_pillow(frame.whole()), "BMP", dpi=frame.metadata.dpi or (0, 0))
    profile = frame.metadata.color.profile or b""
    if not frame.layout.alpha and not profile:
        file.write(data)
        return

    growth = _VERSION_5 - _VERSION_3
    header_end = _FILE_HEADER + _VERSION_3
    header = bytearray(data[:header_end])
    (pixels_at,) = struct.unpack_from("<I", header, 10)
    file_length = len(data) + growth + len(profile)
    struct.pack_into("<I4xII", header, 2, file_length, pixels_at + growth, _VERSION_5)
    struct.pack_into("<I", header, 30, _BIT_FIELDS if frame.layout.alpha else 0)
    alpha_mask = 0xFF000000 if frame.layout.alpha else 0
    masks = 0xFF0000, 0xFF00, 0xFF, alpha_mask
    profile_at = len(data) + growth - _FILE_HEADER if profile else 0
    space = _EMBEDDED if profile else _SRGB
    header += struct.pack("<4I4s48x3I4x", *masks, space, _PERCEPTUAL, profile_at, len(profile))
    file.writelines([header, memoryview(data)[header_end:], profile])
