"""JPEG 2000, in its JP2 container or as a bare codestream. It is written without loss."""

import io
import struct
from typing import BinaryIO

from PIL import Jpeg2KImagePlugin

from gblur.errors import Refusal
from gblur.formats import boxes, deep
from gblur.formats.context import CUT_OFF, Reading, Writing, encoding
from gblur.formats.metadata import exif, gather
from gblur.image.color.description import Color
from gblur.image.metadata import Metadata
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import from_pillow
from gblur.image.raster import Buffer

_CODESTREAM = b"\xff\x4f\xff\x51"
_EXIF, _XMP = b"JpgTiffExif->JP2", bytes.fromhex("be7acfcb97a942e89c71999491e3afac")
_BY_PROFILE = 2


def read(file: BinaryIO, reading: Reading) -> Picture:
    data = file.read()
    container = b"" if data.startswith(_CODESTREAM) else data
    stream = next(iter(boxes.find(container, b"jp2c")), memoryview(data))
    image = Jpeg2KImagePlugin.Jpeg2KImageFile(io.BytesIO(data))
    reading.admit(image.width * image.height)
    if b"\xff\xd9" not in bytes(stream[-16:]):
        raise Refusal(CUT_OFF)
    signed, bits = stream[42] >> 7, (stream[42] & 127) + 1
    if bits <= 8:
        raster = from_pillow(image)
    else:
        array = deep.codecs.jpeg2k_decode(data)
        raster = deep.to_raster(array if signed else deep.to_16_bits(array, 2**bits - 1))
        if bits > 16:
            reading.notice(f"its samples of {bits} bits were reduced to 16")

    profiles = [bytes(b[3:]) for b in boxes.find(container, b"jp2h/colr") if b[0] == _BY_PROFILE]
    by_uuid = {bytes(body[:16]): bytes(body[16:]) for body in boxes.find(container, b"uuid")}
    metadata = gather(
        raster.layout.model,
        reading.notice,
        color=Color(profile=next(iter(profiles), None)),
        tags=by_uuid.get(_EXIF),
        xmp=by_uuid.get(_XMP),
        dpi=image.info.get("dpi"),
    )
    return Picture(
        [Frame.of(raster, metadata._replace(orientation=1))]
    )  # viewers do not turn these


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    (frame,) = picture.frames
    array, is_bare, metadata = frame.whole().array(), writing.format.name == "J2K", frame.metadata
    with encoding(writing.format.name):
        data = deep.codecs.jpeg2k_encode(
            array[..., 0] if array.shape[2] == 1 else array,
            codecformat="j2k" if is_bare else "jp2",
            colorspace=deep.codecs.JPEG2K.CLRSPC[
                "GRAY" if frame.layout.model == "grey" else "SRGB"
            ],
            planar=False,
            reversible=True,
        )
    if is_bare:
        file.write(data)
        return
    for kind, body in boxes.children(data):
        if kind == b"jp2c":
            for uuid, value in (_EXIF, exif.serialise(metadata)), (_XMP, metadata.xmp):
                if value:
                    file.write(boxes.box(b"uuid", uuid + value))
        file.write(boxes.box(kind, _header(body, metadata) if kind == b"jp2h" else body))


def _header(body: memoryview, metadata: Metadata) -> bytes:
    header: dict[bytes, Buffer] = dict(boxes.children(body))
    if metadata.color.profile:
        header[b"colr"] = bytes([_BY_PROFILE, 0, 0]) + metadata.color.profile
    if metadata.dpi and max(metadata.dpi) < 6500:
        # Pixels per metre are a fraction times a power of ten: 10·dpi / 254 · 10³.
        x, y = (round(10 * dpi) for dpi in metadata.dpi)
        header[b"res "] = boxes.box(b"resc", struct.pack(">HHHHbb", y, 254, x, 254, 3, 3))
    return b"".join(boxes.box(*each) for each in header.items())
