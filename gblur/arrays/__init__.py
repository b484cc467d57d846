"""Pillow images and NumPy arrays as frames, and back: the work behind `gblur.blur`."""

import logging
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, Any

from PIL import Image

from gblur.areas.grey_map import GreyMap
from gblur.engine import backends
from gblur.engine.engine import Engine
from gblur.errors import Refusal
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow
from gblur.image.raster import Raster
from gblur.pipeline.job import Job, Order
from gblur.pipeline.process import blur_frame
from gblur.settings import Settings
from gblur.threads import ThreadPool

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gblur.engine.stacks import Stack

log = logging.getLogger("gblur")


def blur_frames(
    frames: Iterable[Frame], settings: Settings, stack_length: int = 1
) -> Iterator[Raster]:
    """Yield each frame's blur. With `sigma_z`, each run of so many frames is a stack."""
    grey_map = None
    for name, given in ("mask", settings.mask), ("sigma_map", settings.sigma_map):
        if given is not None:
            with _as_value_error(name):
                grey_map = _grey_map_of(given, name, settings)
    with _as_value_error("the image"), ThreadPool(settings.jobs) as pool:
        warn = cache(log.warning)  # once for a whole batch
        job = Job(settings, Engine(backends.current(), pool), warn, grey_map)
        frames = iter(frames)
        while together := list(islice(frames, stack_length)):
            order = Order(together[0].layout.depth, stack=_new_stack(settings))
            blurred = [blur_frame(frame, order, job) for frame in together]
            yield from map(Frame.whole, blurred)


def _new_stack(settings: Settings) -> "Stack | None":
    if not settings.sigma_z:
        return None
    from gblur.engine.stacks import Stack  # needs NumPy

    return Stack(settings.sigma_z, settings.z_edge)


def as_array(given: Any, name: str) -> "NDArray[Any]":
    import numpy as np

    if not hasattr(given, "__array__"):
        kind = type(given).__name__
        raise TypeError(f"{name} must be a Pillow image or a NumPy array, not {kind}")
    return given if isinstance(given, np.ndarray) else np.asarray(given)


@contextmanager
def _as_value_error(subject: str) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise ValueError(f"{subject}: {refusal}") from None


def _grey_map_of(given: Any, name: str, settings: Settings) -> GreyMap:
    """Booleans and floats run from 0 to 1, and integers are levels."""
    if isinstance(given, Image.Image):
        if not (given.width and given.height):
            raise ValueError(f"{name} must have pixels")
        return GreyMap(Frame.of(from_pillow(given)), name, settings.focus)
    given = as_array(given, name)
    if given.ndim not in (2, 3):
        raise ValueError(f"{name} must be H×W or H×W×C, not of shape {given.shape}")
    if settings.focus and hasattr(given, "mask") and given.mask.any():
        raise ValueError(f"{name} has masked depths; fill them first")
    if given.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold booleans, integers or floats, not {given.dtype}")
    channels = given.shape[2] if given.ndim == 3 else 1
    if not given.size or channels > 4:
        raise ValueError(
            f"{name} must have pixels, of 1 to 4 channels, not the shape {given.shape}"
        )
    if given.dtype.kind == "b":
        given = given.astype("B") * 255
    elif given.dtype.kind == "f":
        given = given.astype("d" if settings.focus else "f", copy=False)
    raster = Raster.from_array(given, "grey" if channels < 3 else "RGB", channels in (2, 4))
    return GreyMap(Frame.of(raster), name, settings.focus)
