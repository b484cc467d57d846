"""Runs stages over strips. Each reads its source through a window that slides down it."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from gblur.engine.area import Area
from gblur.engine.stage import SAMPLES_WORTH_A_THREAD, Stage
from gblur.image.picture import Frame
from gblur.image.raster import Raster, Rectangle
from gblur.image.rectangles import disjoint
from gblur.image.strips import Placed, Strips, Window, row_ranges
from gblur.threads import Call, ThreadPool

# Called from any thread after each tile, with its share of the frame's work, and the seconds
# that it adds to the blur when all the threads are at it.
Progress = Callable[[float, float], None]


class Patch(NamedTuple):
    """An area to blur, and the frame that shows everywhere else."""

    area: Area
    backdrop: Frame


def run_stages(
    frame: Frame, stages: Sequence[Stage], patch: Patch | None, pool: ThreadPool, progress: Progress
) -> Strips:
    """Yield the last stage's strips. A frame that comes as one strip leaves as one."""
    source = frame.window()
    is_whole = source.covering(0, 1)[0].bottom == frame.height
    is_small = frame.width * frame.height * frame.layout.channels <= SAMPLES_WORTH_A_THREAD
    if is_whole and is_small and not patch and all(stage.is_one_tile for stage in stages):
        yield _at_once(source.covering(0, 1)[0], stages, progress)
        source.finish()
        return

    # Work backwards to find what each stage must write.
    wanted = [disjoint(patch.area.rectangles) if patch else [Rectangle(0, 0, *stages[-1].size)]]
    for stage in reversed(stages[1:]):
        wanted.insert(0, disjoint([stage.inputs(box) for box in wanted[0]]))

    def stage_progress(share: float, seconds: float) -> None:
        progress(share / len(stages), seconds)

    for stage, boxes in zip(stages, wanted, strict=True):
        rows = stage.y.target if is_whole else stage.strip_rows
        own_patch = patch if boxes is wanted[-1] else None
        work = _strip_work(stage, source, rows, boxes, own_patch, pool.threads, stage_progress)
        strips = pool.completed(work)
        source = Window(strips)
    yield from strips


def _at_once(source: Placed, stages: Sequence[Stage], progress: Progress) -> Raster:
    """Blur a thumbnail, which takes less time than it would to share the work out."""
    start = time.perf_counter()
    for stage in stages:
        target = Placed(0, Raster.blank(stage.size, stage.layout))
        stage.blur_tile([source], target, Rectangle(0, 0, *stage.size), None)
        source = target
    progress(1, time.perf_counter() - start)
    return source.raster


def rows_read_for(stages: Sequence[Stage], bottom: int) -> int:
    """Return how many of the source's rows can affect the result's first `bottom` rows."""
    for stage in reversed(stages):
        _, bottom = stage.y.inputs(0, bottom)
    return bottom


def _strip_work(
    stage: Stage,
    source: Window,
    rows: int,
    boxes: list[Rectangle],
    patch: Patch | None,
    threads: int,
    progress: Progress,
) -> Iterator[tuple[Raster, list[Call]]]:
    """Yield each strip of the target, with the calls that will blur its tiles."""
    width, height = stage.size
    ranges = row_ranges(height, rows)
    inputs = [stage.y.inputs(top, bottom) for top, bottom in ranges]
    # An edge mode can make a later strip reach further up than an earlier one.
    keep_from = list(accumulate((top for top, _ in reversed(inputs)), min))[::-1]

    all_tiles = [_tiles_in(stage, boxes, each, math.ceil(threads / len(ranges))) for each in ranges]
    all_pixels = sum(box.area for box in boxes)
    busy_threads = min(threads, sum(map(len, all_tiles)))
    backdrop = patch.backdrop.window() if patch else None
    shares = patch.area.shares if patch else None

    def blur_tiles(held: list[Placed], target: Placed, tiles: list[Rectangle]) -> None:
        start = time.perf_counter()
        for tile in tiles:
            stage.blur_tile(held, target, tile, shares(tile) if shares else None)
        share = sum(tile.area for tile in tiles) / all_pixels
        progress(share, (time.perf_counter() - start) / busy_threads)

    def shared(tiles: list[Rectangle]) -> list[list[Rectangle]]:
        """Small tiles go to one thread together. On a ladder, even a small tile is much work."""
        if patch and patch.area.scales:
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
        return strip, [
            partial(blur_tiles, held, Placed(top, strip), each) for each in shared(tiles)
        ]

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
