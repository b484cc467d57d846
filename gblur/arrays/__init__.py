"""Pillow images and NumPy arrays as frames, and back: the work behind `gblur.blur`."""

import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from itertools import islice
from typing import TYPE_CHECKING, Any

from PIL import Image

from gblur.engine import backends
from gblur.engine.engine import Engine
from gblur.engine.scheduling import Allocate
from gblur.errors import Refusal
from gblur.image.picture import Frame, Metadata
from gblur.image.pillow import from_pillow
from gblur.image.raster import Raster
from gblur.options import BlurOptions
from gblur.pipeline.frames import blur_frame, plan_frame
from gblur.shapes.mask_image import MaskImage
from gblur.threads import ThreadPool

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gblur.engine.stacks import Stack

log = logging.getLogger("gblur")


def blur_frames(
    frames: Iterable[Frame],
    options: BlurOptions,
    threads: int | None,
    stack_length: int = 1,
    allocate: Allocate = Raster.blank,
) -> Iterator[tuple[Raster, Metadata]]:
    """Yield each frame's blur. With `sigma_z`, each run of so many frames is a stack."""
    mask = None
    for name, given in ("mask", options.mask), ("sigma_map", options.sigma_map):
        if given is not None:
            with _as_value_error(name):
                mask = _mask_of(given, name, options)
    with _as_value_error("the image"), ThreadPool(threads) as pool:
        engine, frames, plan = (
            Engine(backends.current(), pool, allocate=allocate),
            iter(frames),
            None,
        )
        while together := list(islice(frames, stack_length)):
            first, stack = together[0], _new_stack(options)  # a batch's frames are all alike
            plan = plan or plan_frame(
                first, options, first.layout.depth, None, mask, cache(log.warning)
            )
            for frame in [blur_frame(frame, plan, engine, stack) for frame in together]:
                yield frame.whole(), frame.metadata


def _new_stack(options: BlurOptions) -> "Stack | None":
    if not options.sigma_z:
        return None
    from gblur.engine.stacks import Stack  # needs NumPy

    return Stack(options.sigma_z, options.z_edge)


def as_array(given: Any, name: str) -> "NDArray[Any]":
    import numpy as np

    if not hasattr(given, "__array__"):
        kind = type(given).__name__
        raise TypeError(f"{name} must be a Pillow image or a NumPy array, not {kind}")
    array: NDArray[Any] = np.asanyarray(given)  # which keeps a masked array's mask
    return array


@contextmanager
def _as_value_error(subject: str) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise ValueError(f"{subject}: {refusal}") from None


def _mask_of(given: Any, name: str, options: BlurOptions) -> MaskImage:
    """Booleans and floats run from 0 to 1, and integers are levels."""
    if isinstance(given, Image.Image):
        if not (given.width and given.height):
            raise ValueError(f"{name} must have pixels")
        return MaskImage(Frame.of(from_pillow(given)), name, options.focus, options.hides_or_erases)
    given = as_array(given, name)
    if given.ndim not in (2, 3):
        raise ValueError(f"{name} must be H×W or H×W×C, not of shape {given.shape}")
    if options.focus and hasattr(given, "mask") and given.mask.any():
        given = given.astype("d").filled(math.nan)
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
        given = given.astype("d" if options.focus else "f", copy=False)
    raster = Raster.from_array(given, "grey" if channels < 3 else "RGB", channels in (2, 4))
    return MaskImage(Frame.of(raster), name, options.focus, options.hides_or_erases)
