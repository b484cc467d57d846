"""The one short cut past `blur_frame`: small arrays, and batches of them, in one call into C.

The usual way spends about 0.1 ms in Python on each picture. That is nothing for a photo, and most
of the time for a thumbnail. The pixels are the same either way.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.edges import Edge
from gblur.engine import backends, opaque
from gblur.engine.stage import SAMPLES_WORTH_A_THREAD, Mixing, PixelFormat
from gblur.errors import Refusal
from gblur.image.color import Color
from gblur.image.raster import FLOAT32, UINT8, UINT16, Depth, Layout
from gblur.options import Affects, BlurOptions
from gblur.threads import ThreadPool


def is_plain(options: BlurOptions) -> bool:
    """Tell whether the options ask for a blur of each whole picture, and for nothing else."""
    return options.effects <= {Affects.KERNEL} and Edge.TRANSPARENT not in (options.edge or ())


def blur_at_once(
    pictures: NDArray[Any],
    has_alpha: bool,
    options: BlurOptions,
    threads: int | None,
    out: NDArray[Any] | None,
) -> NDArray[Any] | None:
    """Return the blur of H×W×C pictures, or None if they must take the usual way."""
    shape, is_small = pictures.shape[-3:], pictures.size <= SAMPLES_WORTH_A_THREAD
    if not is_small and pictures.size == shape[0] * shape[1] * shape[2]:
        return None  # one large picture, whose tiles the threads can share
    if not (plans := _plans(options, shape, pictures.dtype, has_alpha, backends.current())):
        return None
    source = pictures if pictures.flags.c_contiguous and pictures.flags.aligned else pictures.copy()
    result = np.empty(source.shape, source.dtype) if out is None else out
    run_whole = backends.core.run_whole  # False for floats that are not finite, or need scaling
    if is_small:
        return result if run_whole(plans, source, result) else None
    sources, results = source.reshape(-1, *shape), result.reshape(-1, *shape)
    step = max(1, SAMPLES_WORTH_A_THREAD // sources[0].size)
    parts = (slice(first, first + step) for first in range(0, len(sources), step))
    with ThreadPool(threads) as pool:
        done = list(pool.map(lambda part: run_whole(plans, sources[part], results[part]), parts))
    return result if all(done) else None


@lru_cache(maxsize=16)
def _plans(
    options: BlurOptions,
    shape: tuple[int, int, int],
    dtype: np.dtype[Any],
    has_alpha: bool,
    backend: backends.Backend,
) -> tuple[Any, ...]:
    """Return the core's plan for each stage of the blur, or none if the short cut does not suit."""
    size, layout = (shape[1], shape[0]), Layout("grey", shape[2], Depth(dtype.char), has_alpha)
    suits_core = dtype.isnative and layout.depth in (UINT8, UINT16, FLOAT32)
    if not (is_plain(options) and suits_core and backend.is_core):
        return ()
    try:
        blur = options.blur_for(size)
    except Refusal:  # the usual way reports it
        return ()
    format = PixelFormat(layout, Color().curves_for(layout) if options.linear else ())
    if opaque.may_pay(size, blur, format, format, Mixing.NONE):
        return ()
    stages = backend.stages(size, blur, format, format, Mixing.NONE) if any(blur.sigma) else []
    return tuple(each.plan for each in stages) if all(s.is_one_tile for s in stages) else ()
