"""--compare: every algorithm on one picture, which is held whole for that."""

from collections.abc import Callable
from functools import partial

from PIL import Image

from gblur.algorithms import ALGORITHMS
from gblur.errors import Refusal
from gblur.files import sources
from gblur.formats.table import DEFAULT_FORMAT, PLAIN_RGB
from gblur.image.orientation import upright
from gblur.image.picture import Frame, Metadata, Picture
from gblur.image.pillow import to_pillow
from gblur.image.raster import LEVELS_BY_BITS, UINT8
from gblur.options import run_options
from gblur.pipeline import fit
from gblur.pipeline.context import Context, Result, Stopwatch, Task
from gblur.pipeline.process import (
    blur_frames,
    open_source,
    plan_frames,
    result_for,
    timeline_for,
    with_reference,
)
from gblur.pipeline.stills import read, write_drawing
from gblur.reports import drawings
from gblur.reports.difference import Difference


def compare(task: Task, context: Context) -> list[Result]:
    """Return each algorithm's figures. If the task has a target, draw a sheet of them there."""
    with open_source(task, context) as source:
        if source.is_video:
            raise Refusal("is a video, for which --compare does not work; try it on a still")
        with sources.as_pages(source, partial(read, context=context), DEFAULT_FORMAT) as picture:
            sharp = _held(picture.frames)
    bits = context.options.depth
    depths = [LEVELS_BY_BITS[bits] if bits else frame.layout.depth for frame in picture.frames]
    timeline = timeline_for(task, source, context)
    plans = plan_frames(picture.frames, depths, timeline, context)
    if timeline:
        timeline.finish()
    expected = _held(with_reference(sharp(), plans, context)[1])

    results, columns = [], []
    for algorithm in ALGORITHMS:
        stopwatch, difference = Stopwatch(), Difference(with_map=bool(task.target))
        engine = stopwatch.timed(context, 1 / len(ALGORITHMS) / len(depths)).engine
        own_plans = [plan.by(algorithm) for plan in plans]
        pairs = zip(blur_frames(sharp(), own_plans, engine), expected(), strict=True)
        blurred = _held([difference.watch(*pair, context.engine) for pair in pairs])
        result = result_for(picture.frames[0], own_plans[0], context)
        result = result._replace(shapes=sum(plan.shapes for plan in plans))
        results.append(result._replace(seconds=stopwatch.seconds, errors=difference.errors()))
        if task.target:
            image = _as_plain_rgb(blurred()[0], context)
            columns.append(drawings.column(_label(results[-1]), image, difference.worst()))
    if task.target:
        write_drawing(drawings.sheet(columns), task.target, task.format, context)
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


def _as_plain_rgb(frame: Frame, context: Context) -> Image.Image:
    frame = upright(context.engine.convert(frame, UINT8))
    still = Picture([frame._replace(metadata=Metadata(frame.metadata.color))])
    quiet = Context(run_options(), context.engine)
    return to_pillow(fit.fit(still, PLAIN_RGB, quiet).frames[0].whole()).convert("RGB")
