"""--compare: every algorithm on one picture, which is held whole for that."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PIL import Image

from gblur.algorithms import ALGORITHMS
from gblur.areas.boxes import Timeline
from gblur.files import sources
from gblur.formats.table import PNG, find_format
from gblur.image.orientation import upright
from gblur.image.picture import Frame, Metadata, Picture
from gblur.image.pillow import to_pillow
from gblur.image.raster import LEVELS_BY_BITS, UINT8
from gblur.pipeline import fit
from gblur.pipeline.job import Job, Order, Result, Stopwatch, Task
from gblur.pipeline.process import blur_picture, read, result_for, with_reference, write_drawing
from gblur.reports import drawings
from gblur.reports.difference import Difference


def compare(task: Task, job: Job) -> list[Result]:
    """Return each algorithm's figures. If the task has a target, draw a sheet of them there."""
    opening = sources.opened(task.source, job.lose)
    with opening as source, sources.as_pages(source, partial(read, job=job), PNG) as picture:
        sharp = _held(picture.frames)
    bits = job.settings.depth
    depths = [LEVELS_BY_BITS[bits] if bits else frame.layout.depth for frame in picture.frames]
    timeline = Timeline(task.boxes)
    orders = list(map(Order, depths, timeline.by_frame))
    if job.settings.boxes:
        timeline.tell(job.notice)
    expected = _held(with_reference(sharp(), orders, job)[1])

    results, columns = [], []
    for algorithm in ALGORITHMS:
        stopwatch, difference = Stopwatch(), Difference(with_map=bool(task.target))
        timed = stopwatch.timed(job, 1 / len(ALGORITHMS) / len(depths))
        timed = timed._replace(settings=replace(job.settings, algorithm=algorithm))
        pairs = zip(blur_picture(Picture(sharp()), orders, timed).frames, expected(), strict=True)
        blurred = _held([difference.watch(*pair, job.engine) for pair in pairs])
        result = result_for(picture, orders[0], timed)
        results.append(result._replace(seconds=stopwatch.seconds, errors=difference.errors()))
        if task.target:
            image = _as_plain_rgb(blurred()[0], job)
            columns.append(drawings.column(_label(results[-1]), image, difference.worst()))
    if task.target:
        write_drawing(drawings.sheet(columns), task.target, task.format, job)
    return results


def _held(frames: list[Frame]) -> Callable[[], list[Frame]]:
    """Read frames whole, and return a function that gives them again and again."""
    rasters = [frame.whole() for frame in frames]
    return lambda: [
        Frame.of(raster, frame.metadata, frame.duration)
        for raster, frame in zip(rasters, frames, strict=True)
    ]


def _label(result: Result) -> str:
    assert result.errors
    mean, largest, _ = result.errors
    return (
        f"{result.algorithm.label}\n"
        f"{1000 * result.seconds:.1f} ms, sigma {result.actual_sigma[0]:.2f}\n"
        f"mean {mean:.3f} %, max {largest:.4g}"
    )


def _as_plain_rgb(frame: Frame, job: Job) -> Image.Image:
    frame = upright(job.engine.convert(frame, UINT8))
    still = Picture([frame._replace(metadata=Metadata(frame.metadata.color))])
    quiet = Job(replace(job.settings, linear=True), job.engine)
    return to_pillow(fit.fit(still, find_format("ppm"), quiet).frames[0].whole()).convert("RGB")
