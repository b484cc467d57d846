"""Reading and writing through Pillow: whole for the simple formats, and a base for the others."""

import io
import os
from contextlib import suppress
from typing import Any, BinaryIO

from PIL import Image, ImageFile, UnidentifiedImageError

from gblur.errors import Refusal
from gblur.formats import metadata
from gblur.formats.binary import read_at
from gblur.formats.context import Reading, Writing, encoding
from gblur.formats.metadata import exif
from gblur.image.color.description import Color
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import from_pillow, to_pillow

# Pillow hands these to another program or plug-in, or knows only their headers.
_NOT_DECODED = ("EPS", "IPTC", "WMF", "BUFR", "GRIB", "HDF5", "MPEG")
_ONE_STILL = ("PSD", "ICO", "ICNS", "CUR")  # their other pictures are layers or sizes
NOT_AN_IMAGE = "is not an image in a format that gblur reads"


def read(file: BinaryIO, reading: Reading) -> Picture:
    Image.init()
    data = io.BytesIO(file.read())
    try:
        image = Image.open(data, formats=[name for name in Image.ID if name not in _NOT_DECODED])
    except UnidentifiedImageError as error:
        raise Refusal(NOT_AN_IMAGE) from error
    if image.format == "SGI" and read_at(file, 3, 1) == b"\2":
        reading.notice("its 16-bit samples can only be decoded to 8 bits")
    return Picture(read_frames(image, reading))


def read_frames(
    image: ImageFile.ImageFile, reading: Reading, color: Color | None = None
) -> list[Frame]:
    """Decode every frame at once, as Pillow composes them."""
    count = 1 if image.format in _ONE_STILL else getattr(image, "n_frames", 1)
    admitted = image.width * image.height
    reading.admit(admitted * count)
    rasters, durations = [], []
    for index in range(count):
        if index:
            image.seek(index)
            reading.admit(max(0, image.width * image.height - admitted))
        image.load()
        rasters.append(from_pillow(image))
        durations.append(image.info.get("duration"))
    model = rasters[0].layout.model
    kept = metadata.from_info(image.info, model, reading.notice, color or Color())
    return [Frame.of(raster, kept, time) for raster, time in zip(rasters, durations, strict=True)]


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    image = to_pillow(picture.frames[0].whole())
    options: dict[str, dict[str, Any]] = {
        "ICO": {"sizes": [image.size]},
        "QOI": {"colorspace": "sRGB"},
    }
    file.write(save(image, writing.format.name, **options.get(writing.format.name, {})))


def save(image: Image.Image, format_name: str, **options: Any) -> bytes:
    with encoding(format_name), _scratch_file() as file:
        file.name = f"picture.{format_name}"  # told by a name, Pillow imports only that plug-in
        image.save(file, **options)
        file.seek(0)
        return file.read()


def _scratch_file() -> io.FileIO | io.BytesIO:
    """Return a file in memory. Pillow lets other threads run only if it has a descriptor."""
    with suppress(AttributeError, OSError):
        return open(os.memfd_create("gblur"), "w+b", buffering=0)
    return io.BytesIO()


def save_all(picture: Picture, format_name: str, **options: Any) -> bytes:
    """Save a still or an animation with its metadata, as WebP and AVIF both take it."""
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
