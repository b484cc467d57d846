"""Files to pictures and back: the only part of gblur that knows file formats.

Each format has a module with `read` and `write`, imported when it is first needed. Both get a
file that can seek. `read` parses the headers, and leaves the pixels to its frames' bands.
"""

from importlib import import_module
from typing import BinaryIO

from gblur.errors import Refusal
from gblur.formats import endings
from gblur.formats.failures import decoding
from gblur.formats.interface import Reading, Writing
from gblur.formats.table import SIGNATURE_LENGTH, identify
from gblur.image.bands import Bands
from gblur.image.picture import Picture


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Open a picture, whose format is told by its content. The file must stay open."""
    head = file.read(SIGNATURE_LENGTH)
    if not head:
        raise Refusal("is empty")
    file.seek(0)
    format = identify(head)
    module = import_module(f"{__name__}.{format.module if format else 'pillow'}")
    with decoding():
        picture: Picture = module.read(file, reading)
        endings.check(file, format, picture.end, reading.lose)
    frames = [frame._replace(bands=_refusing_damage(frame.bands)) for frame in picture.frames]
    return picture._replace(frames=frames, format_name=format.name if format else None)


def _refusing_damage(bands: Bands) -> Bands:
    with decoding():
        yield from bands


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a picture that has been fitted to the format into an empty file."""
    import_module(f"{__name__}.{writing.format.module}").write(file, picture, writing)
