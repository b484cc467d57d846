"""JPEG XL, through the optional jxlpy, which gives the pixels together with their profile."""

import io
from contextlib import redirect_stdout
from functools import partial
from typing import Any, BinaryIO

from gblur.formats import iso_boxes
from gblur.formats.interface import Reading, Unsupported, Writing, encoding, import_extra
from gblur.formats.metadata import exif, gather
from gblur.image.color import Color, icc
from gblur.image.color.curves import HLG, PQ, SRGB
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import LAYOUTS, packed
from gblur.image.raster import UINT8, UINT16, Raster
from gblur.threads.locks import ProcessLock

_CODESTREAM = b"\xff\x0a"
_MODES = {1: "L", 2: "LA", 3: "RGB", 4: "RGBA"}  # by channels
_LOSSLESS = 100
_NITS = {PQ: 10000, HLG: 1000}  # the intensity target that the encoder writes


_import_library = partial(import_extra, "jxlpy", "JPEG XL", "jxl")
_printing_lock = ProcessLock()  # sys.stdout is shared by all threads


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Decode a JPEG XL still of 8 or 16 bits. Raise Unsupported for any other kind."""
    data = iso_boxes.first_file(file.read())
    decoder = _import_library().JXLPyDecoder(data, num_threads=reading.pool.threads)
    info = _header_of(decoder)
    size = info["xsize"], info["ysize"]
    alpha_channels = 1 if info["alpha_bits"] > 0 else 0
    reading.admit(size[0] * size[1])
    if info["have_animation"]:
        raise Unsupported("an animated JPEG XL")  # jxlpy does not tell the frames' durations
    if info["exponent_bits_per_sample"] or info["bits_per_sample"] not in (8, 16):
        raise Unsupported("a JPEG XL whose samples are not integers of 8 or 16 bits")
    if info["num_extra_channels"] > alpha_channels or info["alpha_premultiplied"]:
        raise Unsupported("a JPEG XL with extra channels, CMYK or premultiplied alpha")

    depth = UINT8 if info["bits_per_sample"] == 8 else UINT16
    layout = LAYOUTS[decoder.get_colorspace()].with_depth(depth)
    raster = Raster.from_bytes(decoder.get_frame(), size, layout)
    color = Color(profile=decoder.get_icc_profile())
    if depth == UINT8 and _lost_its_profile(decoder):
        raise Unsupported("a lossy 8-bit JPEG XL with an ICC profile of its own")

    bodies = {} if data.startswith(_CODESTREAM) else dict(map(_unpacked, iso_boxes.children(data)))
    tags = bodies.get(b"Exif", b"")
    metadata = gather(
        layout.model,
        reading.notify,
        color=Color() if color.means_srgb() else color,
        tags=tags[4 + int.from_bytes(tags[:4]) :],
        xmp=bodies.get(b"xml "),
        dropped=["its Content Credentials or similar data (JUMBF)"] if b"jumb" in bodies else [],
    )
    lost = {
        "its gain map": b"jhgm" in bodies,
        "its HDR intensity target": color.hdr and info["intensity_target"] != _NITS[color.hdr],
    }
    is_lossless = bool(info["uses_original_profile"]) and b"jbrd" not in bodies  # jbrd: was a JPEG
    return Picture(
        [Frame.of(raster, metadata._replace(orientation=info["orientation"]))],  # EXIF's is ignored
        encoding={"lossless": is_lossless},
        dropped=tuple(name for name, is_there in lost.items() if is_there),
        end=None if data.startswith(_CODESTREAM) else iso_boxes.end_of(data),
    )


def _header_of(decoder: Any) -> Any:
    """Return a JPEG XL file's header, hiding the line that jxlpy prints if it finds floats."""
    with _printing_lock, redirect_stdout(io.StringIO()):
        return decoder.get_info()


def _lost_its_profile(decoder: Any) -> bool:
    """Tell whether the decoder has given linear sRGB in place of the file's own colour space.

    That happens to a lossy file with a profile that JPEG XL has no codes for. It clips the gamut,
    and in 8 bits it loses the shadows.
    """
    is_lossy = not decoder.get_info()["uses_original_profile"]
    return is_lossy and Color(profile=decoder.get_icc_profile()).curves()[0].light(0.5) == 0.5


def _unpacked(box: tuple[bytes, memoryview]) -> tuple[bytes, bytes]:
    """Return a box's kind and body, decompressing a Brotli box to the box that it wraps.

    An uncompressed box other than EXIF or XMP gets an empty body, which saves a copy.
    """
    kind, body = box
    if kind != b"brob":
        return kind, bytes(body) if kind in (b"Exif", b"xml ") else b""
    from gblur.formats import high_depth

    return bytes(body[:4]), high_depth.codecs.brotli_decode(body[4:])


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a still as JPEG XL. It is lossless if the source was, unless a quality is given."""
    (frame,) = picture.frames
    raster = frame.whole()
    metadata = frame.metadata
    # Without a profile, the encoder would mark 16-bit samples as linear.
    colorants = Color().colorants() if raster.layout.model == "RGB" else ()
    profile = metadata.color.profile or icc.build(SRGB, colorants)
    quality = writing.quality or (_LOSSLESS if picture.encoding.get("lossless") else 90)
    data = _encoded(raster, profile, quality, writing)
    if (
        metadata.color.profile
        and quality != _LOSSLESS
        and _lost_its_profile(_decoder_of(data, writing))
    ):
        writing.notify("its profile would not survive as lossy JPEG XL, so it is lossless")
        data = _encoded(raster, profile, _LOSSLESS, writing)
    file.write(data)
    if tags := exif.serialise(metadata, with_dpi=True):
        file.write(iso_boxes.box(b"Exif", bytes(4) + tags))
    if metadata.xmp:
        file.write(iso_boxes.box(b"xml ", metadata.xmp))


def _decoder_of(data: bytes, writing: Writing) -> Any:
    """Decode a JPEG XL file that was just encoded, and return the decoder.

    The caller can then ask the decoder which colour profile the file really has.
    """
    decoder = _import_library().JXLPyDecoder(data, num_threads=writing.pool.threads)
    decoder.get_frame()  # only then does it know the profile
    return decoder


def _encoded(raster: Raster, profile: bytes, quality: int, writing: Writing) -> bytes:
    """Return a raster as the bytes of a JPEG XL file, with a profile but no other metadata."""
    library = _import_library()
    bits = raster.layout.depth.bits
    with encoding("JPEG XL"):
        encoder = library.JXLPyEncoder(
            quality=quality,
            size=raster.size,
            colorspace=_MODES[raster.layout.channels],
            bit_depth=bits,
            alpha_bit_depth=bits,
            use_container=True,
            num_threads=writing.pool.threads,
            icc_profile=profile,
        )
        encoder.add_frame(bytes(packed(raster)))
        return bytes(encoder.get_output())
