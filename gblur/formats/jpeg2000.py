"""JPEG 2000, in its JP2 container or as a bare codestream. It is written without loss."""

import io
import math
import struct
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray
from PIL import Jpeg2KImagePlugin

from gblur.errors import Refusal
from gblur.formats import endings, high_depth, iso_boxes
from gblur.formats.interface import CUT_OFF, Reading, Unsupported, Writing, encoding
from gblur.formats.metadata import exif, gather
from gblur.image.color import Color
from gblur.image.picture import Frame, Metadata, Picture
from gblur.image.pillow import from_pillow
from gblur.image.raster import Buffer, Layout, Raster

# Markers in the codestream.
_CODESTREAM = b"\xff\x4f\xff\x51"
_TILE_PART = b"\xff\x90"
_END = b"\xff\xd9"

# The UUIDs of the boxes for metadata.
_EXIF = b"JpgTiffExif->JP2"
_XMP = bytes.fromhex("be7acfcb97a942e89c71999491e3afac")

# The ways in which a colr box gives the colour space, and the numbers of the spaces.
_BY_NUMBER = 1
_BY_PROFILE = 2
_BY_ANY_PROFILE = 3
_CMYK = 12
_SRGB = 16
_GREY = 17
_SYCC = 18
_SPACES = _CMYK, _SRGB, _GREY, _SYCC


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Decode the first picture of a JP2 file or a bare codestream."""
    data = file.read()
    second_start = endings.second_start(file)
    data = _with_end_marker(data[:second_start])  # the decoder would call two pictures damaged
    container = b"" if data.startswith(_CODESTREAM) else data
    stream = next(iter(iso_boxes.find(container, b"jp2c")), memoryview(b"" if container else data))
    if _END not in bytes(stream[-16:]):
        raise Refusal(CUT_OFF)
    width, height, left, top, channels = struct.unpack_from(">4I16xH", stream, 8)
    reading.admit((width - left) * (height - top))
    colours = iso_boxes.find(container, b"jp2h/colr")
    space = next((int.from_bytes(body[3:7]) for body in colours if body[0] == _BY_NUMBER), _SRGB)
    depths = set(
        stream[42 : 42 + 3 * channels : 3]
    )  # each is the bits less 1, and a bit for a sign
    signed = max(depths) >> 7
    bits = (max(depths) & 127) + 1
    palettes = iso_boxes.find(container, b"jp2h/pclr")
    if space not in _SPACES or channels > 4:
        raise Unsupported("a JPEG 2000 in a colour space other than grey, RGB or CMYK")
    if len(depths) > 1 or any(not _is_8_bit_palette(body) or bits != 8 for body in palettes):
        raise Unsupported("a JPEG 2000 of mixed depths, or with an unusual palette")

    image = Jpeg2KImagePlugin.Jpeg2KImageFile(io.BytesIO(data))
    if image.size != (width - left, height - top):
        raise Refusal("is damaged: its two headers differ on its size")
    if bits == 8 and not palettes:  # Pillow misplaces the colours of a palette that repeats one
        raster = from_pillow(image)
    else:
        levels = high_depth.codecs.jpeg2k_decode(data)
        raster = high_depth.to_raster(_stretched(levels, bits, signed))
        if space == _CMYK and raster.layout.channels == 4:
            raster = Raster.from_array(raster.array(), "CMYK", alpha=False)
        if bits > 16 and not signed:
            reading.notify(f"its samples of {bits} bits were reduced to 16")

    profiles = [bytes(body[3:]) for body in colours if body[0] in (_BY_PROFILE, _BY_ANY_PROFILE)]
    by_uuid = {bytes(body[:16]): bytes(body[16:]) for body in iso_boxes.find(container, b"uuid")}
    has_xml = any(iso_boxes.find(container, kind) for kind in (b"xml ", b"asoc"))
    has_other_metadata = has_xml or by_uuid.keys() - {_EXIF, _XMP}
    metadata = gather(
        raster.layout.model,
        reading.notify,
        color=Color(profile=next(iter(profiles), None)),
        tags=by_uuid.get(_EXIF),
        xmp=by_uuid.get(_XMP),
        dpi=image.info.get("dpi"),
        dropped=["its map coordinates or other data (GeoJP2 or XML)"] if has_other_metadata else [],
    )
    as_shown = metadata._replace(orientation=1)  # viewers do not turn these
    end = iso_boxes.end_of(data) if container and not second_start else second_start
    if len(iso_boxes.find(container[:end], b"jp2c")) > 1:
        reading.lose("it holds several pictures")
    return Picture([Frame.of(raster, as_shown)], end=end)


def _is_8_bit_palette(body: memoryview) -> bool:
    """Tell whether every channel of a pclr box has 8 unsigned bits."""
    channels = body[2]
    return set(body[3 : 3 + channels]) == {7}  # the bits less 1


def _with_end_marker(data: bytes) -> bytes:
    """Add a JPEG 2000 file's end marker, if every tile is whole and only the marker is missing."""
    if data.endswith(_END):
        return data
    start = data.find(_CODESTREAM)
    at = start + 2  # the SIZ segment, which gives the size of the picture and of its tiles
    if start < 0 or at + 38 > len(data):
        return data
    right, bottom, width, height, left, top = struct.unpack_from(">2I8x4I", data, at + 6)
    tiles_left = math.ceil((right - left) / width) * math.ceil((bottom - top) / height)
    while tiles_left and at + 12 <= len(data):
        marker, length, part_length, part, parts = struct.unpack_from(">2sH2xIBB", data, at)
        if marker == _TILE_PART:
            if part == parts - 1:
                tiles_left -= 1
            at += part_length or len(data)  # 0 means that it runs up to the end marker
        else:
            at += 2 + length
    lacks_only_marker = not tiles_left and at <= len(data) and not data.startswith(_END, at)
    return data[:at] + _END if lacks_only_marker else data


def _stretched(array: NDArray[Any], bits: int, signed: int) -> NDArray[Any]:
    """Scale unsigned samples of `bits` bits to fill 8 bits, or 16 if they have more than 8.

    Signed samples are returned unchanged.
    """
    if signed or bits == 8:
        return array
    if bits < 8:
        return np.asarray((array * (255 / (2**bits - 1))).round(), np.uint8)
    return high_depth.to_16_bits(array, 2**bits - 1)


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a still without loss, as a JP2 file or, for the format J2K, as a bare codestream."""
    (frame,) = picture.frames
    array = frame.whole().array()
    metadata = frame.metadata
    is_bare = writing.format.name == "J2K"
    space = "GRAY" if frame.layout.model == "grey" else "SRGB"
    with encoding(writing.format.name):
        data = high_depth.codecs.jpeg2k_encode(
            array[..., 0] if array.shape[2] == 1 else array,
            codecformat="j2k" if is_bare else "jp2",
            colorspace=high_depth.codecs.JPEG2K.CLRSPC[space],
            planar=False,
            reversible=True,
        )
    if is_bare:
        file.write(data)
        return
    for kind, body in iso_boxes.children(data):
        if kind == b"jp2c":
            for uuid, value in (_EXIF, exif.serialise(metadata)), (_XMP, metadata.xmp):
                if value:
                    file.write(iso_boxes.box(b"uuid", uuid + value))
        new_body = _completed_header(body, metadata, frame.layout) if kind == b"jp2h" else body
        file.write(iso_boxes.box(kind, new_body))


def _completed_header(body: memoryview, metadata: Metadata, layout: Layout) -> bytes:
    """Return the body of the encoder's jp2h box, with the profile, alpha and DPI added."""
    header: dict[bytes, Buffer] = dict(iso_boxes.children(body))
    if metadata.color.profile:
        header[b"colr"] = bytes([_BY_PROFILE, 0, 0]) + metadata.color.profile
    if layout.alpha:  # each channel, whether it is alpha, and which colour it is or covers
        colours = (struct.pack(">HHH", index, 0, index + 1) for index in range(layout.colours))
        alpha = struct.pack(">HHH", layout.colours, 1, 0)
        header[b"cdef"] = b"".join([layout.channels.to_bytes(2), *colours, alpha])
    if metadata.dpi and max(metadata.dpi) < 6500:
        # Pixels per metre are a fraction times a power of ten: 10·dpi / 254 · 10³.
        x, y = (round(10 * dpi) for dpi in metadata.dpi)
        header[b"res "] = iso_boxes.box(b"resc", struct.pack(">HHHHbb", y, 254, x, 254, 3, 3))
    return b"".join(iso_boxes.box(*each) for each in header.items())
