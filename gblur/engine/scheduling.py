"""Runs stages over strips. Each reads its source through a window that slides down it."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import accumulate
from typing import NamedTuple

from gblur.engine.areas import Area
from gblur.engine.stage import Mixing, Stage
from gblur.image.picture import Frame
from gblur.image.raster import Layout, Raster, Rectangle, Size
from gblur.image.rectangles import disjoint
from gblur.image.strips import Placed, Strips, Window, row_ranges
from gblur.threads.pool import Call, ThreadPool

# Called from any thread after each tile, with its share of the frame's work, and the seconds
# that it adds to the blur when all the threads are at it.
Progress = Callable[[float, float], None]
# Gives the memory for a strip of a result.
Allocate = Callable[[Size, Layout], Raster]


class Work(NamedTuple):
    """What running a stage needs: threads, a receiver of progress, and memory for its strips."""

    pool: ThreadPool
    progress: Progress
    allocate: Allocate


def run_stages(
    frame: Frame,
    stages: Sequence[Stage],
    area: Area,
    rows: tuple[int, int],
    backdrop: Frame | None,
    work: Work,
) -> Strips:
    """Run a frame through the stages of a blur, and yield the strips of the result.

    Only the part of the area between `rows`, a top and a bottom, is blurred. Elsewhere the result
    shows `backdrop`, or is undefined if that is None. If the frame comes as a single strip, so does
    the result.
    """
    source = frame.window()
    is_whole = source.covering(0, 1)[0].bottom == frame.height

    # Work backwards to find what each stage must write.
    top, bottom = rows
    boxes = [_parts_in(area.parts(), Rectangle(0, top, frame.width, bottom))]
    for stage in reversed(stages[1:]):
        boxes.insert(0, disjoint(map(stage.inputs, boxes[0])))

    def progress(share: float, seconds: float) -> None:
        work.progress(share * (bottom - top) / frame.height / len(stages), seconds)

    for stage, wanted in zip(stages, boxes, strict=True):
        ranges = row_ranges(stage.y.target, stage.y.target if is_whole else stage.strip_rows)
        if wanted is boxes[-1]:
            behind = backdrop.window() if backdrop else None
            stage_work = work._replace(progress=progress)
            groups = _strip_work(stage, source, ranges, wanted, area, behind, stage_work)
        else:
            stage_work = Work(work.pool, progress, Raster.blank)
            groups = _strip_work(stage, source, ranges, wanted, Area(()), None, stage_work)
        strips = work.pool.completed(groups)
        source = Window(strips)
    yield from strips


def rows_read_for(stages: Sequence[Stage], top: int, bottom: int) -> tuple[int, int]:
    """Return the top and bottom of the source rows that can affect some rows of the result."""
    for stage in reversed(stages):
        top, bottom = stage.y.inputs(top, bottom)
    return top, bottom


def _strip_work(
    stage: Stage,
    source: Window,
    ranges: list[tuple[int, int]],
    boxes: list[Rectangle],
    area: Area,
    backdrop: Window | None,
    work: Work,
) -> Iterator[tuple[Raster, list[Call]]]:
    """Yield each strip of the target, with the calls that will blur its tiles.

    `ranges` holds the top and bottom of each strip, and `boxes` the parts of the target to write.
    """
    threads = work.pool.threads
    inputs = [stage.y.inputs(top, bottom) for top, bottom in ranges]
    # An edge mode can make a later strip reach further up than an earlier one.
    tops_from_last = [top for top, _ in reversed(inputs)]
    keep_from = list(accumulate(tops_from_last, min))
    keep_from.reverse()

    threads_per_strip = math.ceil(threads / len(ranges))
    all_tiles = [_tiles_in(stage, boxes, rows, threads_per_strip) for rows in ranges]
    all_pixels = sum(box.area for box in boxes)
    busy_threads = min(threads, sum(map(len, all_tiles)))

    def blur_tiles(held: list[Placed], target: Placed, tiles: list[Rectangle]) -> None:
        """Blur some tiles of one strip from the `held` source strips, and report the progress."""
        start = time.perf_counter()
        for tile in tiles:
            stage.blur_tile(held, target, tile, area.mask(tile))
        share = sum(tile.area for tile in tiles) / all_pixels
        work.progress(share, (time.perf_counter() - start) / busy_threads)

    def grouped(tiles: list[Rectangle]) -> list[list[Rectangle]]:
        """Return the tiles in groups, each of which is one call for a thread.

        The small tiles share a group, except with a varying σ, where each tile is many blurs.
        """
        if area.mixing is Mixing.VARYING_SIGMA:
            return [[tile] for tile in tiles]
        groups = [[tile] for tile in tiles if not stage.is_small(tile)]
        small = [tile for tile in tiles if stage.is_small(tile)]
        if small:
            groups.append(small)
        return groups

    def work_for(index: int) -> tuple[Raster, list[Call]]:
        """Return one strip of the target, and the calls that will fill in its tiles."""
        top, bottom = ranges[index]
        tiles = all_tiles[index]
        held = source.covering(keep_from[index], inputs[index][1])
        behind = backdrop.take(top, bottom) if backdrop else None
        if behind and not tiles:
            return behind, []
        strip = work.allocate((stage.x.target, bottom - top), stage.layout)
        if behind:
            strip.data[:] = behind.data
        target = Placed(top, strip)
        return strip, [partial(blur_tiles, held, target, each) for each in grouped(tiles)]

    yield from map(work_for, range(len(ranges)))
    source.finish()
    if backdrop:
        backdrop.finish()


def _tiles_in(
    stage: Stage, boxes: list[Rectangle], rows: tuple[int, int], threads: int
) -> list[Rectangle]:
    """Return the tiles that cover the boxes, between the top and the bottom of one strip."""
    parts = _parts_in(boxes, Rectangle(0, rows[0], stage.x.target, rows[1]))
    return [tile for part in parts for tile in stage.tiles(part, threads)]


def _parts_in(boxes: list[Rectangle], window: Rectangle) -> list[Rectangle]:
    """Return the parts of the boxes that lie inside the rectangle `window`."""
    overlaps = [box.overlap(window) for box in boxes]
    return [part for part in overlaps if part]
