"""Reading and writing QOI, with the byte that marks linear levels, which Pillow ignores."""

import io
from typing import BinaryIO

from PIL.QoiImagePlugin import QoiImageFile

from gblur.formats.interface import Reading, Writing
from gblur.formats.pillow import read_frames
from gblur.formats.scratch import save
from gblur.image.color import Color
from gblur.image.picture import Picture
from gblur.image.pillow import to_pillow

_COLOUR_SPACE_AT = 13  # an offset in the header
_LINEAR = 1
_END = bytes(7) + b"\1"


def read(file: BinaryIO, reading: Reading) -> Picture:
    data = file.read()
    image = QoiImageFile(io.BytesIO(data))
    color = Color(gamma=1) if data[_COLOUR_SPACE_AT] == _LINEAR else Color()
    end = data.find(_END, _COLOUR_SPACE_AT) + len(_END) if _END in data else None
    return Picture(read_frames(image, reading, color), end=end)


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    (frame,) = picture.frames
    space = "linear" if frame.metadata.color.gamma == 1 else "sRGB"
    file.write(save(to_pillow(frame.whole()), "QOI", colorspace=space))
