"""Reading AVIF. Pillow has only 8 bits and no crop, so deeper stills go through imagecodecs."""

import io
import struct
from fractions import Fraction
from typing import BinaryIO

from PIL import AvifImagePlugin

from gblur.errors import Refusal
from gblur.formats import high_depth, iso_boxes
from gblur.formats.avif.codes import (
    Codes,
    bits_and_subsampling,
    color_of,
    in_bitstream,
)
from gblur.formats.avif.items import TRACK, Item, read_items, read_plays
from gblur.formats.interface import Reading, Unsupported
from gblur.formats.metadata import from_info, pixel_shape
from gblur.formats.pillow import read_frames
from gblur.image.color import Color
from gblur.image.picture import Frame, Picture
from gblur.image.raster import Buffer, Rectangle, Size
from gblur.threads.locks import ProcessLock

_LIGHT_LEVELS = {b"clli": 4, b"mdcv": 24}  # by their lengths
_threads_lock = ProcessLock()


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
            reading.notify(f"an animation's samples of {bits} bits can only be decoded to 8")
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
    children = iso_boxes.children(iso_boxes.find(data, TRACK)[0][iso_boxes.OWN_FIELDS[b"av01"] :])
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
    return Frame.of(raster, from_info(image.info, raster.layout.model, reading.notify, color))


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
        reading.notify("its EXIF is damaged, and was dropped")
        return image


def _opened(data: Buffer, threads: int) -> AvifImagePlugin.AvifImageFile:
    """Pillow takes the decoder's threads from a global, which by default means every CPU."""
    with _threads_lock:
        default, AvifImagePlugin.DEFAULT_MAX_THREADS = AvifImagePlugin.DEFAULT_MAX_THREADS, threads
        try:
            return AvifImagePlugin.AvifImageFile(io.BytesIO(data))
        finally:
            AvifImagePlugin.DEFAULT_MAX_THREADS = default
