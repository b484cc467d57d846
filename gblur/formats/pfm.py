"""PFM: linear light as float32, in rows that run from the bottom up."""

import re
from typing import BinaryIO

import numpy as np

from gblur.errors import Refusal
from gblur.formats.binary import length_of, read_at
from gblur.formats.interface import CUT_OFF, Reading, Writing
from gblur.image.color.curves import SRGB, tabulate
from gblur.image.picture import Frame, Picture
from gblur.image.raster import Raster

_FIELD = rb"(?:\s|#[^\r\n]*+)++([-+.\deE]{1,32})"
_HEADER = rb"P([fF])" + _FIELD * 3 + rb"\s"
_LONGEST_HEADER = 1 << 16


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Read a PFM as one frame of float samples, in grey or RGB."""
    header = re.match(_HEADER, file.read(_LONGEST_HEADER))
    if not header or min(int(header[2]), int(header[3])) < 1:
        raise Refusal("is damaged: its header is impossible")
    width, height = int(header[2]), int(header[3])
    is_grey = header[1] == b"f"
    reading.admit(width * height)
    length = width * height * (1 if is_grey else 3) * 4
    if header.end() + length > length_of(file):
        raise Refusal(CUT_OFF)
    order = "<" if float(header[4]) < 0 else ">"  # that is what the scale's sign says
    samples = np.frombuffer(read_at(file, header.end(), length), f"{order}f4")
    array = samples.reshape(height, width, -1)[::-1]
    raster = Raster.from_array(array, "grey" if is_grey else "RGB", alpha=False)
    return Picture([Frame.of(raster)], end=header.end() + length)


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a still as a PFM. Integer levels are converted from sRGB to linear light."""
    (frame,) = picture.frames
    light = frame.whole().array()
    depth = frame.layout.depth
    if depth.has_levels:
        light = np.take(tabulate(SRGB, depth.white + 1), light)
    magic = b"Pf" if frame.layout.model == "grey" else b"PF"
    file.write(b"%s\n%d %d\n-1.0\n" % (magic, *frame.size))
    file.write(light[::-1].astype("<f4").tobytes())
