"""One picture's way through gblur: read, blur, fit to the output's format, write.

Every step returns at once, with frames whose rows do not exist yet. The writer asks for rows, and
that pulls them through the steps before it.
"""

import io
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from dataclasses import replace
from functools import partial
from itertools import repeat
from typing import TYPE_CHECKING

from gblur.engine.engine import Engine
from gblur.errors import Refusal
from gblur.files import outputs, sources
from gblur.formats.pipe_reader import spool
from gblur.formats.table import Format, format_by_name, written_as
from gblur.image.orientation import turned_pair
from gblur.image.picture import Frame, Picture
from gblur.image.raster import Depth
from gblur.options.parsers import SHAPES_BY_NAME
from gblur.pipeline import fit, guards, stills
from gblur.pipeline.context import Context, Ends, Result, Stopwatch, Task
from gblur.pipeline.frames import FramePlan, blur_frame, plan_frame

if TYPE_CHECKING:
    from fractions import Fraction

    from gblur.boxes.timeline import Timeline
    from gblur.pipeline.stacking import Stacking
    from gblur.reports.difference import Difference

# Most rows are read and written while they are blurred, so the blur moves most of the bar.
_OPENING_SHARE, _ROWS_SHARE = 0.1, 0.8
_MOST_SIGMA_ERROR = 0.2  # a kernel that is further from the σ asked for gets a notice


def process(task: Task, context: Context) -> Result:
    """Blur one input, which may hold several pictures, into its output."""
    assert task.target
    options, stopwatch, results = context.options, Stopwatch(), list[Result]()
    difference, shapes = _new_difference(context), 0
    stacking, reference_stacking = _new_stacking(context), _new_stacking(context)

    def blur(picture: Picture) -> Picture:
        nonlocal shapes
        ends.advance(_OPENING_SHARE)
        fit.check(picture, format)
        if options.blur.linear:
            fit.tell_if_perhaps_measurements(picture, context.notice)
        frames = picture.frames
        depths = [fit.depth_for(frame.layout, format, context) for frame in frames]
        plans = plan_frames(frames, depths, timeline, context)
        shapes += sum(plan.shapes for plan in plans)
        if options.blur.erase:
            from gblur.pipeline import erasing  # needs NumPy

            frames = erasing.with_untelling_alpha(picture, [plan.drawing for plan in plans])
        is_stored_alike = format.name == picture.format_name and not options.quality
        if plans[0].area and (is_stored_alike or format.is_video):
            from gblur.pipeline.keeping import with_blocks_kept

            frames = list(map(partial(with_blocks_kept, read_all=bool(difference)), frames, plans))
        if not results:
            results.append(result_for(frames[0], plans[0], context))
        timed = stopwatch.timed(context._replace(advance=ends.advance), _ROWS_SHARE / len(frames))
        if difference:
            frames, expected = with_reference(frames, plans, timed, reference_stacking)
        frames = blur_frames(frames, plans, timed.engine, stacking)
        if options.blur.expand:  # it has grown
            options.check_pixels(sum(frame.width * frame.height for frame in frames))
            fit.check(picture._replace(frames=frames), format)
        if difference:
            frames = list(map(partial(difference.watch, engine=timed.engine), frames, expected))
        picture = picture._replace(frames=frames)
        if options.blur.erase and len(frames) > 1 and frames[0].duration is not None:
            return erasing.with_neighbours_merged(picture, reading.enter_context(spool()))
        return picture

    def before_rename() -> None:
        context.finishing()
        check_unchanged()

    with guards.watching(task) as check_unchanged, ExitStack() as reading:
        source = reading.enter_context(open_source(task, context))
        format = task.format or written_as(source.format)
        guards.check_kinds(source, format)
        if options.in_place:
            guards.check_in_place(task, source, context)
        for text in task.notices:
            context.notice(text)
        ends = reading.enter_context(_ends(source, task.target, format, context))
        timeline = timeline_for(task, source, context, ends.starts)
        pictures: Iterator[Picture] = map(blur, ends.pictures)

        with outputs.writing_to(
            task.target, durable=options.in_place, tag=context.tag, before_rename=before_rename
        ) as next_file:
            with ends.writing(next_file) as add:
                for picture in stacking.held_back(pictures) if stacking else pictures:
                    add(picture)
                if timeline:
                    timeline.finish()
            reading.close()  # Windows cannot replace a file that is open

    if difference and options.error_map:
        from gblur.reports.drawings import error_map  # needs NumPy

        path = options.error_map
        stills.write_drawing(error_map(difference.worst()), path, format_by_name(path), context)
    errors = difference.errors() if difference else None
    return results[0]._replace(seconds=stopwatch.seconds, errors=errors, shapes=shapes)


def open_source(task: Task, context: Context) -> AbstractContextManager[sources.Source]:
    look_ahead = any(box.when.is_loose for box in task.boxes)
    return sources.opened(task.source, context.lose, look_ahead=look_ahead)


def _ends(
    source: sources.Source, target: str, format: Format, context: Context
) -> AbstractContextManager[Ends]:
    if not source.is_video:
        return stills.ends(source, target, format, context)
    from gblur.pipeline import video

    return video.ends(source, format, context)


def timeline_for(
    task: Task,
    source: sources.Source,
    context: Context,
    starts: "Callable[[], Sequence[Fraction]] | None" = None,
) -> "Timeline | None":
    if not context.options.boxes:
        return None
    from gblur.boxes.timeline import Timeline

    return Timeline(
        task.boxes,
        task.timing_column,
        context.notice,
        may_be_stream=source.may_be_stream or source.is_video,
        interpolate=context.options.interpolate,
        starts=starts,
    )


def plan_frames(
    frames: list[Frame], depths: list[Depth], timeline: "Timeline | None", context: Context
) -> list[FramePlan]:
    options, plans = context.options, []
    all_listed = timeline.boxes_for(frames) if timeline else [None] * len(frames)
    for frame, depth, listed in zip(frames, depths, all_listed, strict=True):
        if listed and (kind := SHAPES_BY_NAME.get(options.shape or "")):
            listed = [box.as_kind(kind) for box in listed]
        plans.append(plan_frame(frame, options.blur, depth, listed, context.mask, context.notice))
    return plans


def blur_frames(
    frames: list[Frame], plans: list[FramePlan], engine: Engine, stacking: "Stacking | None" = None
) -> list[Frame]:
    stacks = stacking.stacks_for(frames) if stacking else [None] * len(frames)
    return list(map(blur_frame, frames, plans, repeat(engine), stacks))


def result_for(frame: Frame, plan: FramePlan, context: Context) -> Result:
    """Work out the σ that the algorithm really has, with a notice if it is far off."""
    algorithm, sigmas = (
        plan.blur.algorithm,
        turned_pair(plan.blur.sigma, frame.metadata.orientation),
    )
    x, y = map(plan.blur.actual_sigma, sigmas)
    for asked, actual in zip(sigmas, (x, y), strict=True):
        is_off = abs(actual - asked) > _MOST_SIGMA_ERROR * asked
        if is_off and algorithm.is_coarse and not context.options.compare:
            context.notice(f"{algorithm.name} gives sigma {actual:.2f}, not {asked:g}; use -a auto")
    return Result(algorithm, sigmas, (x, y))


def with_reference(
    frames: list[Frame],
    plans: list[FramePlan],
    context: Context,
    stacking: "Stacking | None" = None,
) -> tuple[list[Frame], list[Frame]]:
    """Return the frames again, and the frames that a report measures their blur against."""
    from gblur.reports.reference import REFERENCE  # needs NumPy

    options = context.options
    if isinstance(algorithm := options.reference, str):
        expected = stills.read(
            io.BytesIO(context.reference or b""), Context(options, context.engine)
        ).frames
        if len(expected) != len(frames):
            raise Refusal(f"has {len(frames)} frames, but the reference has {len(expected)}")
        return frames, expected
    if not (options.compare or algorithm == options.blur.algorithm):  # --truncate is not for it
        plans = [plan._replace(blur=plan.blur._replace(truncate=None)) for plan in plans]
    undithered = replace(options.blur, dither=False)
    plans = [plan.by(algorithm)._replace(options=undithered) for plan in plans]
    ours, theirs = zip(*(frame.forked() for frame in frames), strict=True)
    engine = Engine(REFERENCE, context.engine.pool)
    return list(ours), blur_frames(list(theirs), plans, engine, stacking)


def _new_difference(context: Context) -> "Difference | None":
    if not (context.options.report or context.options.error_map):
        return None
    from gblur.reports.difference import Difference  # needs NumPy

    return Difference(with_map=bool(context.options.error_map))


def _new_stacking(context: Context) -> "Stacking | None":
    if not context.options.blur.sigma_z:
        return None
    from gblur.pipeline.stacking import Stacking  # needs NumPy

    return Stacking(context.options.blur, context.notice)
