"""The C core as a backend: planning its passes, and choosing the size of strips and tiles."""

import math
from array import array
from functools import lru_cache, partial
from typing import Any

from gblur.algorithms.blur import Blur, Method
from gblur.engine import _native
from gblur.engine.passes import Filter, Pass, passes
from gblur.engine.stage import (
    TILE_WIDTH_UNIT,
    Axis,
    BlurTile,
    Mixing,
    PixelFormat,
    Stage,
    even_share,
)
from gblur.image.color.curves import SRGB, Curves, is_srgb, tabulate
from gblur.image.raster import FLOAT32, UINT8, Layout, Raster, Rectangle, Size
from gblur.image.strips import Placed, strip_height

# The samples across a tile. What a method holds of it must fit in 512 KiB of level-2 cache:
# some 20 lines of floats for a filter, 10 to shrink or enlarge, and 64 for running sums.
_FILTER_SAMPLES = 6144
_RESAMPLE_SAMPLES = 12288
_RUNNING_SAMPLES = 1536

_TILE_ROWS = 768
_RUNNING_ROWS = 256  # in a tile of running sums
_TILE_PER_REACH = 24  # so that the margins, which are read twice, are a twelfth of a tile
_PRODUCTS_PER_TILE = 2**28  # a few hundredths of a second, so that the progress bar moves
_CORE_ROWS = 16  # the most lines that the core works on together
_CELL_WIDTH, _CELL_HEIGHT = 64, 32  # of the grid on a cut-out, as in core.h
_ENCODE_POINTS_PER_LEVEL = 16  # encoding has to know an 8-bit curve between its levels


@lru_cache(maxsize=16)  # the frames of a video are planned once
def stages(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, mixing: Mixing, backend: str
) -> list[Stage]:
    """Return the stages that carry out a blur, each with its plan in the C core.

    `backend` names the instruction set. Between two stages, the image is linear light in float32.
    """
    all_passes = passes(size, blur, source, target, mixing)
    between = [PixelFormat.of_light(source.layout, FLOAT32)] * (len(all_passes) - 1)
    inputs = [source, *between]
    outputs = [*between, target]
    is_widened = target.layout.depth != UINT8
    planned = []
    for each, before, after in zip(all_passes, inputs, outputs, strict=True):
        plan = _native.plan(
            backend=backend,
            method=each.method,
            channels=source.layout.channels,
            x=_native_filter(each.x),
            y=_native_filter(each.y),
            source=_native_format(before, is_widened=is_widened),
            target=_native_format(after, _ENCODE_POINTS_PER_LEVEL),
            backdrop=_native_format(after),
            dither=after.dither,
            on_white=after.on_white,
            fixed_point=each.fixed_point,
            is_short=each.is_short,
            is_cutout=each.is_cutout,
        )
        planned.append(_stage_for(each, after.layout, plan))
    return planned


def _stage_for(one_pass: Pass, layout: Layout, plan: "_native.Plan") -> Stage:
    """Return the stage that runs a pass, with strips and tiles of a size that suits its method.

    `layout` is that of the pixels that the pass writes.
    """
    x, y = _axis_for(one_pass.method, one_pass.x), _axis_for(one_pass.method, one_pass.y)
    channels = layout.channels
    # A strip is several times its margins, since those are read again for the next one.
    strip_rows = max(strip_height(x.target) // layout.depth.size, 4 * y.reach)
    match one_pass.method:
        case Method.SQUARE:
            taps = len(one_pass.x.values) * len(one_pass.y.values)
            width = x.target
            height = _PRODUCTS_PER_TILE // (taps * width * channels)
            strip_rows = strip_height(x.target)
        case Method.RUNNING:
            wanted_width = max(_RUNNING_SAMPLES // channels, 8 * x.reach, TILE_WIDTH_UNIT)
            wanted_height = max(_RUNNING_ROWS, 8 * y.reach)
            width = even_share(x.target, wanted_width, TILE_WIDTH_UNIT)
            height = even_share(y.target, wanted_height, _CORE_ROWS)
            strip_rows = height
        case Method.SHRINK:
            width = _RESAMPLE_SAMPLES // channels // x.shrink
            height = max(_TILE_ROWS // y.shrink, 2 * _CORE_ROWS)
            strip_rows = max(strip_height(x.source) // y.shrink, _CORE_ROWS)
        case Method.ENLARGE:
            width = _RESAMPLE_SAMPLES // channels
            height = max(_TILE_ROWS, 8 * y.enlarge)
            strip_rows = max(2 * strip_height(x.target), 4 * y.enlarge)
        case _:
            width = max(_FILTER_SAMPLES // channels, _TILE_PER_REACH * x.reach)
            height = max(_TILE_ROWS, _TILE_PER_REACH * y.reach)
            # One row of the shrunken image covers many source rows, so use short strips.
            if x.source < _FILTER_SAMPLES // channels and layout.depth == FLOAT32:
                strip_rows = max(_CORE_ROWS, 2 * y.reach)
    # In a cut-out, any pixel within reach of a cell can change how the whole cell is summed.
    if one_pass.is_cutout:
        x = x._replace(reach=x.reach + _CELL_WIDTH - 1)
        y = y._replace(reach=y.reach + _CELL_HEIGHT - 1)
    return Stage(
        x,
        y,
        layout,
        blur_tile=partial(_blur_tile, plan),
        strip_rows=math.ceil(strip_rows / _CORE_ROWS) * _CORE_ROWS,
        tile_size=(max(width, TILE_WIDTH_UNIT), max(height, 1)),
        on_grid=one_pass.method is Method.RUNNING,
        plan=plan,
    )


def _axis_for(method: Method, along: Filter) -> Axis:
    """Return how far the filter `along` reaches, and how it changes the length of its axis."""
    if method is Method.RUNNING:
        reach = int(sum(along.values)) // 2
    else:
        reach = len(along.values) // 2
        if method is Method.SEPARABLE and along.step > 1:  # the kernel runs twice
            reach *= 2
        if along.pitch > 1:  # a row is filled in from two encoded rows on each side
            reach += 2 * along.pitch
    shrink = along.step if method is Method.SHRINK else 1
    enlarge = along.step if method is Method.ENLARGE else 1
    return Axis(along.source, along.target, reach, along.edge, shrink, enlarge)


def mix_blurs(stages: list[Stage]) -> BlurTile:
    """Return a function that blurs a tile with a varying σ, given one stage for each σ.

    In place of a mask, that function takes each pixel's fractional index into the blurs.
    """
    return partial(_blur_tile, tuple(stage.plan for stage in stages))


def _blur_tile(
    plan: Any, source: list[Placed], target: Placed, tile: Rectangle, mask: Raster | None
) -> None:
    """Have the C core blur one tile of `target`, reading from the `source` strips.

    `plan` is the C core's plan for one pass or, for a varying σ, a tuple of such plans.
    """
    held = [_native_strip(strip) for strip in source]
    _native.run(plan, held, _native_strip(target), tile, mask and mask.pixels)


def blur_tile_with_extremes(
    stage: Stage,
    source: list[Placed],
    target: Placed,
    tile: Rectangle,
    source_extremes: object,
    target_extremes: object,
) -> None:
    """Blur a tile, and record each channel's lowest and highest float, as read and as written.

    `source_extremes` and `target_extremes` are 2×C arrays to fill, or None. If NaN or infinity
    turns up, the array's first value is NaN. Where the result cannot leave the source's range, the
    C core does not track it, and reports an empty range.
    """
    held = [_native_strip(strip) for strip in source]
    written = _native_strip(target)
    _native.run(stage.plan, held, written, tile, None, source_extremes, target_extremes)


def _native_strip(strip: Placed) -> tuple[int, memoryview]:
    """Return a strip as the C core takes it: the row at which it starts, and its pixels."""
    return strip.top, strip.raster.pixels


def _native_filter(along: Filter) -> dict[str, object]:
    """Return a filter's fields as the C core takes them."""
    return along._asdict() | {"values": array("d", along.values)}


def _native_format(
    format: PixelFormat, points_per_level: int = 1, *, is_widened: bool = False
) -> "_native.PixelFormat":
    """Return a pixel format as the C core takes it.

    The C core has polynomials for sRGB. Any other transfer curve gets a table, with
    `points_per_level` entries for each 8-bit level. `is_widened` says that the blur's result has
    more than 8 bits.
    """
    layout = format.layout
    curves = format.level_curves
    is_8_bit = layout.depth == UINT8
    is_near_srgb = is_8_bit and all(map(is_srgb, curves))
    srgb = bool(curves) and (set(curves) == {SRGB} or is_near_srgb)
    if is_widened and is_8_bit:  # the polynomial's error would show in 16 bits
        srgb = False
    points = layout.depth.white * (points_per_level if is_8_bit else 1) + 1
    return {
        "depth": layout.depth.code,
        "alpha": layout.alpha,
        "padded": layout.padded,
        "srgb": srgb,
        "table": _curve_table(curves, points) if curves and not srgb else None,
    }


@lru_cache(maxsize=8)
def _curve_table(curves: Curves, points: int) -> "memoryview[float]":
    """Return a table with a row for each curve: linear light at `points` evenly spaced levels."""
    lights = array("f")
    for curve in curves:
        lights.fromlist(list(tabulate(curve, points)))
    return memoryview(lights).cast("B").cast("f", (len(curves), points))
