"""AVIF. Pillow has only 8 bits and no crop, so stills go through imagecodecs where that matters.

A still's boxes are put together here, since no encoder accepts all of its metadata.
"""

import io
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import BinaryIO

from PIL import AvifImagePlugin

from gblur.errors import Refusal
from gblur.formats import high_depth, iso_boxes
from gblur.formats.avif.codes import (
    UNSPECIFIED,
    Codes,
    bits_and_subsampling,
    color_of,
    in_bitstream,
)
from gblur.formats.avif.items import Item, read_items, read_plays, serialise, set_plays
from gblur.formats.interface import Reading, Unsupported, Writing, encoding
from gblur.formats.metadata import exif, from_info, pixel_shape
from gblur.formats.pillow import read_frames, save_all
from gblur.image.color import Color
from gblur.image.orientation import upright
from gblur.image.picture import Frame, Metadata, Picture
from gblur.image.raster import UINT8, Buffer, Raster, Rectangle, Size
from gblur.threads.locks import ProcessLock

_TRACK = b"moov/trak/mdia/minf/stbl/stsd/av01"
_LIGHT_LEVELS = {b"clli": 4, b"mdcv": 24}  # by their lengths
_threads_lock = ProcessLock()
_DEFAULT_QUALITY, _SPEED, _DEEP_BITS = 90, 6, 10
_IN_PLACE_OF_NO_DURATION = 100  # milliseconds, as browsers show a GIF that has no delays
_IDENTITY, _USUAL_MATRICES = 0, (1, 5, 6, 9)
# For each EXIF orientation: quarter turns anticlockwise, and then the axis of a mirror.
_TURNS = {2: (0, 1), 3: (2, None), 4: (0, 0), 5: (1, 0), 6: (3, None), 7: (3, 0), 8: (1, None)}


def read(file: BinaryIO, reading: Reading) -> Picture:
    data = iso_boxes.first_file(file.read())
    items = read_items(data)
    if any(item.kind == b"av01" and not item.bodies(b"ispe") for item in items):
        raise Unsupported("an early AVIF that does not state the size of its alpha")
    primary = items[0] if items else _track_as_item(data)
    coded = next(item for item in (primary, *items) if item.bodies(b"av1C"))  # or a grid's tile
    bits, subsampling = bits_and_subsampling(coded.bodies(b"av1C")[0])
    declared = [Codes.of_box(b) for b in primary.bodies(b"colr") if b.startswith(b"nclx")]
    own_codes = declared[0] if declared else in_bitstream(coded.data) or Codes()

    image = _opened_without_bad_exif(data, reading)
    color = color_of(*own_codes[:2], has_profile="icc_profile" in image.info)
    if bits > 8 and image.n_frames == 1:
        frames = [_deep_still(data, image, bits, color, reading)]
    else:
        frames = read_frames(image, reading, color)
        if bits > 8:
            reading.notice(f"an animation's samples of {bits} bits can only be decoded to 8")
    for body in primary.bodies(b"clap"):
        box = _crop(body, image.size)
        frames = [Frame.of(each.whole().crop(box), each.metadata, each.duration) for each in frames]

    light_levels = [p for p in primary.properties if _LIGHT_LEVELS.get(p[0]) == len(p[1])]
    encoding = {"bits": bits, "subsampling": subsampling, "codes": own_codes, "hdr": light_levels}
    for body in primary.bodies(b"pasp"):  # a pixel's width and height
        shape = pixel_shape(*reversed(struct.unpack(">II", body)))
        frames = [frame.with_metadata(pixel_shape=shape) for frame in frames]
    dropped = _other_pictures(items)
    twins = [
        i for i in items if (i.kind, i.bodies(b"ispe")) == (primary.kind, primary.bodies(b"ispe"))
    ]
    if not dropped and sum(not item.bodies(b"auxC") for item in twins) > 1:
        reading.lose("it holds several pictures")
    return Picture(frames, read_plays(data), encoding, dropped=dropped, end=iso_boxes.end_of(data))


def _track_as_item(data: bytes) -> Item:
    children = iso_boxes.children(iso_boxes.find(data, _TRACK)[0][iso_boxes.OWN_FIELDS[b"av01"] :])
    return Item(b"av01", [(kind, bytes(body)) for kind, body in children])


def _other_pictures(items: list[Item]) -> tuple[str, ...]:
    roles = [body for item in items for body in item.bodies(b"auxC") if b":alpha" not in body]
    has_gain_map = b"gain" in b"".join(roles) or any(item.kind == b"tmap" for item in items)
    return ("its gain map",) if has_gain_map else ("its depth map or the like",) if roles else ()


def _deep_still(
    data: bytes, image: AvifImagePlugin.AvifImageFile, bits: int, color: Color, reading: Reading
) -> Frame:
    reading.admit(image.width * image.height)
    array = high_depth.codecs.avif_decode(data, 0, numthreads=reading.pool.threads)
    raster = high_depth.to_raster(high_depth.to_16_bits(array, 2**bits - 1))
    return Frame.of(raster, from_info(image.info, raster.layout.model, reading.notice, color))


def _crop(clean_aperture: bytes, size: Size) -> Rectangle:
    """The box has four fractions: a width, a height, and its centre's offset from the middle."""
    width, height, x, y = (Fraction(*pair) for pair in struct.iter_unpack(">iI", clean_aperture))
    left, top = int((size[0] - width) / 2 + x), int((size[1] - height) / 2 + y)
    box = Rectangle(left, top, left + round(width), top + round(height))
    if not (visible := box.overlap(Rectangle(0, 0, *size))):
        raise Refusal("is damaged: its crop lies outside the picture")
    return visible


def _opened_without_bad_exif(data: bytes, reading: Reading) -> AvifImagePlugin.AvifImageFile:
    try:
        return _opened(data, reading.pool.threads)
    except (SyntaxError, ValueError, TypeError, RuntimeError, struct.error):
        # The decoder gives up on damaged EXIF, but passes over an item of an unknown kind.
        mended = bytearray(data)
        for listing in iso_boxes.find(mended, b"meta/iinf"):
            listing[:] = bytes(listing).replace(b"Exif", b"none")
        image = _opened(mended, reading.pool.threads)
        reading.notice("its EXIF is damaged, and was dropped")
        return image


def _opened(data: Buffer, threads: int) -> AvifImagePlugin.AvifImageFile:
    """Pillow takes the decoder's threads from a global, which by default means every CPU."""
    with _threads_lock:
        default, AvifImagePlugin.DEFAULT_MAX_THREADS = AvifImagePlugin.DEFAULT_MAX_THREADS, threads
        try:
            return AvifImagePlugin.AvifImageFile(io.BytesIO(data))
        finally:
            AvifImagePlugin.DEFAULT_MAX_THREADS = default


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
            writing.notice(f"AVIF keeps {bits} bits of the depth")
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
            writing.notice("an animated AVIF keeps 8 bits of the depth")
            frame = frame.mapped(_to_8_bits)
        return frame._replace(metadata=exif.without_orientation(frame.metadata))

    if picture.encoding.get("hdr"):
        writing.notice("dropped its HDR light levels")
    if picture.frames[0].metadata.pixel_shape:
        writing.notice("dropped the shape of its pixels")
    options = {
        "quality": writing.quality or _DEFAULT_QUALITY,
        "subsampling": picture.encoding.get("subsampling", "4:2:0"),
        "max_threads": writing.pool.threads,
    }
    frames = list(map(for_pillow, picture.frames))
    data = bytearray(save_all(picture._replace(frames=frames), "AVIF", **options))
    for path in b"meta/iprp/ipco/colr", _TRACK + b"/colr":
        for body in iso_boxes.find(data, path):
            if bytes(body[:4]) == b"nclx":
                body[4:8] = struct.pack(">HH", *_codes_to_write(picture)[:2])
    if picture.plays:
        set_plays(data, picture.plays)
    return bytes(data)


def _to_8_bits(strip: Raster) -> Raster:
    return strip.with_array((strip.array() / 257).round().astype(UINT8.code))
