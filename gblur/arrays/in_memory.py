"""What arrays and Pillow images share: sending their frames through `blur_frame`."""

import logging
import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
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
from gblur.notices import Notices
from gblur.options import BlurOptions
from gblur.pipeline.frames import blur_frame, plan_frame
from gblur.pipeline.stacking import new_stack
from gblur.shapes.mask_image import MaskImage
from gblur.threads import ThreadPool

if TYPE_CHECKING:
    from numpy.typing import NDArray


log = logging.getLogger("gblur")


def blur_in_memory(
    frames: Iterable[Frame],
    options: BlurOptions,
    threads: int | None,
    stack_length: int = 1,
    allocate: Allocate = Raster.blank,
    orientation: int = 1,
) -> Iterator[tuple[Raster, Metadata]]:
    """Yield the blurred pixels and the metadata of each frame. The frames must all be alike.

    With `sigma_z`, each run of `stack_length` frames is blurred as one stack. `orientation` is
    used only by `find`, which must know which way is up.
    """
    mask = None
    for name, given in ("mask", options.mask), ("sigma_map", options.sigma_map):
        if given is not None:
            with _as_value_error(name):
                mask = _mask_of(given, name, options)
    notices = Notices(echo=log.warning)
    remaining = iter(frames)
    plan = None
    with _as_value_error("the image"), ThreadPool(threads) as pool:
        engine = Engine(backends.current(), pool, allocate=allocate)
        while group := list(islice(remaining, stack_length)):
            boxes = None
            if options.find:
                from gblur.arrays.finding import find_in  # needs the extra

                sharp = group[0].whole()
                group = [Frame.of(sharp, group[0].metadata)]
                metadata = group[0].metadata._replace(orientation=orientation)
                boxes, mask = find_in(sharp, metadata, options, engine, notices)
            if options.find or not plan:
                plan = plan_frame(group[0], options, group[0].layout.depth, boxes, mask, notices)
            stack = new_stack(options)
            blurred = [blur_frame(frame, plan, engine, stack) for frame in group]
            for frame in blurred:
                yield frame.whole(), frame.metadata


def as_array(given: Any, name: str) -> "NDArray[Any]":
    """Return an array-like argument as a NumPy array. `name` is for the error message."""
    import numpy as np

    if not hasattr(given, "__array__"):
        kind = type(given).__name__
        raise TypeError(f"{name} must be a Pillow image or a NumPy array, not {kind}")
    array: NDArray[Any] = np.asanyarray(given)  # which keeps a masked array's mask
    return array


@contextmanager
def _as_value_error(subject: str) -> Iterator[None]:
    """Turn a `Refusal` into the ValueError that a Python caller expects, naming `subject`."""
    try:
        yield
    except Refusal as refusal:
        raise ValueError(f"{subject}: {refusal}") from None


def _mask_of(given: Any, name: str, options: BlurOptions) -> MaskImage:
    """Check the image or array that was given as `mask` or `sigma_map`, and wrap it.

    Booleans and floats run from 0 to 1. Integers are levels, such as 0 to 255.
    """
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
    has_alpha = channels in (2, 4)
    raster = Raster.from_array(given, "grey" if channels < 3 else "RGB", has_alpha)
    return MaskImage(Frame.of(raster), name, options.focus, options.hides_or_erases)
