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

    core = _native  # where the backend is not NumPy
    NAMES = (*_native.backends(), NUMPY)
except ImportError:
    NAMES = (NUMPY,)


class Backend(NamedTuple):
    name: str
    stages: Callable[[Size, Blur, PixelFormat, PixelFormat, Mixing], list[Stage]]
    # Mixes several blurs. In place of a mask, each pixel gives a fractional index into them.
    mix_blurs: Callable[[list[Stage]], BlurTile]
    floats: Depth  # the type in which it takes plain numbers
    is_reference: bool = False  # reports measure against it, so it takes no short cuts

    @property
    def is_core(self) -> bool:
        return self.name in NAMES[:-1]


def current() -> Backend:
    """Return the fastest code path here, unless GBLUR_BACKEND forces one."""
    return named(os.environ.get("GBLUR_BACKEND") or NAMES[0])


@cache
def named(name: str) -> Backend:
    if name not in NAMES:
        raise UsageError(f"GBLUR_BACKEND must be one of {', '.join(NAMES)} here, not {name!r}")
    if name == NUMPY:
        from gblur.engine import numpy_backend  # needs NumPy

        return Backend(name, numpy_backend.stages, numpy_backend.mix_blurs, FLOAT64)
    return Backend(name, partial(c_backend.stages, backend=name), c_backend.mix_blurs, FLOAT32)


def keep_freed_memory() -> None:
    """Have the C library keep a strip's memory for the next strip, in the whole process."""
    if len(NAMES) > 1:
        core.keep_freed_memory()
