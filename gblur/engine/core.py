"""Runs an algorithm over a raster: stage by stage in the C core, a tile to a thread."""

import operator
import os
from array import array
from collections.abc import Callable
from functools import lru_cache, partial

from gblur.algorithms import EDGES, Blur
from gblur.engine.recipe import Recipe
from gblur.engine.stages import Stage, stages_for
from gblur.engine.workers import Tally, spread
from gblur.errors import UsageError
from gblur.image.color.curves import SRGB, Curves, is_srgb, tabulate
from gblur.image.raster import FLOATS, TOP_LEVEL, Fill, Raster, Rectangle, shaped

try:
    from gblur.engine import _native

    BACKENDS = (*_native.backends(), "numpy")
except ImportError:
    BACKENDS = ("numpy",)

Progress = Callable[[float], None]  # is told each further share of the work that is done


def backend() -> str:
    """Name the code path in use: the fastest here, unless GBLUR_BACKEND forces one."""
    name = os.environ.get("GBLUR_BACKEND") or BACKENDS[0]
    if name not in BACKENDS:
        raise UsageError(f"GBLUR_BACKEND must be one of {', '.join(BACKENDS)} here, not {name!r}")
    return name


def render(
    raster: Raster,
    recipe: Recipe,
    threads: int,
    progress: Progress = lambda share: None,
    fill: Fill | None = None,
) -> Raster:
    """Return a blurred copy of a raster. With `fill`, the raster is blank until that has run."""
    unchanged = not (any(recipe.blur.sigma) or recipe.on_white) and recipe.sample == raster.sample
    native = partial(_render_natively, recipe=recipe, threads=threads, progress=progress)
    if backend() != "numpy" and recipe.sample in TOP_LEVEL and not unchanged:
        return native(raster, fill=fill)
    if fill:
        fill(lambda rows: None)
    if unchanged:
        return raster.copy()
    from gblur.engine import floats
    from gblur.engine import plain as reference

    run = partial(reference.render, recipe=recipe) if backend() == "numpy" else native
    if recipe.sample in TOP_LEVEL:
        return run(raster)
    return floats.through_float32(raster, run, recipe.mask)


def convert(raster: Raster, sample: str, *, dither: bool = False) -> Raster:
    """Change the sample type. On the way to levels, floats are clipped and sRGB-encoded."""
    if raster.sample == sample:
        return raster
    if sample in FLOATS:
        return raster.with_array(raster.array().astype(sample))
    encode: Curves = (SRGB,) if raster.sample in FLOATS and raster.model in ("grey", "RGB") else ()
    if raster.sample not in TOP_LEVEL:
        from gblur.engine import floats

        raster = floats.clipped(raster, sample)
    # Without curves alpha is a channel like any other, and colour under it survives.
    plain = Raster(raster.pixels, "grey", False) if raster.alpha and not encode else raster
    converted = render(plain, Recipe(Blur((0, 0)), sample, (), encode, dither), threads=1)
    return Raster(converted.pixels, raster.model, raster.alpha)


def on_white(raster: Raster, curves: Curves) -> Raster:
    """Lay a raster over white, mixing in linear light. Its alpha becomes opaque."""
    recipe = Recipe(Blur((0, 0)), raster.sample, curves, curves, on_white=True)
    if raster.sample in TOP_LEVEL:
        return render(raster, recipe, threads=1)
    from gblur.engine import plain as reference

    return raster.with_array(reference.render(raster, recipe).array().astype(raster.sample))


def _render_natively(
    raster: Raster, recipe: Recipe, threads: int, progress: Progress, fill: Fill | None = None
) -> Raster:
    stages, edge, height = stages_for(raster, recipe), recipe.blur.edge, raster.size[1]
    decoded = Tally(0 if fill else height)  # rows

    def decode(fill: Fill) -> None:
        try:
            fill(decoded.raise_to)
        finally:
            decoded.raise_to(height)

    def blur(job: "_native._Job", stage: Stage, tile: Rectangle, share: float) -> None:
        decoded.wait_for(min(stage.inputs(tile, edge).bottom, height))
        _native.run(job, tile)
        progress(share / len(stages))

    # While one thread decodes, the others blur what has arrived.
    work = [partial(decode, fill)] if fill else []
    # Between stages the image is float32 light, already weighted by alpha.
    image = sharp = _described(raster, raster.alpha, recipe.decode, fineness=1)
    for done, stage in enumerate(stages, 1):
        last = done == len(stages)
        sample = recipe.sample if last and recipe.sample in TOP_LEVEL else "f"
        result = raster.blank(sample, stage.target)
        target = _described(result, raster.alpha and last, recipe.encode, fineness=16)
        mask = recipe.mask.pixels if recipe.mask and last else None
        filter = stage.method, EDGES.index(edge), *stage.filters
        finish = recipe.dither, recipe.on_white and last, mask, sharp
        job = _native.prepare(backend(), *filter, image, target, *finish)

        boxes = recipe.rectangles if recipe.rectangles is not None else [raster.whole]
        for later in reversed(stages[done:]):
            boxes = [later.inputs(box, edge) for box in boxes]
        tiles = [tile for box in boxes for tile in stage.tiles(box, raster.channels, threads)]
        work += [partial(blur, job, stage, tile, 1 / len(tiles)) for tile in tiles]
        spread(operator.call, work, threads)
        image, work = target, []
    return result


def _described(raster: Raster, alpha: bool, curves: Curves, fineness: int) -> "_native._Image":
    return raster.pixels, alpha, raster.padded, *_coding(curves, raster.sample, fineness)


@lru_cache(maxsize=8)
def _coding(curves: Curves, sample: str, fineness: int) -> tuple[bool, memoryview | None]:
    """Return whether the core's sRGB polynomials serve, or else tables for it.

    `fineness` is the entries per 8-bit level: encoding has to know the curve between levels.
    """
    if not curves or sample not in TOP_LEVEL:
        return False, None
    if sample == "B" and all(map(is_srgb, curves)):
        return True, None
    points = 255 * fineness + 1 if sample == "B" else 65536
    table = array("f", [light for curve in curves for light in tabulate(curve, points)])
    return False, shaped(table, "f", (len(curves), points))
