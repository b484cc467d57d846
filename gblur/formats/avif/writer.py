"""Writing AVIF. A still's boxes are put together here, since no encoder takes all its metadata."""

import struct
from collections.abc import Iterator
from typing import BinaryIO

from gblur.formats import high_depth, iso_boxes
from gblur.formats.avif.codes import (
    UNSPECIFIED,
    Codes,
)
from gblur.formats.avif.items import TRACK, Item, read_items, serialise, set_plays
from gblur.formats.interface import Writing, encoding
from gblur.formats.metadata import exif
from gblur.formats.pillow import save_all
from gblur.image.orientation import upright
from gblur.image.picture import Frame, Metadata, Picture
from gblur.image.raster import UINT8, Raster

_DEFAULT_QUALITY = 90
_SPEED = 6
_LEAST_DEEP_BITS = 10  # for a picture of over 8 bits
_DEFAULT_DURATION = 100  # milliseconds, as browsers show a GIF that has no delays
_IDENTITY_MATRIX = 0  # the samples are RGB, not YCbCr
_USUAL_MATRICES = 1, 5, 6, 9  # BT.709, two codes for BT.601, and BT.2020
# For each EXIF orientation: quarter turns anticlockwise, and then the axis of a mirror.
_TURNS = {2: (0, 1), 3: (2, None), 4: (0, 0), 5: (1, 0), 6: (3, None), 7: (3, 0), 8: (1, None)}


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a picture as AVIF: as a still if it has one frame, and else as an animation."""
    if len(picture.frames) == 1:
        file.write(_encode_still(picture, writing))
    else:
        file.write(_encode_animation(picture, writing))


def _codes_to_write(picture: Picture) -> Codes:
    """Return the colour codes (primaries, transfer and matrix) for an AVIF output.

    A picture read from AVIF keeps its codes, but a rare YCbCr matrix gives way to the default.
    """
    color = picture.frames[0].metadata.color
    usual = Codes(UNSPECIFIED, UNSPECIFIED) if color.profile else Codes()
    codes: Codes = picture.encoding.get("codes", usual)
    if color.cicp:
        codes = codes._replace(primaries=color.cicp.primaries, transfer=color.cicp.transfer)
    is_rgb = codes.matrix == _IDENTITY_MATRIX and picture.encoding.get("subsampling") == "4:4:4"
    is_known = is_rgb or codes.matrix in _USUAL_MATRICES
    return codes if is_known else codes._replace(matrix=usual.matrix)


def _encode_still(picture: Picture, writing: Writing) -> bytes:
    """Return the bytes of an AVIF file for a picture of one frame, with all its metadata."""
    metadata = picture.frames[0].metadata
    codes = _codes_to_write(picture)
    encoded = _encode_pixels(picture, codes, writing)
    colour, *alphas = read_items(encoded)

    # In lossless mode, the encoder leaves the primaries and the transfer unspecified.
    matrix_and_range = colour.bodies(b"colr")[0][8:]
    declared = b"nclx" + struct.pack(">HH", codes.primaries, codes.transfer) + matrix_and_range
    properties = [(kind, declared if kind == b"colr" else body) for kind, body in colour.properties]
    properties += picture.encoding.get("hdr", [])
    if metadata.color.profile:
        properties.append((b"colr", b"prof" + metadata.color.profile))
    if metadata.pixel_shape:
        properties.append((b"pasp", struct.pack(">II", *reversed(metadata.pixel_shape))))

    orientation = list(_orientation_properties(metadata.orientation))
    items = [colour._replace(properties=properties + orientation)]
    for alpha in alphas:
        items.append(alpha._replace(properties=alpha.properties + orientation, reference=b"auxl"))
    items += _metadata_items(metadata)
    file_type = bytes(iso_boxes.find(encoded, b"ftyp")[0])
    return serialise(file_type, items)


def _encode_pixels(picture: Picture, codes: Codes, writing: Writing) -> bytes:
    """Return the bytes of an AVIF file that holds the picture's only frame, and no metadata."""
    (frame,) = picture.frames
    array = frame.whole().array()
    bits = 8
    if frame.layout.depth != UINT8:
        bits = max(_LEAST_DEEP_BITS, picture.encoding.get("bits", 0))
        array = (array * ((2**bits - 1) / 65535)).round().astype(array.dtype)
        if bits != picture.encoding.get("bits"):
            writing.notify(f"AVIF keeps {bits} bits of the depth")
    with encoding("AVIF"):
        data = high_depth.codecs.avif_encode(
            array[..., 0] if array.shape[2] == 1 else array,
            writing.quality or _DEFAULT_QUALITY,
            speed=_SPEED,
            bitspersample=bits,
            pixelformat="yuv" + picture.encoding.get("subsampling", "4:2:0").replace(":", ""),
            numthreads=writing.pool.threads,
            **codes._asdict(),
        )
    return bytes(data)


def _orientation_properties(orientation: int) -> Iterator[tuple[bytes, bytes]]:
    """Yield the kind and the body of each HEIF property that an EXIF orientation calls for."""
    quarters, axis = _TURNS.get(orientation, (0, None))
    if quarters:
        yield b"irot", bytes([quarters])
    if axis is not None:
        yield b"imir", bytes([axis])


def _metadata_items(metadata: Metadata) -> Iterator[Item]:
    """Yield an item for the EXIF and an item for the XMP, each only if there is any."""
    if tags := exif.serialise(exif.without_orientation(metadata), with_dpi=True):
        yield Item(b"Exif", [], bytes(4) + tags, reference=b"cdsc")
    if metadata.xmp:
        yield Item(b"mime", [], metadata.xmp, reference=b"cdsc")


def _encode_animation(picture: Picture, writing: Writing) -> bytes:
    """Return the bytes of an animated AVIF file. Pillow encodes it, with 8 bits."""

    def for_pillow(frame: Frame) -> Frame:
        """Return the frame upright, with 8 bits, and with a duration."""
        frame = upright(frame)  # libavif 1.4 crashes on an animation with an orientation
        if frame.duration == 0:
            frame = frame._replace(duration=_DEFAULT_DURATION)
        if frame.layout.depth != UINT8:
            writing.notify("an animated AVIF keeps 8 bits of the depth")
            frame = frame.mapped(_to_8_bits)
        return frame._replace(metadata=exif.without_orientation(frame.metadata))

    if picture.encoding.get("hdr"):
        writing.notify("dropped its HDR light levels")
    if picture.frames[0].metadata.pixel_shape:
        writing.notify("dropped the shape of its pixels")
    options = {
        "quality": writing.quality or _DEFAULT_QUALITY,
        "subsampling": picture.encoding.get("subsampling", "4:2:0"),
        "max_threads": writing.pool.threads,
    }
    frames = list(map(for_pillow, picture.frames))
    data = bytearray(save_all(picture._replace(frames=frames), "AVIF", **options))
    _set_colour_codes(data, _codes_to_write(picture))
    if picture.plays:
        set_plays(data, picture.plays)
    return bytes(data)


def _set_colour_codes(data: bytearray, codes: Codes) -> None:
    """Overwrite the primaries and the transfer wherever an animated AVIF's boxes state them."""
    for path in b"meta/iprp/ipco/colr", TRACK + b"/colr":
        for body in iso_boxes.find(data, path):
            if bytes(body[:4]) == b"nclx":
                body[4:8] = struct.pack(">HH", codes.primaries, codes.transfer)


def _to_8_bits(strip: Raster) -> Raster:
    """Return a 16-bit strip rounded to 8 bits."""
    return strip.with_array((strip.array() / 257).round().astype(UINT8.code))
