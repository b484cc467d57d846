"""Reading and writing a picture of any format, by handing it to that format's module."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import BinaryIO

from PIL import Image

from gblur.errors import Refusal
from gblur.formats import endings
from gblur.formats.interface import Reading, Writing, decoding
from gblur.formats.table import SIGNATURE_LENGTH, identify, module_for
from gblur.image.picture import Picture
from gblur.image.strips import Strips
from gblur.threads.locks import ProcessLock

_lock = ProcessLock()
_limits: list[int] = []  # one for each run that is under way
_undo_settings = ExitStack()


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Open a picture, whose format is told by its content. The file must stay open."""
    head = file.read(SIGNATURE_LENGTH)
    if not head:
        raise Refusal("is empty")
    file.seek(0)
    format = identify(head)
    reading = _refusing_empty_pictures(reading)
    with decoding():
        picture: Picture = module_for(format).read(file, reading)
        endings.check(file, format, picture.end, reading.lose)
    frames = [frame._replace(strips=_refusing_damage(frame.strips)) for frame in picture.frames]
    return picture._replace(frames=frames, format_name=format.name if format else None)


def _refusing_empty_pictures(reading: Reading) -> Reading:
    """Return a copy of `reading` whose `admit` callback also refuses a picture without pixels.

    Every reader passes its count of pixels to `admit` before it decodes them, so this one check
    serves all formats.
    """

    def admit(pixels: int) -> None:
        if pixels <= 0:
            raise Refusal("is damaged: it has no pixels")
        reading.admit(pixels)

    return reading._replace(admit=admit)


def _refusing_damage(strips: Strips) -> Strips:
    """Yield the same strips, but turn a decoder's failure along the way into a Refusal."""
    with decoding():
        yield from strips


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a picture into an empty file. The picture must already suit `writing.format`."""
    module_for(writing.format).write(file, picture, writing)


@contextmanager
def pillow_limit(max_pixels: int) -> Iterator[None]:
    """Set Pillow's limit on pixels and silence the decoders' warnings, for a `with` block.

    Both settings are global to the process. The first thread to enter saves them, and the last
    thread to leave restores them.
    """
    with _lock:
        if not _limits:
            _undo_settings.enter_context(warnings.catch_warnings())
            _undo_settings.callback(setattr, Image, "MAX_IMAGE_PIXELS", Image.MAX_IMAGE_PIXELS)
            warnings.filterwarnings("ignore", module=r"PIL|tifffile|imagecodecs|pillow_heif")
        _limits.append(max_pixels)
        Image.MAX_IMAGE_PIXELS = max(_limits)
    try:
        yield
    finally:
        with _lock:
            _limits.remove(max_pixels)
            if not _limits:
                _undo_settings.close()
