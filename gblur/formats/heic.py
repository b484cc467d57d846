"""HEIC, through the optional pillow-heif."""

import io
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from gblur.formats import high_depth, iso_boxes, metadata
from gblur.formats.avif.codes import color_of
from gblur.formats.interface import Reading, Writing, encoding, import_extra
from gblur.formats.metadata import exif
from gblur.image.color import Color
from gblur.image.picture import Frame, Picture
from gblur.image.raster import UINT16

_LIGHT_LEVELS = "content_light_level", "mastering_display_colour_volume"


_import_library = partial(import_extra, "pillow_heif", "HEIC", "heic")


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Decode the main picture of a HEIC file, turned upright, in 8 or 16 bits."""
    library = _import_library()
    library.options.DECODE_THREADS = reading.pool.threads
    data = iso_boxes.first_file(file.read())
    heif = library.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    reading.admit(heif.size[0] * heif.size[1])
    array = np.asarray(heif)[:, : heif.size[0]]
    info = dict(heif.info)
    if array.itemsize > 1:
        array = high_depth.to_16_bits(array, 2 ** info["bit_depth"] - 1)
    array = high_depth.unpremultiplied(array) if heif.premultiplied_alpha else array.copy()
    raster = high_depth.to_raster(array)

    library.set_orientation(info)  # the decoder has turned the pixels, so the tags must not
    color = Color()
    if codes := info.get("nclx_profile"):
        has_profile = bool(info.get("icc_profile"))
        color = color_of(codes["color_primaries"], codes["transfer_characteristics"], has_profile)
    frame_metadata = metadata.from_info(info, raster.layout.model, reading.notify, color)
    if len(heif) > 1:
        reading.lose("it holds several pictures")
    others = {
        "its gain map or other auxiliary pictures": info.get("aux"),
        "its depth map": info.get("depth_images"),
    }
    return Picture(
        [Frame.of(raster, frame_metadata._replace(orientation=1))],
        encoding={"hdr": {name: info[name] for name in _LIGHT_LEVELS if info.get(name)}},
        dropped=tuple(name for name, is_there in others.items() if is_there),
        end=iso_boxes.end_of(data),
    )


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a still as HEIC. Samples of 16 bits are stored in 10."""
    raster = picture.frames[0].whole()
    frame_metadata = picture.frames[0].metadata
    colour_mode = "RGBA" if raster.layout.alpha else "RGB"
    mode = "L" if raster.layout.model == "grey" else colour_mode
    options: dict[str, Any] = {"quality": writing.quality or 90, "xmp": frame_metadata.xmp}
    options |= picture.encoding.get("hdr", {})
    if raster.layout.depth == UINT16:
        mode += ";16"
        writing.notify("HEIC keeps 10 bits of the depth")
    if tags := exif.serialise(frame_metadata, with_dpi=True):
        options["exif"] = exif.PREFIX + tags
    if frame_metadata.color.profile:
        options["icc_profile"] = frame_metadata.color.profile
    if cicp := frame_metadata.color.cicp:
        options |= {"color_primaries": cicp.primaries, "transfer_characteristics": cicp.transfer}
        options |= {"matrix_coefficients": 6, "full_range_flag": 1, "save_nclx_profile": True}
    options["enc_params"] = {"x265:pools": str(writing.pool.threads), "x265:frame-threads": "1"}
    encoded = io.BytesIO()
    with encoding("HEIC"):
        _import_library().from_bytes(mode, raster.size, raster.array().tobytes()).save(
            encoded, **options
        )
    file.write(encoded.getbuffer())
