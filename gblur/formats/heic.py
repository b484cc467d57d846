"""HEIC, through the optional pillow-heif."""

import io
from typing import Any

import numpy as np

from gblur.errors import Refusal
from gblur.formats import deep, metadata
from gblur.formats.avif import color_of
from gblur.formats.metadata import exif
from gblur.image.color.description import Color
from gblur.image.picture import Buffer, Frame, Picture, Reading, Writing


def _library() -> Any:
    try:
        import pillow_heif
    except ImportError as error:
        raise Refusal("HEIC needs an extra; install gblur[heic]") from error
    return pillow_heif


def read(data: bytes, reading: Reading) -> Picture:
    heif = _library()
    file = heif.open_heif(io.BytesIO(data), convert_hdr_to_8bit=False, hdr_to_16bit=False)
    reading.admit(file.size[0] * file.size[1])
    if len(file) > 1:
        reading.notice(f"it holds {len(file)} pictures, of which the primary one was kept")
    array, info = np.asarray(file)[:, : file.size[0]], dict(file.info)
    if array.itemsize > 1:
        array = deep.to_16_bits(array, 2 ** info["bit_depth"] - 1)
    raster = deep.to_raster(
        deep.unpremultiplied(array) if file.premultiplied_alpha else array.copy()
    )

    heif.set_orientation(info)  # the decoder has turned the pixels, so the tags must not
    color = Color()
    if codes := info.get("nclx_profile"):
        has_profile = bool(info.get("icc_profile"))
        color = color_of(codes["color_primaries"], codes["transfer_characteristics"], has_profile)
    found = metadata.from_info(info, raster.model, reading.notice, color)
    return Picture([Frame(raster, found._replace(orientation=1))])


def write(picture: Picture, writing: Writing) -> list[Buffer]:
    raster, found, _ = picture.frames[0]
    mode = "L" if raster.model == "grey" else "RGBA" if raster.alpha else "RGB"
    options: dict[str, Any] = {"quality": writing.quality or 90, "xmp": found.xmp}
    if raster.sample == "H":
        mode += ";16"
        writing.notice("HEIC keeps 10 bits of the depth")
    if tags := exif.serialise(found, with_dpi=True):
        options["exif"] = exif.PREFIX + tags
    if found.color.profile:
        options["icc_profile"] = found.color.profile
    if cicp := found.color.cicp:
        options |= {"color_primaries": cicp.primaries, "transfer_characteristics": cicp.transfer}
        options |= {"matrix_coefficients": 6, "full_range_flag": 1, "save_nclx_profile": True}
    file = io.BytesIO()
    _library().from_bytes(mode, raster.size, raster.array().tobytes()).save(file, **options)
    return [file.getbuffer()]
