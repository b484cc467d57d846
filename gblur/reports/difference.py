"""Error figures: how far a result lies from a reference, added up strip by strip."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gblur.engine.engine import Engine
from gblur.errors import Refusal
from gblur.image import channels
from gblur.image.missing import as_sample
from gblur.image.orientation import displayed, displayed_size, reoriented
from gblur.image.picture import Frame
from gblur.image.pillow import packed
from gblur.image.raster import Raster
from gblur.image.strips import Strips, strip_height


class Errors(NamedTuple):
    """The names are those of the JSON keys."""

    mean_error_percent: float
    max_error: float  # in levels; for floats, in their own units
    psnr_db: float | None


class _StripErrors(NamedTuple):
    samples: int
    largest: float
    total: float  # this and the next are in units of `largest`, so that no square can overflow
    squares: float
    full_scale: float
    worst: NDArray[np.float32] | None  # in each pixel, over its channels


class Difference:
    """Compares every channel of every frame. Colour counts only where both can be seen."""

    def __init__(self, *, with_map: bool) -> None:
        self._wants_map = with_map
        self._map: Raster | None = None
        self._count, self._total, self._squares = 0, 0.0, 0.0
        self._largest: float = 0

    def watch(self, result: Frame, expected: Frame, engine: Engine) -> Frame:
        """Return `result` as a frame that is measured while it is read."""
        if displayed_size(result) != displayed_size(expected):
            sizes = ["×".join(map(str, displayed_size(each))) for each in (result, expected)]
            raise Refusal(f"is {sizes[0]}, but the reference is {sizes[1]}")
        expected = reoriented(expected, result.metadata.orientation)
        if result.layout.depth.has_levels:
            expected = engine.convert(expected, result.layout.depth)
        with_map, self._wants_map = self._wants_map, False  # of the first frame only
        nodata = result.metadata.nodata
        no_data = as_sample(nodata.value, result.layout.depth) if nodata else None

        def measure(pair: tuple[Raster, Raster]) -> tuple[Raster, _StripErrors]:
            return pair[0], _errors_in(*_alike(*pair), no_data, with_map)

        def strips() -> Strips:
            rows, parts = strip_height(result.width), []
            pairs = zip(result.in_strips_of(rows), expected.in_strips_of(rows), strict=True)
            for strip, errors in engine.pool.map(measure, pairs):
                parts.append(errors)
                yield strip
            self._add_frame(parts, result.metadata.orientation)

        return result._replace(strips=strips())

    def _add_frame(self, parts: list[_StripErrors], orientation: int) -> None:
        full_scale = max(part.full_scale for part in parts) or 1
        for part in parts:
            unit = part.largest / full_scale
            self._count += part.samples
            self._total += part.total * unit
            self._squares += part.squares * unit * unit
            self._largest = max(self._largest, part.largest)
        if maps := [part.worst for part in parts if part.worst is not None]:
            stored = Raster.from_array(np.concatenate(maps), "grey", alpha=False)
            self._map = displayed(stored, orientation)

    def errors(self) -> Errors:
        psnr = -10 * math.log10(self._squares / self._count) if self._squares else None
        return Errors(100 * self._total / self._count, self._largest, psnr)

    def worst(self) -> NDArray[np.float32]:
        """Return the largest error in each pixel of the first frame, as displayed."""
        assert self._map
        return self._map.array()[..., 0]


def _alike(ours: Raster, theirs: Raster) -> tuple[Raster, Raster]:
    """Bring another tool's rows and ours to the same channels."""
    models = {ours.layout.model, theirs.layout.model}
    if ours.layout.depth.has_levels and models <= {"grey", "RGB"}:
        if len(models) == 2:
            ours, theirs = channels.as_rgb(ours), channels.as_rgb(theirs)
        if ours.layout.alpha != theirs.layout.alpha:
            ours, theirs = channels.with_alpha(ours), channels.with_alpha(theirs)
    if ours.layout.model != theirs.layout.model or ours.layout.channels != theirs.layout.channels:
        raise Refusal("does not have the same channels as the reference")
    return ours, theirs


def _errors_in(ours: Raster, theirs: Raster, no_data: Any, with_map: bool) -> _StripErrors:
    depth, a, b = ours.layout.depth, _samples(ours), _samples(theirs)
    if depth.has_levels:
        error, full_scale = np.maximum(a, b) - np.minimum(a, b), float(depth.white)
    else:
        is_missing = np.isnan(a) & np.isnan(b) | (a == b) & (a == no_data)
        a, b = np.where(is_missing, 0, a), np.where(is_missing, 0, b)
        error = np.abs(np.subtract(a, b, dtype=np.float64))
        if not np.isfinite(error).all():
            raise Refusal("cannot be compared: it and the reference differ in NaN or infinity")
        full_scale = max(-float(b.min()), float(b.max()))
    if ours.layout.alpha:
        error[(a[..., -1] == 0) | (b[..., -1] == 0), :-1] = 0
    largest = float(error.max()) if depth.is_float else int(error.max())
    relative = error[error > 0] / np.float64(largest or 1)
    worst = error.max(axis=2).astype(np.float32) if with_map else None
    sums = float(relative.sum()), float(relative @ relative)
    return _StripErrors(error.size, largest, *sums, full_scale, worst)


def _samples(raster: Raster) -> NDArray[Any]:
    """Return H×W×C samples without gaps, which NumPy goes through many times as fast."""
    return np.asarray(packed(raster)).view(raster.layout.depth.code).reshape(raster.array().shape)
