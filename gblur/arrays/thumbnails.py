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
    """Blur small H×W×C pictures straight in the C core, without the usual steps in Python.

    Return None if they must go through `blur_frame` instead. Any axes before the last three count
    the pictures. If `out` is given, the result is written there.
    """
    shape = pictures.shape[-3:]
    samples_each = shape[0] * shape[1] * shape[2]
    is_small = pictures.size <= SAMPLES_WORTH_A_THREAD
    if not is_small and pictures.size == samples_each:
        return None  # one large picture, whose tiles the threads can share
    plans = _plans(options, shape, pictures.dtype, has_alpha, backends.current())
    if not plans:
        return None
    is_packed = pictures.flags.c_contiguous and pictures.flags.aligned
    source = pictures if is_packed else pictures.copy()
    result = np.empty(source.shape, source.dtype) if out is None else out
    # The core gives up on floats that are NaN or infinite, or that need scaling.
    if is_small:
        is_done = backends.core.run_whole(plans, source, result)
    else:
        is_done = _blur_batch(
            plans, source.reshape(-1, *shape), result.reshape(-1, *shape), threads
        )
    return result if is_done else None


def _blur_batch(
    plans: tuple[Any, ...], sources: NDArray[Any], results: NDArray[Any], threads: int | None
) -> bool:
    """Blur N×H×W×C pictures into `results` on several threads, by the C core's `plans`.

    Return False if the C core gave up on any picture, for floats that are NaN, infinite or in need
    of scaling.
    """
    pictures_per_call = max(1, SAMPLES_WORTH_A_THREAD // sources[0].size)

    def blur_from(first: int) -> bool:
        part = slice(first, first + pictures_per_call)
        return backends.core.run_whole(plans, sources[part], results[part])

    with ThreadPool(threads) as pool:
        are_done = list(pool.map(blur_from, range(0, len(sources), pictures_per_call)))
    return all(are_done)


@lru_cache(maxsize=16)
def _plans(
    options: BlurOptions,
    shape: tuple[int, int, int],
    dtype: np.dtype[Any],
    has_alpha: bool,
    backend: backends.Backend,
) -> tuple[Any, ...]:
    """Return the C core's plan for each stage of blurring one H×W×C picture.

    The tuple is empty if the picture must go through `blur_frame` instead.
    """
    height, width, channels = shape
    size = (width, height)
    layout = Layout("grey", channels, Depth(dtype.char), has_alpha)
    suits_core = dtype.isnative and layout.depth in (UINT8, UINT16, FLOAT32)
    if not (is_plain(options) and suits_core and backend.is_core):
        return ()
    try:
        blur = options.blur_for(size)
    except Refusal:  # the usual way reports it
        return ()
    format = PixelFormat(layout, Color().curves_for(layout) if options.linear else ())
    if not any(blur.sigma) or opaque.may_pay(size, blur, format, format, Mixing.NONE):
        return ()
    stages = backend.stages(size, blur, format, format, Mixing.NONE)
    if not all(stage.is_one_tile for stage in stages):
        return ()
    return tuple(stage.plan for stage in stages)
