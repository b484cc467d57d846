"""--report, --error-map and --compare: runs whose blur is measured against a reference."""

import io
from collections.abc import Callable
from dataclasses import replace

from gblur.algorithms import ALGORITHMS
from gblur.engine.engine import Engine
from gblur.errors import Refusal, ignore
from gblur.files.tasks import Task
from gblur.formats.table import format_by_name
from gblur.image.picture import Frame, Picture
from gblur.notices import Notices
from gblur.pipeline import file_run, fit, stills
from gblur.pipeline.context import Context, Result, Stopwatch
from gblur.pipeline.frames import blur_frame
from gblur.pipeline.plan import FramePlan
from gblur.pipeline.stacking import Stacking
from gblur.reports import drawings
from gblur.reports.difference import Difference
from gblur.reports.reference import REFERENCE


def report(task: Task, context: Context) -> Result:
    """Blur one input into its output, and measure the error on the way."""
    error_map = context.options.error_map
    stopwatch = Stopwatch()
    reference = _Reference(context)
    difference = Difference(with_map=bool(error_map))

    def blur_and_measure(run: file_run.FileRun, picture: Picture) -> Picture:
        plans = run.plan(picture)
        picture, expected = reference.split_off(picture, plans)
        return _measured(run.blur(picture, plans, stopwatch), expected, difference, context)

    with file_run.started(task, context) as run:
        run.write(blur_and_measure(run, picture) for picture in run.read())
    if error_map:
        drawing = drawings.error_map(difference.worst())
        stills.write_drawing(drawing, error_map, format_by_name(error_map), context)
    return run.result(stopwatch)._replace(errors=difference.errors())


def compare(task: Task, context: Context) -> list[Result]:
    """Run every algorithm on one picture for --compare, and return the time and errors of each.

    The picture is held in memory for that. If the task has an output, a sheet that shows the
    results side by side is written there.
    """
    advance = context.advance
    context = context._replace(advance=lambda part: advance(part / len(ALGORITHMS)))
    results = []
    columns = []
    with file_run.started(task, context) as run:
        (picture,) = run.read()
        sharp = _held_in_memory(picture)
        plans = run.plan(picture)
        run.tell_of_unused_boxes()
        _, reference_frames = _Reference(context).split_off(sharp(), plans)
        expected = _held_in_memory(Picture(reference_frames))

        for algorithm in ALGORITHMS:
            stopwatch = Stopwatch()
            difference = Difference(with_map=bool(task.target))
            own_plans = [plan.with_algorithm(algorithm) for plan in plans]
            blurring = run.blur(sharp(), own_plans, stopwatch)
            blurred = _held_in_memory(_measured(blurring, expected().frames, difference, context))
            result = run.result(stopwatch, own_plans[0])._replace(errors=difference.errors())
            results.append(result)
            if task.target:
                image = fit.as_displayed(blurred().frames[0], context.engine)
                columns.append(drawings.column(_label(result), image, difference.worst()))
    if task.target:
        # The user may have blurred an area to hide it, and the sheet shows it sharp. This is a
        # remark, which --strict accepts, since the blur itself did all that was asked.
        if plans[0].area:
            context.notices.remark("the sheet also shows the original, in which nothing is blurred")
        original = fit.as_displayed(sharp().frames[0], context.engine)
        stills.write_drawing(drawings.sheet(columns, original), task.target, task.format, context)
    return results


class _Reference:
    """Makes the frames that a blur is measured against, as --reference asks."""

    def __init__(self, context: Context) -> None:
        self._context = context
        self._stacking = Stacking(context.options.blur, ignore)

    def split_off(self, picture: Picture, plans: list[FramePlan]) -> tuple[Picture, list[Frame]]:
        """Return the sharp picture to blur, and the reference frames to measure the blur against.

        Rows can be read only once, so the caller must go on with the returned picture, not with
        the one that it passed in.
        """
        options = self._context.options
        algorithm = options.reference
        if isinstance(algorithm, str):
            return picture, self._read_file(len(picture.frames))

        # --truncate and --dither are meant for the blur that is measured. The reference is never
        # dithered, and is truncated only under --compare or if it is the same algorithm.
        is_truncated_too = options.compare or algorithm == options.blur.algorithm
        undithered = replace(options.blur, dither=False)
        engine = Engine(REFERENCE, self._context.engine.pool)
        stacks = self._stacking.stacks_for(picture.frames)
        sharp = []
        expected = []
        for frame, plan, stack in zip(picture.frames, plans, stacks, strict=True):
            plan = plan.with_algorithm(algorithm)._replace(options=undithered)
            if not is_truncated_too:
                plan = plan._replace(blur=plan.blur._replace(truncate=None))
            for_blur, for_reference = frame.forked()
            sharp.append(for_blur)
            expected.append(blur_frame(for_reference, plan, engine, stack))
        return picture._replace(frames=sharp), expected

    def _read_file(self, frame_count: int) -> list[Frame]:
        """Return the frames of the --reference file, of which there must be `frame_count`."""
        quiet = Context(self._context.options, self._context.engine, Notices())
        frames = stills.read(io.BytesIO(self._context.reference or b""), quiet).frames
        if len(frames) != frame_count:
            raise Refusal(f"has {frame_count} frames, but the reference has {len(frames)}")
        return frames


def _measured(
    blurred: Picture, expected: list[Frame], difference: Difference, context: Context
) -> Picture:
    """Return `blurred`, set up to be compared with the `expected` frames as its rows are read.

    The errors accumulate in `difference`.
    """
    pairs = zip(blurred.frames, expected, strict=True)
    return blurred._replace(frames=[difference.watch(*pair, context.engine) for pair in pairs])


def _held_in_memory(picture: Picture) -> Callable[[], Picture]:
    """Read a picture into memory, and return a function that gives an unread copy of it.

    A frame's rows can be read only once, and --compare needs them several times.
    """
    rasters = [frame.whole() for frame in picture.frames]

    def afresh() -> Picture:
        pairs = zip(rasters, picture.frames, strict=True)
        frames = [Frame.of(raster, frame.metadata, frame.duration) for raster, frame in pairs]
        return picture._replace(frames=frames)

    return afresh


def _label(result: Result) -> str:
    """Return a result's caption on the sheet of --compare.

    Its three lines give the algorithm, the time and σ, and the errors.
    """
    assert result.errors
    mean, largest, _ = result.errors
    return (
        f"{result.algorithm.label}\n"
        f"{1000 * result.seconds:.1f} ms, sigma {result.actual_sigma[0]:.2f}\n"
        f"mean {mean:.3f} %, max {largest:.4g}"
    )
