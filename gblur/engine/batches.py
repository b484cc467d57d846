"""Many small pictures of one shape, in one call into the C core.

The usual way through the engine spends about 0.1 ms in Python on each picture. That is nothing for
a photo, and most of the time for a thumbnail. The pixels are the same either way.
"""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gblur.algorithms.blur import Blur
from gblur.engine import backends, floats
from gblur.engine.area import Mixing
from gblur.engine.coding import PixelFormat
from gblur.engine.stage import SAMPLES_WORTH_A_THREAD
from gblur.image.raster import FLOAT64, Size
from gblur.threads import ThreadPool


class Plan(NamedTuple):
    stages: tuple[Any, ...]  # as the core planned them
    samples: int  # in one picture

    def run(self, pictures: NDArray[Any], threads: int) -> NDArray[Any] | None:
        """Return the blur of H×W×C pictures, or None if they need the usual way after all."""
        if self.samples == pictures.size > SAMPLES_WORTH_A_THREAD:
            return None  # one large picture, whose tiles the threads can share
        source = (
            pictures if pictures.flags.c_contiguous and pictures.flags.aligned else pictures.copy()
        )
        result = np.empty(source.shape, source.dtype)
        if source.size <= SAMPLES_WORTH_A_THREAD:
            return result if self._blur(source, result) else None
        sources, results = (each.reshape(-1, *source.shape[-3:]) for each in (source, result))
        step = max(1, SAMPLES_WORTH_A_THREAD // self.samples)
        parts = [slice(first, first + step) for first in range(0, len(sources), step)]
        done: list[bool] = []

        def blur_part(part: slice) -> None:
            done.append(self._blur(sources[part], results[part]))

        with ThreadPool(threads) as pool:
            pool.run_all([partial(blur_part, part) for part in parts])
        return result if all(done) else None

    def _blur(self, source: NDArray[Any], result: NDArray[Any]) -> bool:
        backends.core.run_whole(self.stages, source, result)
        return source.dtype.kind != "f" or floats.clip_if_ordinary(result, source)


def plan(size: Size, blur: Blur, coding: PixelFormat, backend: backends.Backend) -> Plan | None:
    """Return None if such pictures must take the usual way."""
    if backend.name == backends.NUMPY or coding.layout.depth == FLOAT64 or not any(blur.sigma):
        return None
    stages = backend.stages(size, blur, coding, coding, Mixing.NONE)
    if not all(stage.is_one_tile for stage in stages):
        return None
    return Plan(tuple(stage.plan for stage in stages), size[0] * size[1] * coding.layout.channels)
