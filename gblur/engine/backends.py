"""The code paths that can do a blur: one for each instruction set in the core, and NumPy."""

import os
from collections.abc import Callable
from functools import cache, partial
from typing import NamedTuple

from gblur.algorithms.blur import Blur
from gblur.engine.stage import BlurTile, Mixing, PixelFormat, Stage
from gblur.errors import UsageError
from gblur.image.raster import FLOAT32, FLOAT64, Depth, Size

NUMPY = "numpy"

try:
    from gblur.engine import _native, c_backend

    core = _native  # the C core; use it only where the backend is not NumPy
    NAMES = (*_native.backends(), NUMPY)  # the fastest first
except ImportError:
    NAMES = (NUMPY,)


class Backend(NamedTuple):
    """One implementation of the blur: the C core with one instruction set, or NumPy."""

    name: str
    # Plans the passes over a frame, given the formats of the source and of the target.
    stages: Callable[[Size, Blur, PixelFormat, PixelFormat, Mixing], list[Stage]]
    # Combines several blurs for a varying σ. The result takes, in place of a mask, each pixel's
    # fractional index into those blurs.
    mix_blurs: Callable[[list[Stage]], BlurTile]
    floats: Depth  # the float type in which it blurs plain numbers
    is_reference: bool = False  # reports measure against it, so it takes no short cuts

    @property
    def is_core(self) -> bool:
        """Whether this backend runs in the C core."""
        return self.name in NAMES[:-1]


def current() -> Backend:
    """Return the backend that GBLUR_BACKEND names, or else the fastest one on this machine."""
    return named(os.environ.get("GBLUR_BACKEND") or NAMES[0])


@cache
def named(name: str) -> Backend:
    """Return the backend of that name. Raise a UsageError if this machine cannot run it."""
    if name not in NAMES:
        raise UsageError(f"GBLUR_BACKEND must be one of {', '.join(NAMES)} here, not {name!r}")
    if name == NUMPY:
        from gblur.engine import numpy_backend  # needs NumPy

        return Backend(name, numpy_backend.stages, numpy_backend.mix_blurs, FLOAT64)
    return Backend(name, partial(c_backend.stages, backend=name), c_backend.mix_blurs, FLOAT32)


def keep_freed_memory() -> None:
    """Tell the C allocator to keep freed memory, so that the next strip can reuse it.

    This affects the whole process. It does nothing if the C core is not built.
    """
    if len(NAMES) > 1:
        core.keep_freed_memory()
