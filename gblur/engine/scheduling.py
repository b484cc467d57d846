"""Runs stages over strips. Each reads its source through a window that slides down it."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate

from gblur.engine.areas import Area
from gblur.engine.stage import Mixing, Stage
from gblur.image.picture import Frame
from gblur.image.raster import Raster, Rectangle
from gblur.image.strips import Placed, Strips, Window, row_ranges
from gblur.threads import Call, ThreadPool

# Called from any thread after each tile, with its share of the frame's work, and the seconds
# that it adds to the blur when all the threads are at it.
Progress = Callable[[float, float], None]


def run_stages(
    frame: Frame,
    stages: Sequence[Stage],
    area: Area,
    backdrop: Frame | None,
    pool: ThreadPool,
    progress: Progress,
) -> Strips:
    """Yield the last stage's strips: the blur in the area, and the backdrop everywhere else.

    A frame that comes as one strip leaves as one.
    """
    source = frame.window()
    is_whole = source.covering(0, 1)[0].bottom == frame.height

    # Work backwards to find what each stage must write.
    areas = [area]
    for stage in reversed(stages[1:]):
        areas.insert(0, Area(map(stage.inputs, areas[0].parts())))

    def stage_progress(share: float, seconds: float) -> None:
        progress(share / len(stages), seconds)

    for stage, wanted in zip(stages, areas, strict=True):
        rows = stage.y.target if is_whole else stage.strip_rows
        behind = backdrop.window() if backdrop and wanted is area else None
        work = _strip_work(stage, source, rows, wanted, behind, pool.threads, stage_progress)
        strips = pool.completed(work)
        source = Window(strips)
    yield from strips


def rows_read_for(stages: Sequence[Stage], top: int, bottom: int) -> tuple[int, int]:
    """Return the source's rows that can affect some of the result's."""
    for stage in reversed(stages):
        top, bottom = stage.y.inputs(top, bottom)
    return top, bottom


def _strip_work(
    stage: Stage,
    source: Window,
    rows: int,
    area: Area,
    backdrop: Window | None,
    threads: int,
    progress: Progress,
) -> Iterator[tuple[Raster, list[Call]]]:
    """Yield each strip of the target, with the calls that will blur its tiles."""
    width, height, boxes = stage.x.target, stage.y.target, area.parts()
    ranges = row_ranges(height, rows)
    inputs = [stage.y.inputs(top, bottom) for top, bottom in ranges]
    # An edge mode can make a later strip reach further up than an earlier one.
    keep_from = list(accumulate((top for top, _ in reversed(inputs)), min))[::-1]

    all_tiles = [_tiles_in(stage, boxes, each, math.ceil(threads / len(ranges))) for each in ranges]
    all_pixels = sum(box.area for box in boxes)
    busy_threads = min(threads, sum(map(len, all_tiles)))

    def blur_tiles(held: list[Placed], target: Placed, tiles: list[Rectangle]) -> None:
        start = time.perf_counter()
        for tile in tiles:
            stage.blur_tile(held, target, tile, area.mask(tile))
        share = sum(tile.area for tile in tiles) / all_pixels
        progress(share, (time.perf_counter() - start) / busy_threads)

    def grouped(tiles: list[Rectangle]) -> list[list[Rectangle]]:
        """Give the small tiles to one thread together, unless each of them is many blurs."""
        if area.mixing is Mixing.VARYING_SIGMA:
            return [[tile] for tile in tiles]
        small = list(filter(stage.is_small, tiles))
        return [[tile] for tile in tiles if not stage.is_small(tile)] + ([small] if small else [])

    def work_for(index: int) -> tuple[Raster, list[Call]]:
        (top, bottom), tiles = ranges[index], all_tiles[index]
        held = source.covering(keep_from[index], inputs[index][1])
        if backdrop:
            strip = backdrop.take(top, bottom)
            strip = strip.copy() if tiles else strip
        else:
            strip = Raster.blank((width, bottom - top), stage.layout)
        target = Placed(top, strip)
        return strip, [partial(blur_tiles, held, target, each) for each in grouped(tiles)]

    yield from map(work_for, range(len(ranges)))
    source.finish()
    if backdrop:
        backdrop.finish()


def _tiles_in(
    stage: Stage, boxes: list[Rectangle], rows: tuple[int, int], threads: int
) -> list[Rectangle]:
    strip = Rectangle(0, rows[0], stage.x.target, rows[1])
    parts = filter(None, (box.overlap(strip) for box in boxes))
    return [tile for part in parts for tile in stage.tiles(part, threads)]
