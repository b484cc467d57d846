"""Bytes to a Picture and back: the only part of gblur that knows file formats.

Each format has a module with `read` and `write`, imported when it is first needed.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from importlib import import_module

from PIL import Image

from gblur.errors import GblurError, Refusal
from gblur.formats.table import identify
from gblur.image.picture import Buffer, Picture, Reading, Writing


def read(data: bytes, reading: Reading, *, defer: bool) -> Picture:
    """Decode a file, whose format is told by its content. With `defer`, a `fill` may be left."""
    if not data:
        raise Refusal("is empty")
    format = identify(data[:64])
    module = import_module(f"{__name__}.{format.module if format else 'pillow'}")
    with _decoding():
        picture: Picture = module.read(data, reading)
    fill = _decoding()(picture.fill) if picture.fill else None
    if fill and not defer:
        fill(lambda rows: None)
    return picture._replace(format=format, fill=fill if defer else None)


@contextmanager
def _decoding() -> Iterator[None]:
    """Turn a decoder's failure into a refusal."""
    try:
        yield
    except (GblurError, MemoryError):
        raise
    except Image.DecompressionBombError as error:
        raise Refusal("is over the limit on pixels; raise it with --max-pixels") from error
    except Exception as error:  # decoders meet bad data with every kind of exception
        if "truncated" in str(error).lower():
            raise Refusal("is cut off") from error
        doubt = "is cut off, damaged, or of a kind that cannot be decoded"
        raise Refusal(f"{doubt} ({_first_line(error)})") from error


def write(picture: Picture, writing: Writing) -> list[Buffer]:
    """Encode a picture that `fit` has fitted to the format. The file is the parts in turn."""
    module = import_module(f"{__name__}.{writing.format.module}")
    try:
        parts: list[Buffer] = module.write(picture, writing)
    except (OSError, ValueError, RuntimeError) as error:
        name = writing.format.name
        raise Refusal(f"cannot be written as {name} ({_first_line(error)})") from error
    return parts


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0] or type(error).__name__


_lock, _limits, _restore = threading.Lock(), list[int](), ExitStack()


@contextmanager
def pillow_tamed(max_pixels: int) -> Iterator[None]:
    """Give Pillow gblur's limit on pixels, and silence its warnings.

    Both are global, so the first thread in sets them and the last one out restores them.
    """
    with _lock:
        if not _limits:
            _restore.enter_context(warnings.catch_warnings())
            _restore.callback(setattr, Image, "MAX_IMAGE_PIXELS", Image.MAX_IMAGE_PIXELS)
            warnings.filterwarnings("ignore", module=r"PIL|tifffile|imagecodecs|pillow_heif")
        _limits.append(max_pixels)
        Image.MAX_IMAGE_PIXELS = max(_limits)
    try:
        yield
    finally:
        with _lock:
            _limits.remove(max_pixels)
            if not _limits:
                _restore.close()
