"""Reading and writing through Pillow: whole for the simple formats, and a base for the others."""

import io
import os
from contextlib import suppress
from typing import Any

from PIL import Image, ImageFile, UnidentifiedImageError

from gblur.errors import Refusal
from gblur.formats import metadata
from gblur.formats.metadata import exif
from gblur.image.color.description import Color
from gblur.image.picture import Buffer, Frame, Picture, Reading, Writing
from gblur.image.pillow import from_pillow, to_pillow

# Pillow hands these to another program or plug-in, or knows only their headers.
_NOT_DECODED = ("EPS", "IPTC", "WMF", "BUFR", "GRIB", "HDF5", "MPEG")
_ONE_STILL = ("PSD", "ICO", "ICNS", "CUR")  # their other pictures are layers or sizes
NOT_AN_IMAGE = "is not an image in a format that gblur reads"


def read(data: bytes, reading: Reading) -> Picture:
    Image.init()
    try:
        image = Image.open(io.BytesIO(data), formats=[f for f in Image.ID if f not in _NOT_DECODED])
    except UnidentifiedImageError as error:
        raise Refusal(NOT_AN_IMAGE) from error
    if image.format == "SGI" and data[3] == 2:
        reading.notice("its 16-bit samples can only be decoded to 8 bits")
    return Picture(read_frames(image, reading))


def read_frames(
    image: ImageFile.ImageFile, reading: Reading, color: Color | None = None, count: int = 0
) -> list[Frame]:
    """Decode `count` frames, or all, as Pillow composes them."""
    count = count or (1 if image.format in _ONE_STILL else getattr(image, "n_frames", 1))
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
    found = metadata.from_info(image.info, rasters[0].model, reading.notice, color or Color())
    return [Frame(raster, found, time) for raster, time in zip(rasters, durations, strict=True)]


def write(picture: Picture, writing: Writing) -> list[Buffer]:
    image = to_pillow(picture.frames[0].raster)
    options: dict[str, dict[str, Any]] = {
        "ICO": {"sizes": [image.size]},
        "QOI": {"colorspace": "sRGB"},
    }
    return [save(image, writing.format.name, **options.get(writing.format.name, {}))]


def save(image: Image.Image, format: str, **options: Any) -> bytes:
    with _scratch_file() as file:
        file.name = f"picture.{format}"  # told by a name, Pillow imports only that one plug-in
        image.save(file, **options)
        file.seek(0)
        return file.read()


def _scratch_file() -> io.FileIO | io.BytesIO:
    """Return a file in memory. Pillow lets other threads run only if it has a descriptor."""
    with suppress(AttributeError, OSError):
        return open(os.memfd_create("gblur"), "w+b", buffering=0)
    return io.BytesIO()


def save_all(picture: Picture, format: str, **options: Any) -> bytes:
    """Save a still or an animation with its metadata, as WebP and AVIF both take it."""
    first, *rest = (to_pillow(frame.raster) for frame in picture.frames)
    found = picture.frames[0].metadata
    return save(
        first,
        format,
        save_all=bool(rest),
        append_images=rest,
        duration=whole_durations(picture, 1),
        icc_profile=found.color.profile,
        exif=exif.serialise(found, with_dpi=True),
        xmp=found.xmp or b"",
        **options,
    )


def whole_durations(picture: Picture, unit: int) -> list[int]:
    """Round each frame's end to `unit` milliseconds, so that the roundings do not add up."""
    durations, clock, written = [], 0.0, 0
    for duration in picture.durations:
        clock += duration
        durations.append(round(clock / unit) * unit - written)
        written += durations[-1]
    return durations
