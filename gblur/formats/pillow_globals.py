"""Pillow's limit on pixels and Python's warning filters, which are global to the process."""

import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from PIL import Image

_lock = threading.Lock()
_limits: list[int] = []  # one for each run that is under way
_restore = ExitStack()


@contextmanager
def for_a_run(max_pixels: int) -> Iterator[None]:
    """Give Pillow gblur's limit on pixels, and silence the decoders' warnings.

    The first thread in sets them, and the last one out restores them.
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
