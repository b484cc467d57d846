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
    """The error figures that a report prints. The fields' names are also the JSON keys."""

    mean_error_percent: float
    max_error: float  # in levels; for floats, in their own units
    psnr_db: float | None  # None if nothing differs


class _StripErrors(NamedTuple):
    """The sums of the errors in one strip of rows."""

    samples: int
    largest: float
    # The two sums are in units of `largest`, so that no square can overflow.
    total: float
    squares: float
    full_scale: float  # white; for plain numbers, the reference's largest magnitude
    worst: NDArray[np.float32] | None  # each pixel's largest error, if a map is wanted


class Difference:
    """Adds up the errors between results and their references, in every channel of every frame.

    Colour counts only where neither pixel is fully transparent. With `with_map`, each pixel's
    error in the first frame is kept too, for `worst`.
    """

    def __init__(self, *, with_map: bool) -> None:
        self._wants_map = with_map
        self._map: Raster | None = None
        self._count = 0
        self._total = 0.0
        self._squares = 0.0
        self._largest: float = 0

    def watch(self, result: Frame, expected: Frame, engine: Engine) -> Frame:
        """Return `result` as a frame that is compared with `expected` while it is read."""
        if displayed_size(result) != displayed_size(expected):
            sizes = ["×".join(map(str, displayed_size(each))) for each in (result, expected)]
            raise Refusal(f"is {sizes[0]}, but the reference is {sizes[1]}")
        expected = reoriented(expected, result.metadata.orientation)
        if result.layout.depth.has_levels:
            expected = engine.convert(expected, result.layout.depth)
        with_map = self._wants_map
        self._wants_map = False  # the map is of the first frame only
        nodata = result.metadata.nodata
        missing_value = as_sample(nodata.value, result.layout.depth) if nodata else None

        def measure(pair: tuple[Raster, Raster]) -> tuple[Raster, _StripErrors]:
            ours, theirs = _with_same_channels(*pair)
            return pair[0], _errors_in(ours, theirs, missing_value, with_map)

        def strips() -> Strips:
            rows = strip_height(result.width)
            parts = []
            pairs = zip(result.in_strips_of(rows), expected.in_strips_of(rows), strict=True)
            for strip, errors in engine.pool.map(measure, pairs):
                parts.append(errors)
                yield strip
            self._add_frame(parts, result.metadata.orientation)

        return result._replace(strips=strips())

    def _add_frame(self, parts: list[_StripErrors], orientation: int) -> None:
        """Add the errors of one frame's strips to the totals, as fractions of full scale.

        Full scale is white or, for floats and other plain numbers, the reference's largest
        magnitude.
        """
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
        """Return the error figures for all the frames that have been read to their end."""
        psnr = -10 * math.log10(self._squares / self._count) if self._squares else None
        return Errors(100 * self._total / self._count, self._largest, psnr)

    def worst(self) -> NDArray[np.float32]:
        """Return the largest error in each pixel of the first frame, as displayed."""
        assert self._map
        return self._map.array()[..., 0]


def _with_same_channels(ours: Raster, theirs: Raster) -> tuple[Raster, Raster]:
    """Convert two strips to the same channels, by turning grey into RGB or adding alpha.

    A reference from another tool may have other channels. Raise a Refusal if they cannot match.
    """
    models = {ours.layout.model, theirs.layout.model}
    if ours.layout.depth.has_levels and models <= {"grey", "RGB"}:
        if len(models) == 2:
            ours, theirs = channels.as_rgb(ours), channels.as_rgb(theirs)
        if ours.layout.alpha != theirs.layout.alpha:
            ours, theirs = channels.with_alpha(ours), channels.with_alpha(theirs)
    if ours.layout.model != theirs.layout.model or ours.layout.channels != theirs.layout.channels:
        raise Refusal("does not have the same channels as the reference")
    return ours, theirs


def _errors_in(ours: Raster, theirs: Raster, missing_value: Any, with_map: bool) -> _StripErrors:
    """Measure the errors of the strip `ours` against its reference, `theirs`.

    A sample that is NaN in both, or `missing_value` in both, is no error. `with_map` also keeps
    each pixel's largest error.
    """
    depth = ours.layout.depth
    actual = _samples(ours)
    expected = _samples(theirs)
    if depth.has_levels:
        error = np.maximum(actual, expected) - np.minimum(actual, expected)  # they are unsigned
        full_scale = float(depth.white)
    else:
        is_missing = np.isnan(actual) & np.isnan(expected)
        is_missing |= (actual == expected) & (actual == missing_value)
        actual = np.where(is_missing, 0, actual)
        expected = np.where(is_missing, 0, expected)
        error = np.abs(np.subtract(actual, expected, dtype=np.float64))
        if not np.isfinite(error).all():
            raise Refusal("cannot be compared: it and the reference differ in NaN or infinity")
        full_scale = max(-float(expected.min()), float(expected.max()))
    if ours.layout.alpha:
        is_invisible = (actual[..., -1] == 0) | (expected[..., -1] == 0)
        error[is_invisible, :-1] = 0
    largest = float(error.max()) if depth.is_float else int(error.max())
    relative = error[error > 0] / np.float64(largest or 1)
    return _StripErrors(
        samples=error.size,
        largest=largest,
        total=float(relative.sum()),
        squares=float(relative @ relative),
        full_scale=full_scale,
        worst=error.max(axis=2).astype(np.float32) if with_map else None,
    )


def _samples(raster: Raster) -> NDArray[Any]:
    """Return the samples as an H×W×C array without padding, on which NumPy is many times faster."""
    return np.asarray(packed(raster)).view(raster.layout.depth.code).reshape(raster.array().shape)
