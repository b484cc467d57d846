"""BMP. Alpha and a profile need the version 5 header, which Pillow does not write."""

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

_FILE_HEADER, _OS2_HEADER, _VERSION_3, _VERSION_5 = 14, 12, 40, 124  # their sizes
_EMBEDDED, _SRGB = b"DEBM", b"BGRs"  # as stored, little-endian
_BIT_FIELDS, _PERCEPTUAL = 3, 4


def read(file: BinaryIO, reading: Reading) -> Picture:
    data = file.read()
    image, profile = _opened(data), None
    if data[_FILE_HEADER] == _VERSION_5 and data[70:74] == _EMBEDDED:
        start, size = struct.unpack_from("<II", data, 126)
        profile = data[_FILE_HEADER + start : _FILE_HEADER + start + size]
    return Picture(read_frames(image, reading, Color(profile=profile)))


def _opened(data: bytes) -> BmpImagePlugin.BmpImageFile:
    """Pillow takes a grey palette for 1 or 8 bits by its length, whatever bits the pixels have.

    Then it is opened again with one colour tinted, and the palette is put right before decoding.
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
    (frame,) = picture.frames
    data = save(to_pillow(frame.whole()), "BMP", dpi=frame.metadata.dpi or (0, 0))
    profile = frame.metadata.color.profile or b""
    if not frame.layout.alpha and not profile:
        file.write(data)
        return

    growth, end = _VERSION_5 - _VERSION_3, _FILE_HEADER + _VERSION_3
    header = bytearray(data[:end])
    (pixels_at,) = struct.unpack_from("<I", header, 10)
    struct.pack_into(
        "<I4xII", header, 2, len(data) + growth + len(profile), pixels_at + growth, _VERSION_5
    )
    struct.pack_into("<I", header, 30, _BIT_FIELDS if frame.layout.alpha else 0)
    masks = 0xFF0000, 0xFF00, 0xFF, 0xFF000000 * frame.layout.alpha
    profile_at = len(data) + growth - _FILE_HEADER if profile else 0
    space = _EMBEDDED if profile else _SRGB
    header += struct.pack("<4I4s48x3I4x", *masks, space, _PERCEPTUAL, profile_at, len(profile))
    file.writelines([header, memoryview(data)[end:], profile])
