"""Netpbm's PBM, PGM and PPM, and the float PFM. Pillow would cut 16-bit colour to 8."""

import io
import re

from PIL import PpmImagePlugin

from gblur.errors import Refusal
from gblur.formats.pillow import read_frames
from gblur.image.color.curves import SRGB
from gblur.image.picture import Buffer, Frame, Metadata, Picture, Reading, Writing
from gblur.image.pillow import packed
from gblur.image.raster import TOP_LEVEL, Raster

_FIELD = rb"(?:\s|#[^\r\n]*+)++([-+.\deE]{1,32})"
_HEADER = rb"P([2356fF])" + _FIELD * 3 + rb"\s"


def read(data: bytes, reading: Reading) -> Picture:
    header = re.match(_HEADER, data)
    if not header or (header[1].isdigit() and int(header[4]) < 256):
        return Picture(read_frames(PpmImagePlugin.PpmImageFile(io.BytesIO(data)), reading))
    width, height = int(header[2]), int(header[3])
    if min(width, height) < 1 or (header[1].isdigit() and int(header[4]) > 65535):
        raise Refusal("is damaged: its header is impossible")
    reading.admit(width * height)
    shape = height, width, 3 if header[1] in b"36F" else 1
    raster = _decode_deep(memoryview(data)[header.end() :], header[1], shape, float(header[4]))
    return Picture([Frame(raster, Metadata())])


def _decode_deep(body: memoryview, kind: bytes, shape: tuple[int, int, int], top: float) -> Raster:
    import numpy as np

    from gblur.formats import deep

    count = shape[0] * shape[1] * shape[2]
    if kind in b"23":
        samples = np.array(re.sub(rb"#[^\r\n]*", b"", body).split()[:count]).astype(np.uint32)
    else:  # in PFM the sign of `top` gives the byte order
        type = np.dtype(">u2" if kind in b"56" else "<f4" if top < 0 else ">f4")
        samples = np.frombuffer(body, type, min(count, len(body) // type.itemsize))
    if len(samples) < count:
        raise Refusal("is cut off")
    array = samples.reshape(shape)
    return deep.to_raster(array[::-1] if kind in b"fF" else deep.to_16_bits(array, int(top)))


def write(picture: Picture, writing: Writing) -> list[Buffer]:
    raster = picture.frames[0].raster
    grey, size = raster.model == "grey", b"%d %d" % raster.size
    if writing.format.name == "PFM":  # floats are linear light, and rows run from the bottom
        from gblur.engine import plain as reference

        light = reference.decode(raster.array(), (SRGB,) if raster.sample in TOP_LEVEL else ())
        header = b"%s\n%s\n-1.0\n" % (b"Pf" if grey else b"PF", size)
        return [header, light[::-1].astype("<f4").tobytes()]
    header = b"%s\n%s\n" % (b"P5" if grey else b"P6", size)
    if raster.sample == "H":
        return [header + b"65535\n", raster.array().astype(">u2").tobytes()]
    return [header + b"255\n", packed(raster)]
