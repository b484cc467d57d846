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

_CODESTREAM, _TILE_PART, _END = b"\xff\x4f\xff\x51", b"\xff\x90", b"\xff\xd9"
_EXIF, _XMP = b"JpgTiffExif->JP2", bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_BY_NUMBER, _BY_PROFILE, _BY_ANY_PROFILE = 1, 2, 3
_SPACES = _CMYK, _SRGB, _GREY, _SYCC = 12, 16, 17, 18


def read(file: BinaryIO, reading: Reading) -> Picture:
    data = file.read()
    second = endings.second_start(file)
    data = _with_end_marker(data[:second])  # the decoder would call two pictures damaged
    container = b"" if data.startswith(_CODESTREAM) else data
    stream = next(iter(iso_boxes.find(container, b"jp2c")), memoryview(b"" if container else data))
    if _END not in bytes(stream[-16:]):
        raise Refusal(CUT_OFF)
    width, height, left, top, count = struct.unpack_from(">4I16xH", stream, 8)
    reading.admit((width - left) * (height - top))
    colours = iso_boxes.find(container, b"jp2h/colr")
    space = next((int.from_bytes(body[3:7]) for body in colours if body[0] == _BY_NUMBER), _SRGB)
    depths = set(stream[42 : 42 + 3 * count : 3])  # each is the bits less 1, and a bit for a sign
    signed, bits = max(depths) >> 7, (max(depths) & 127) + 1
    palettes = iso_boxes.find(container, b"jp2h/pclr")
    if space not in _SPACES or count > 4:
        raise Unsupported("a JPEG 2000 in a colour space other than grey, RGB or CMYK")
    if len(depths) > 1 or any(set(body[3 : 3 + body[2]]) != {7} or bits != 8 for body in palettes):
        raise Unsupported("a JPEG 2000 of mixed depths, or with an unusual palette")

    image = Jpeg2KImagePlugin.Jpeg2KImageFile(io.BytesIO(data))
    if image.size != (width - left, height - top):
        raise Refusal("is damaged: its two headers differ on its size")
    if bits == 8 and not palettes:  # Pillow misplaces the colours of a palette that repeats one
        raster = from_pillow(image)
    else:
        raster = high_depth.to_raster(
            _stretched(high_depth.codecs.jpeg2k_decode(data), bits, signed)
        )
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
    end = iso_boxes.end_of(data) if container and not second else second
    if len(iso_boxes.find(container[:end], b"jp2c")) > 1:
        reading.lose("it holds several pictures")
    return Picture([Frame.of(raster, as_shown)], end=end)


def _with_end_marker(data: bytes) -> bytes:
    """Add the end marker, if every tile is whole and only that marker is missing."""
    if data.endswith(_END) or (at := data.find(_CODESTREAM) + 2) < 2 or at + 38 > len(data):
        return data
    right, bottom, width, height, left, top = struct.unpack_from(">2I8x4I", data, at + 6)
    tiles = math.ceil((right - left) / width) * math.ceil((bottom - top) / height)
    while tiles and at + 12 <= len(data):
        marker, length, part_length, part, parts = struct.unpack_from(">2sH2xIBB", data, at)
        if marker == _TILE_PART:
            tiles -= part + 1 == parts
            at += part_length or len(data)  # 0 means that it runs up to the end marker
        else:
            at += 2 + length
    is_only_loss = not tiles and at <= len(data) and not data.startswith(_END, at)
    return data[:at] + _END if is_only_loss else data


def _stretched(array: NDArray[Any], bits: int, signed: int) -> NDArray[Any]:
    if signed or bits == 8:
        return array
    if bits < 8:
        return np.asarray((array * (255 / (2**bits - 1))).round(), np.uint8)
    return high_depth.to_16_bits(array, 2**bits - 1)


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    (frame,) = picture.frames
    array, is_bare, metadata = frame.whole().array(), writing.format.name == "J2K", frame.metadata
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
        new_body = _header(body, metadata, frame.layout) if kind == b"jp2h" else body
        file.write(iso_boxes.box(kind, new_body))


def _header(body: memoryview, metadata: Metadata, layout: Layout) -> bytes:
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
