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

_DEFAULT_QUALITY, _SPEED, _DEEP_BITS = 90, 6, 10
_IN_PLACE_OF_NO_DURATION = 100  # milliseconds, as browsers show a GIF that has no delays
_IDENTITY, _USUAL_MATRICES = 0, (1, 5, 6, 9)
# For each EXIF orientation: quarter turns anticlockwise, and then the axis of a mirror.
_TURNS = {2: (0, 1), 3: (2, None), 4: (0, 0), 5: (1, 0), 6: (3, None), 7: (3, 0), 8: (1, None)}


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    file.write((_encode_still if len(picture.frames) == 1 else _encode_animation)(picture, writing))


def _codes_to_write(picture: Picture) -> Codes:
    """Return the source's codes if it is an AVIF, and else those of the colours."""
    color = picture.frames[0].metadata.color
    usual = Codes(UNSPECIFIED, UNSPECIFIED) if color.profile else Codes()
    codes: Codes = picture.encoding.get("codes", usual)
    if color.cicp:
        codes = codes._replace(primaries=color.cicp.primaries, transfer=color.cicp.transfer)
    is_rgb = codes.matrix == _IDENTITY and picture.encoding.get("subsampling") == "4:4:4"
    is_known = is_rgb or codes.matrix in _USUAL_MATRICES
    return codes if is_known else codes._replace(matrix=usual.matrix)


def _encode_still(picture: Picture, writing: Writing) -> bytes:
    (frame,), codes = picture.frames, _codes_to_write(picture)
    array, metadata, bits = frame.whole().array(), frame.metadata, 8
    if frame.layout.depth != UINT8:
        bits = max(_DEEP_BITS, picture.encoding.get("bits", 0))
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
    colour, *alphas = read_items(bytes(data))
    # Without loss, the encoder leaves the primaries and the transfer unspecified.
    declared = b"nclx" + struct.pack(">HH", *codes[:2]) + colour.bodies(b"colr")[0][8:]
    properties = [(kind, declared if kind == b"colr" else body) for kind, body in colour.properties]
    properties += picture.encoding.get("hdr", [])
    if metadata.color.profile:
        properties.append((b"colr", b"prof" + metadata.color.profile))
    if metadata.pixel_shape:
        properties.append((b"pasp", struct.pack(">II", *reversed(metadata.pixel_shape))))
    turns = list(_turns(metadata.orientation))
    items = [colour._replace(properties=properties + turns)]
    items += [a._replace(properties=a.properties + turns, reference=b"auxl") for a in alphas]
    return serialise(bytes(iso_boxes.find(data, b"ftyp")[0]), [*items, *_descriptions(metadata)])


def _turns(orientation: int) -> Iterator[tuple[bytes, bytes]]:
    quarters, axis = _TURNS.get(orientation, (0, None))
    if quarters:
        yield b"irot", bytes([quarters])
    if axis is not None:
        yield b"imir", bytes([axis])


def _descriptions(metadata: Metadata) -> Iterator[Item]:
    if tags := exif.serialise(exif.without_orientation(metadata), with_dpi=True):
        yield Item(b"Exif", [], bytes(4) + tags, reference=b"cdsc")
    if metadata.xmp:
        yield Item(b"mime", [], metadata.xmp, reference=b"cdsc")


def _encode_animation(picture: Picture, writing: Writing) -> bytes:
    def for_pillow(frame: Frame) -> Frame:
        frame = upright(frame)  # libavif 1.4 crashes on an animation with an orientation
        if frame.duration == 0:
            frame = frame._replace(duration=_IN_PLACE_OF_NO_DURATION)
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
    for path in b"meta/iprp/ipco/colr", TRACK + b"/colr":
        for body in iso_boxes.find(data, path):
            if bytes(body[:4]) == b"nclx":
                body[4:8] = struct.pack(">HH", *_codes_to_write(picture)[:2])
    if picture.plays:
        set_plays(data, picture.plays)
    return bytes(data)


def _to_8_bits(strip: Raster) -> Raster:
    return strip.with_array((strip.array() / 257).round().astype(UINT8.code))
