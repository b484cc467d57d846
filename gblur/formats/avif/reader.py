"""Reading AVIF.

Pillow decodes only to 8 bits, so deeper stills go through imagecodecs. Pillow also ignores a
file's crop, which is applied here.
"""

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

# The properties that hold an HDR picture's light levels, and the length that each must have.
_LIGHT_LEVEL_LENGTHS = {b"clli": 4, b"mdcv": 24}
_threads_lock = ProcessLock()


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Decode an AVIF still or animation, and note how it was coded, for the writer to follow."""
    data = iso_boxes.first_file(file.read())
    items = read_items(data)
    if any(item.kind == b"av01" and not item.bodies(b"ispe") for item in items):
        raise Unsupported("an early AVIF that does not state the size of its alpha")
    primary = items[0] if items else _track_as_item(data)
    # If the primary item is a grid, then only its tiles say how they are coded.
    coded = next(item for item in (primary, *items) if item.bodies(b"av1C"))
    bits, subsampling = bits_and_subsampling(coded.bodies(b"av1C")[0])
    codes = _colour_codes(primary, coded)

    image = _open_dropping_bad_exif(data, reading)
    color = color_of(codes.primaries, codes.transfer, has_profile="icc_profile" in image.info)
    if bits > 8 and image.n_frames == 1:
        frames = [_decode_deep_still(data, image, bits, color, reading)]
    else:
        frames = read_frames(image, reading, color)
        if bits > 8:
            reading.notify(f"an animation's samples of {bits} bits can only be decoded to 8")
    for body in primary.bodies(b"clap"):
        box = _crop_box(body, image.size)
        frames = [Frame.of(each.whole().crop(box), each.metadata, each.duration) for each in frames]
    for body in primary.bodies(b"pasp"):
        pixel_width, pixel_height = struct.unpack(">II", body)
        shape = pixel_shape(across=pixel_height, down=pixel_width)
        frames = [frame.with_metadata(pixel_shape=shape) for frame in frames]

    dropped = _names_of_auxiliary_pictures(items)
    if not dropped and _count_pictures_like(primary, items) > 1:
        reading.lose("it holds several pictures")
    encoding = {
        "bits": bits,
        "subsampling": subsampling,
        "codes": codes,
        "hdr": _light_levels(primary),
    }
    return Picture(frames, read_plays(data), encoding, dropped=dropped, end=iso_boxes.end_of(data))


def _colour_codes(primary: Item, coded: Item) -> Codes:
    """Return an AVIF's colour codes: its primaries, transfer and matrix.

    They come from the primary item, or else from the AV1 data of the item `coded`, which is the
    primary item or one of its tiles. If neither states any, they are sRGB's.
    """
    declared = [Codes.of_box(body) for body in primary.bodies(b"colr") if body.startswith(b"nclx")]
    if declared:
        return declared[0]
    return in_bitstream(coded.data) or Codes()


def _light_levels(item: Item) -> list[tuple[bytes, bytes]]:
    """Return an AVIF item's properties that hold HDR light levels, as (box kind, body) pairs."""
    return [
        (kind, body)
        for kind, body in item.properties
        if _LIGHT_LEVEL_LENGTHS.get(kind) == len(body)
    ]


def _count_pictures_like(primary: Item, items: list[Item]) -> int:
    """Count the items of an AVIF file that have the same kind and size as the primary item.

    The primary item itself counts. Auxiliary pictures, such as its alpha, do not.
    """
    count = 0
    for item in items:
        is_alike = item.kind == primary.kind and item.bodies(b"ispe") == primary.bodies(b"ispe")
        if is_alike and not item.bodies(b"auxC"):
            count += 1
    return count


def _track_as_item(data: bytes) -> Item:
    """Return an Item with the properties of an animation's track, for a file that has no items."""
    description = iso_boxes.find(data, TRACK)[0]
    children = iso_boxes.children(description[iso_boxes.OWN_FIELDS[b"av01"] :])
    return Item(b"av01", [(kind, bytes(body)) for kind, body in children])


def _names_of_auxiliary_pictures(items: list[Item]) -> tuple[str, ...]:
    """Return the words for a notice if the file has a gain map, a depth map or the like."""
    roles = [body for item in items for body in item.bodies(b"auxC") if b":alpha" not in body]
    if b"gain" in b"".join(roles) or any(item.kind == b"tmap" for item in items):
        return ("its gain map",)
    if roles:
        return ("its depth map or the like",)
    return ()


def _decode_deep_still(
    data: bytes, image: AvifImagePlugin.AvifImageFile, bits: int, color: Color, reading: Reading
) -> Frame:
    """Decode a still of over 8 bits to a 16-bit frame. `image` gives only its size and metadata."""
    reading.admit(image.width * image.height)
    array = high_depth.codecs.avif_decode(data, 0, numthreads=reading.pool.threads)
    raster = high_depth.to_raster(high_depth.to_16_bits(array, 2**bits - 1))
    return Frame.of(raster, from_info(image.info, raster.layout.model, reading.notify, color))


def _crop_box(clean_aperture: bytes, size: Size) -> Rectangle:
    """Return the part of a picture that the body of a "clap" box says to show.

    The body has four fractions: a width, a height, and the crop's offset from the centre.
    """
    fractions = [Fraction(*pair) for pair in struct.iter_unpack(">iI", clean_aperture)]
    width, height, x, y = fractions
    left = int((size[0] - width) / 2 + x)
    top = int((size[1] - height) / 2 + y)
    box = Rectangle(left, top, left + round(width), top + round(height))
    if not (visible := box.overlap(Rectangle(0, 0, *size))):
        raise Refusal("is damaged: its crop lies outside the picture")
    return visible


def _open_dropping_bad_exif(data: bytes, reading: Reading) -> AvifImagePlugin.AvifImageFile:
    """Open an AVIF with Pillow. If that fails, try again without its EXIF, and tell the user."""
    try:
        return _open_with_pillow(data, reading.pool.threads)
    except (SyntaxError, ValueError, TypeError, RuntimeError, struct.error):
        # The decoder gives up on damaged EXIF, but passes over an item of an unknown kind.
        mended = bytearray(data)
        for listing in iso_boxes.find(mended, b"meta/iinf"):
            listing[:] = bytes(listing).replace(b"Exif", b"none")
        image = _open_with_pillow(mended, reading.pool.threads)
        reading.notify("its EXIF is damaged, and was dropped")
        return image


def _open_with_pillow(data: Buffer, threads: int) -> AvifImagePlugin.AvifImageFile:
    """Open an AVIF with Pillow, to be decoded on at most `threads` threads.

    Pillow takes that number from a global, whose default means every CPU.
    """
    with _threads_lock:
        default = AvifImagePlugin.DEFAULT_MAX_THREADS
        AvifImagePlugin.DEFAULT_MAX_THREADS = threads
        try:
            return AvifImagePlugin.AvifImageFile(io.BytesIO(data))
        finally:
            AvifImagePlugin.DEFAULT_MAX_THREADS = default
