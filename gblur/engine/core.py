"""A recipe as stages in the C core: which sums to run, and in tiles of what size."""

import math
from array import array
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from gblur.algorithms import auto
from gblur.algorithms.blur import Blur, Method
from gblur.algorithms.edges import Edge, fold
from gblur.algorithms.kernels import Kernel
from gblur.engine import _native
from gblur.engine.recipe import Recipe
from gblur.engine.stage import TILE_WIDTH_UNIT, Axis, Stage, even_share
from gblur.image.bands import Placed, band_height
from gblur.image.color.curves import Curves, is_srgb, tabulate
from gblur.image.depth import FLOAT32, UINT8
from gblur.image.raster import Layout, Raster, Rectangle, Size

SMALLEST_STEP = 5  # from which a small image is faster than two halves

# The samples across a tile. What a method holds of it must fit in 512 KiB of level-2 cache:
# some 20 lines of floats for a filter, 10 to shrink or enlarge, and 64 for running sums.
_FILTER_SAMPLES, _RESAMPLE_SAMPLES, _RUNNING_SAMPLES = 6144, 12288, 1536
_TILE_ROWS, _RUNNING_ROWS = 768, 256
_PRODUCTS_PER_TILE = 2**28  # a few hundredths of a second, so that the progress bar moves
_CORE_ROWS = 16  # the most lines that the core works on together
_ENCODE_POINTS_PER_LEVEL = 16  # encoding has to know an 8-bit curve between its levels


class Filter(NamedTuple):
    """What a pass does along one axis."""

    values: Sequence[float]  # weights, or box widths
    source: int  # the lengths
    target: int
    edge: Edge
    step: int = 1


class Pass(NamedTuple):
    method: Method
    x: Filter
    y: Filter


@lru_cache(maxsize=8)  # the frames of a video are planned once
def stages(size: Size, layout: Layout, recipe: Recipe, backend: str) -> list[Stage]:
    """Plan a blur. Between stages, the image is float32 light that is weighted by alpha."""
    light = Layout(layout.model, layout.channels, FLOAT32)
    result = layout.with_depth(recipe.depth)
    all_passes = passes(size, recipe.blur, precision_for(layout, recipe))
    planned = []
    for index, each in enumerate(all_passes):
        is_first, is_last = index == 0, index == len(all_passes) - 1
        source, target = layout if is_first else light, result if is_last else light
        job = _native.plan(
            backend=backend,
            method=each.method,
            channels=layout.channels,
            x=_native_filter(each.x),
            y=_native_filter(each.y),
            source=_coding(source, recipe.decode),
            target=_coding(target, recipe.encode, _ENCODE_POINTS_PER_LEVEL),
            backdrop=_coding(target, recipe.encode),
            dither=recipe.dither,
            on_white=recipe.on_white and is_last,
        )
        planned.append(_stage(each, target, job))
    return planned


def precision_for(layout: Layout, recipe: Recipe) -> auto.Precision:
    if recipe.depth != UINT8:
        return auto.DEEP
    is_gentle = not layout.alpha and all(map(is_srgb, recipe.encode))
    return auto.OPAQUE_8_BIT if is_gentle else auto.ANY_8_BIT


def passes(size: Size, blur: Blur, precision: auto.Precision) -> list[Pass]:
    """Turn σ into kernels, and those into passes over the image."""
    method = blur.algorithm.method

    def along(axis: int, kernel: Kernel, step: int = 1) -> Filter:
        length, edge = size[axis], blur.edges[axis]
        # The core folds a stepped kernel itself, since it also stands beyond the borders.
        return Filter(
            fold(kernel, length, edge) if step == 1 else kernel, length, length, edge, step
        )

    if method is Method.RUNNING:
        widths = ([len(box) for box in blur.kernels(sigma)] for sigma in blur.sigma)
        return [Pass(method, *map(Filter, widths, size, size, blur.edges))]
    if not blur.algorithm.is_exact:
        return [Pass(method, along(0, x), along(1, y)) for x, y in blur.kernel_pairs()]
    if small_passes := _through_small(size, blur, precision):
        return small_passes
    x, y = (along(axis, *auto.halves(blur.sigma[axis], precision)) for axis in (0, 1))
    return [Pass(method, x, y)]


def _through_small(size: Size, blur: Blur, precision: auto.Precision) -> list[Pass]:
    """Return the passes that shrink, blur and enlarge; none if the small image is not small."""
    too_sharp = min(blur.sigma) < SMALLEST_STEP * precision.sigma_per_pixel
    if too_sharp or Edge.RENORMALIZE in blur.edges:
        return []
    shrink, middle, enlarge = [], [], []
    for length, sigma, edge in zip(size, blur.sigma, blur.edges, strict=True):
        spline, step, kernel = auto.through_small(sigma, precision)
        # There is room on both sides for the two later kernels, so they meet no border.
        small = math.ceil((length + len(spline)) / step) + len(kernel)
        shrink.append(Filter(spline, length, small, edge, step))
        middle.append(Filter(kernel, small, small, Edge.CLAMP))
        enlarge.append(Filter(spline, small, length, Edge.CLAMP, step))
    if 4 * math.prod(each.target for each in shrink) > math.prod(size):
        return []
    return [
        Pass(Method.SHRINK, *shrink),
        Pass(Method.SEPARABLE, *middle),
        Pass(Method.ENLARGE, *enlarge),
    ]


def _stage(each: Pass, layout: Layout, job: "_native.Job") -> Stage:
    x, y = _axis(each.method, each.x), _axis(each.method, each.y)
    channels = layout.channels
    # A band is several times its margins, since those are read again for the next one.
    band_rows = max(band_height(x.target) // layout.depth.size, 4 * y.reach)
    match each.method:
        case Method.SQUARE:
            products_per_row = len(each.x.values) * len(each.y.values) * x.target * channels
            width, height = x.target, _PRODUCTS_PER_TILE // products_per_row
            band_rows = band_height(x.target)
        case Method.RUNNING:
            width = max(_RUNNING_SAMPLES // channels, 8 * x.reach, TILE_WIDTH_UNIT)
            width = even_share(x.target, width, TILE_WIDTH_UNIT)
            height = band_rows = even_share(y.target, max(_RUNNING_ROWS, 8 * y.reach), _CORE_ROWS)
        case Method.SHRINK:
            width, height = _RESAMPLE_SAMPLES // channels // x.shrink, _TILE_ROWS // y.shrink
            height, band_rows = max(height, 24), max(band_height(x.source) // y.shrink, _CORE_ROWS)
        case Method.ENLARGE:
            width, height = _RESAMPLE_SAMPLES // channels, max(_TILE_ROWS, 8 * y.enlarge)
            band_rows = max(2 * band_height(x.target), 4 * y.enlarge)
        case _:
            width = max(_FILTER_SAMPLES // channels, 24 * x.reach)
            height = max(_TILE_ROWS, 24 * y.reach)
            if x.source < _FILTER_SAMPLES // channels and layout.depth == FLOAT32:
                band_rows = max(_CORE_ROWS, 2 * y.reach)  # each row of a small image is many
    return Stage(
        x,
        y,
        layout,
        blur_tile=partial(_blur_tile, job),
        band_rows=math.ceil(band_rows / _CORE_ROWS) * _CORE_ROWS,
        tile_size=(max(width, TILE_WIDTH_UNIT), max(height, 1)),
        on_grid=each.method is Method.RUNNING,
    )


def _axis(method: Method, along: Filter) -> Axis:
    if method is Method.RUNNING:
        reach = int(sum(along.values)) // 2
    else:
        runs_twice = method is Method.SEPARABLE and along.step > 1
        reach = len(along.values) // 2 * (2 if runs_twice else 1)
    shrink = along.step if method is Method.SHRINK else 1
    enlarge = along.step if method is Method.ENLARGE else 1
    return Axis(along.source, along.target, reach, along.edge, shrink, enlarge)


def _blur_tile(
    job: "_native.Job", source: list[Placed], target: Placed, tile: Rectangle, shares: Raster | None
) -> None:
    _native.run(
        job,
        source=[(band.top, band.raster.pixels) for band in source],
        target=(target.top, target.raster.pixels),
        tile=tile,
        shares=shares.pixels if shares else None,
    )


def _native_filter(along: Filter) -> "_native.Filter":
    return {
        "values": array("d", along.values),
        "source": along.source,
        "target": along.target,
        "edge": along.edge,
        "step": along.step,
    }


def _coding(layout: Layout, curves: Curves, points_per_level: int = 1) -> "_native.Coding":
    """Describe stored samples. 8-bit sRGB has polynomials in the core; other curves, tables."""
    curves = curves if layout.depth.has_levels else ()
    srgb = bool(curves) and layout.depth == UINT8 and all(map(is_srgb, curves))
    points = layout.depth.white * (points_per_level if layout.depth == UINT8 else 1) + 1
    return {
        "depth": layout.depth.code,
        "alpha": layout.alpha,
        "padded": layout.padded,
        "srgb": srgb,
        "table": _table(curves, points) if curves and not srgb else None,
    }


@lru_cache(maxsize=8)
def _table(curves: Curves, points: int) -> "memoryview[float]":
    lights = array("f", [light for curve in curves for light in tabulate(curve, points)])
    return memoryview(lights).cast("B").cast("f", (len(curves), points))
