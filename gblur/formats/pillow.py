"""Reading and writing through Pillow, for formats without a module of their own.

Other formats' modules build on `read_frames` and `save_all`.
"""

import io
import re
import struct
from typing import Any, BinaryIO

from PIL import Image, ImageFile, UnidentifiedImageError

from gblur.errors import Refusal
from gblur.formats import metadata, psd, unsupported
from gblur.formats.interface import Reading, Unsupported, Writing
from gblur.formats.metadata import exif
from gblur.formats.scratch import save
from gblur.image.color import Color
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import from_pillow, to_pillow

# Pillow hands these to another program or plug-in, or knows only their headers.
_NOT_DECODED = ("EPS", "IPTC", "WMF", "BUFR", "GRIB", "HDF5", "MPEG")
# The first bytes of these formats are enough to name a file that Pillow fails to open.
_SURE_SIGNATURES = ("BLP", "DDS", "FITS", "ICNS", "MSP", "QOI", "SGI", "SUN", "XPM")
_ONE_STILL = ("PSD", "ICO", "ICNS", "CUR")  # their other pictures are layers or sizes
# A cube, or an image that follows another.
_SEVERAL_IN_FITS = rb"NAXIS[3-9]  = +([2-9]|\d\d)|NAXIS2  =.*XTENSION= 'IMAGE"
_PNG_OF_16_BITS = rb"(?s)\x89PNG.{8}IHDR.{8}\x10"


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Read a file in any format that Pillow knows, refusing the kinds that it would misread."""
    data = file.read()
    if (kind := unsupported.name_of(data[: unsupported.HEAD_LENGTH])) == unsupported.VIDEO:
        raise Refusal("is a video; gblur reads those only as inputs, in MP4, MOV, MKV, WebM or AVI")
    if kind:
        raise Unsupported(kind)
    if data.startswith(b"8BPS"):
        return psd.read(data, reading)
    image = _opened(data)
    if kind := _misread_kind(image, data):
        raise Unsupported(kind)
    has_deep_icon = image.format in _ONE_STILL and re.search(_PNG_OF_16_BITS, data)
    is_deep_sgi = image.format == "SGI" and data[3] == 2
    if is_deep_sgi or (has_deep_icon and image.mode != "I;16"):
        reading.notify("its 16-bit samples can only be decoded to 8 bits")
    frames = read_frames(image, reading)
    dropped = _other_pictures(image, data)
    return Picture(frames, dropped=dropped, has_alpha_only_if_used=image.mode == "P")


def _opened(data: bytes) -> ImageFile.ImageFile:
    """Open a file with whichever of Pillow's own decoders takes it. Raise Refusal if none does."""
    Image.init()
    names = [name for name in Image.ID if name not in _NOT_DECODED]
    # Pillow lists them as they were imported. One without a signature, such as TGA, may take
    # another's file for its own, so those go last.
    names.sort(key=lambda name: Image.OPEN[name][1] is None)
    try:
        return Image.open(io.BytesIO(data), formats=names)
    except UnidentifiedImageError as error:
        for name in set(names) & set(_SURE_SIGNATURES):
            if (accepts := Image.OPEN[name][1]) and accepts(data[:16]):
                kind = f"a kind of {name} that gblur does not read"
                raise Refusal(f"is {kind}, or only part of one") from error
        raise Refusal("is not an image in a format that gblur reads") from error


def _misread_kind(image: Image.Image, data: bytes) -> str | None:
    """Describe the file if Pillow would give wrong pixels for it. Otherwise return None."""
    if image.format == "FITS" and re.search(_SEVERAL_IN_FITS, data, re.DOTALL):
        return "a FITS file of several pictures"
    if image.format == "FITS" and image.mode != "L":
        header = data[: max(data.find(b"END" + b" " * 77), 0)]
        is_scaled = re.search(rb"BZERO += +-?[0.]*[1-9]|BITPIX += +-64", header)
        if is_scaled or (image.mode == "I;16" and max(image.tobytes()[1::2]) >= 128):
            return "a FITS file of signed, scaled or 64-bit samples"
    # Pillow takes each pixel's fourth byte for padding, but most programs put the padding first.
    if image.format == "SUN" and data[15] == 32 and len(set(data[35::4])) > 1:
        return "a 32-bit Sun raster"
    if image.format == "XPM" and re.search(rb"\sc\s+(?!#[0-9a-fA-F]{6}\b|None)", data):
        return "an XPM with named or deep colours"
    if image.format == "SGI" and _has_unended_rows(image, data):
        return "a run-length SGI whose rows have no end marker"
    return None


def _has_unended_rows(image: Image.Image, sgi: bytes) -> bool:
    """Tell whether any row of a run-length SGI lacks its closing zero, as ffmpeg's rows do."""
    header_length = 512
    is_run_length = sgi[2]
    sample_bytes = sgi[3]
    rows = image.height * len(image.getbands())
    if not is_run_length or len(sgi) < header_length + 8 * rows:
        return False
    table = struct.unpack_from(f">{2 * rows}I", sgi, header_length)  # starts, then lengths
    ends = (start + length for start, length in zip(table[:rows], table[rows:], strict=True))
    # A row's length may count its closing zero or leave it out.
    return any(
        any(sgi[end - sample_bytes : end]) and any(sgi[end : end + sample_bytes]) for end in ends
    )


def _other_pictures(image: Image.Image, data: bytes) -> tuple[str, ...]:
    """Return names for the pictures in an icon or a DDS that are not read, for a notice."""
    if image.format in ("ICO", "CUR") and data[4] > 1:
        return ("the icon's other sizes",)
    if image.format == "ICNS" and len(image.info["sizes"]) > 1:
        return ("the icon's other sizes",)
    if image.format == "DDS":
        mipmaps, kinds = struct.unpack_from("<I80xI", data, 28)
        if kinds or mipmaps > 1:
            return ("its other faces or layers" if kinds else "its pyramid levels",)
    return ()


def read_frames(
    image: ImageFile.ImageFile, reading: Reading, color: Color | None = None
) -> list[Frame]:
    """Decode all the frames of an open Pillow image, and return them with its metadata.

    `color` is colour information that the caller found in the file, and Pillow does not give.
    """
    count = 1 if image.format in _ONE_STILL else getattr(image, "n_frames", 1)
    admitted = image.width * image.height
    reading.admit(admitted * count)
    rasters = []
    durations = []
    for index in range(count):
        if index:
            image.seek(index)
            if (extra_pixels := image.width * image.height - admitted) > 0:
                reading.admit(extra_pixels)
        image.load()
        rasters.append(from_pillow(image))
        durations.append(image.info.get("duration"))
    model = rasters[0].layout.model
    kept = metadata.from_info(image.info, model, reading.notify, color or Color())
    return [Frame.of(raster, kept, time) for raster, time in zip(rasters, durations, strict=True)]


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a still in a format for which Pillow needs no help, such as ICO or TGA."""
    image = to_pillow(picture.frames[0].whole())
    options: dict[str, dict[str, Any]] = {
        "ICO": {"sizes": [image.size]},
        "TGA": {"compression": "tga_rle"},
    }
    file.write(save(image, writing.format.name, **options.get(writing.format.name, {})))


def save_all(picture: Picture, format_name: str, **options: Any) -> bytes:
    """Have Pillow encode a still or an animation with its metadata, and return the file's bytes.

    This suits WebP and AVIF, whose plug-ins take the same options.
    """
    first, *rest = (to_pillow(frame.whole()) for frame in picture.frames)
    kept = picture.frames[0].metadata
    return save(
        first,
        format_name,
        save_all=bool(rest),
        append_images=rest,
        duration=picture.whole_durations(1),
        icc_profile=kept.color.profile,
        exif=exif.serialise(kept, with_dpi=True),
        xmp=kept.xmp or b"",
        **options,
    )
