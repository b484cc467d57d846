"""One picture's way through gblur: read, blur, fit to the output's format, write.

Every step returns at once, with frames whose rows do not exist yet. The writer asks for rows, and
that pulls them through the steps before it.
"""

import io
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

from gblur import formats
from gblur.algorithms.edges import Edge
from gblur.areas import placing
from gblur.areas.boxes import Timeline
from gblur.areas.finding import find_area
from gblur.engine.blurring import blurred
from gblur.engine.coding import PixelFormat
from gblur.engine.engine import Engine
from gblur.errors import Refusal, ignore
from gblur.files import outputs, sidecars, sources
from gblur.files.paths import status
from gblur.formats.interface import Reading, Writing
from gblur.formats.table import PNG, Format, Holds, format_by_name
from gblur.image.picture import Frame, Picture
from gblur.pipeline import fit, notices, steps
from gblur.pipeline.job import Job, Order, Result, Stopwatch, Task

if TYPE_CHECKING:
    from gblur.pipeline.stacking import Stacking
    from gblur.reports.difference import Difference

# Most rows are read and written while they are blurred, so the blur moves most of the bar.
_OPENING_SHARE, _ROWS_SHARE, _CLOSING_SHARE = 0.1, 0.8, 0.1
_MOST_SIGMA_ERROR = 0.2  # a kernel that is further from the σ asked for gets a notice


def process(task: Task, job: Job) -> Result:
    """Blur one input, which may hold several pictures, into its output."""
    assert task.target
    settings, stopwatch, results = job.settings, Stopwatch(), list[Result]()
    difference, timeline, stacking = _new_difference(job), Timeline(task.boxes), _new_stacking(job)

    def blur(picture: Picture, format: Format) -> Picture:
        job.advance(_OPENING_SHARE)
        fit.check(picture, format)
        if settings.linear:
            notices.tell_if_perhaps_measurements(picture, job.notice)
        if settings.erase:
            picture = steps.with_alpha_whatever_the_pixels(picture)
        frames = picture.frames
        depths = [fit.depth_for(frame.layout, format, job) for frame in frames]
        stacks = stacking.stacks_for(picture) if stacking else [()] * len(frames)
        each_frame = zip(depths, timeline.by_frame, stacks, strict=False)
        orders = [Order(depth, boxes, *pair) for depth, boxes, pair in each_frame]
        if not results:
            results.append(result_for(picture, orders[0], job))
        timed_job = stopwatch.timed(job, _ROWS_SHARE / len(frames))
        picture = blur_picture(picture, orders, timed_job, difference)
        if settings.expand:  # it has grown
            fit.check(picture, format)
        return picture

    with ExitStack() as reading:
        source = reading.enter_context(sources.opened(task.source, job.lose))
        format = task.format or source.format or PNG
        if settings.in_place:
            _check_in_place(task, source, job)
        pictures: Iterator[Picture] = map(partial(read, job=job), source.files)
        if not _takes_stream(task.target, format, source):
            pages = sources.as_pages(source, partial(read, job=job), format)
            pictures = iter([reading.enter_context(pages)])
        pictures = map(partial(blur, format=format), pictures)

        with outputs.writing_to(task.target, durable=settings.in_place) as next_file:
            for picture in stacking.held_back(pictures) if stacking else pictures:
                with next_file() as file:
                    write(file, picture, format, job)
                job.advance(_CLOSING_SHARE)
            reading.close()  # Windows cannot replace a file that is open

    if settings.boxes:
        timeline.tell(job.notice)
    sidecars.tell(task.source, task.target, job.notice)
    if difference and settings.error_map:
        path = settings.error_map
        write_drawing(difference.error_map(), path, format_by_name(path), job)
    errors = difference.errors() if difference else None
    return results[0]._replace(seconds=stopwatch.seconds, errors=errors)


def read(file: BinaryIO, job: Job) -> Picture:
    total = 0

    def admit(pixels: int) -> None:
        nonlocal total
        total += pixels
        job.settings.check_pixels(total)
        job.reserve(pixels)

    return formats.read(file, Reading(admit, job.notice, job.lose, job.engine.pool))


def blur_picture(
    picture: Picture, orders: list[Order], job: Job, difference: "Difference | None" = None
) -> Picture:
    """Blur each frame. With a `difference`, measure the rows as they go by."""
    frames = picture.frames
    if difference:
        frames, expected = with_reference(frames, orders, job)
    frames = [blur_frame(frame, order, job) for frame, order in zip(frames, orders, strict=True)]
    if job.settings.expand:
        job.settings.check_pixels(sum(frame.width * frame.height for frame in frames))
    if difference:
        pairs = zip(frames, expected, strict=True)
        frames = [difference.watch(ours, theirs, job.engine) for ours, theirs in pairs]
    return picture._replace(frames=frames)


def blur_frame(frame: Frame, order: Order, job: Job) -> Frame:
    """All that is done to one frame, in order. `gblur.blur` comes in here too."""
    settings, layout, depth = job.settings, frame.layout, order.depth
    blur = settings.blur_for(frame.size, frame.metadata.orientation)
    shapes = placing.place_shapes(frame, order.boxes, settings, job.notice)
    if settings.hides_or_erases:
        shapes, blur = placing.with_hiding_sigmas(shapes, blur)
    curves = frame.metadata.color.curves_for(layout) if settings.linear else ()
    area = find_area(frame, shapes, settings, job.grey_map, job.notice)

    if settings.erase:
        frame = steps.erase(frame, shapes, curves)
        blur = blur if settings.feather else blur.scaled(0)
    frame = steps.prepare_floats(frame, depth)
    if Edge.TRANSPARENT in (*blur.edges, settings.z_edge):
        frame = steps.add_alpha(frame)
    if settings.expand:
        frame = steps.expand_canvas(frame, blur)
    coding = PixelFormat(frame.layout.with_depth(depth), curves, settings.dither)
    frame = blurred(frame, blur, coding, area, job.engine, order.stack)
    frame = steps.correct_metadata(frame, layout)
    if settings.strip:
        frame = steps.strip_metadata(frame)
    elif settings.hides_or_erases:
        frame = steps.keep_only_copyright(frame)
    return frame


def write(file: BinaryIO, picture: Picture, format: Format, job: Job) -> None:
    notices.tell_of_losses(picture, format, job.notice)
    notices.tell_of_names(picture, format, job.notice)
    writing = Writing(format, job.settings.quality, job.notice, job.engine.pool)
    formats.write(file, fit.fit(picture, format, job), writing)


def write_drawing(drawing: Picture, path: str, format: Format | None, job: Job) -> None:
    with outputs.writing_to(path) as next_file, next_file() as file:
        write(file, drawing, format or PNG, job._replace(notice=ignore))


def result_for(picture: Picture, first: Order, job: Job) -> Result:
    """Work out the σ that the algorithm really has, with a notice if it is far off."""
    blur = job.settings.blur_for(picture.frames[0].size)
    if job.settings.hides_or_erases:  # report the largest σ
        shapes = placing.place_shapes(picture.frames[0], first.boxes, job.settings, ignore)
        _, blur = placing.with_hiding_sigmas(shapes, blur)
    algorithm, (x, y) = blur.algorithm, map(blur.actual_sigma, blur.sigma)
    for asked, actual in zip(blur.sigma, (x, y), strict=True):
        is_off = abs(actual - asked) > _MOST_SIGMA_ERROR * asked
        if is_off and algorithm.is_coarse and not job.settings.compare:
            job.notice(f"{algorithm.name} gives sigma {actual:.2f}, not {asked:g}; use -a auto")
    return Result(algorithm, blur.sigma, (x, y))


def with_reference(
    frames: list[Frame], orders: list[Order], job: Job
) -> tuple[list[Frame], list[Frame]]:
    """Return the frames again, and the frames that a report measures their blur against."""
    from gblur.reports.reference import REFERENCE  # needs NumPy

    if not (algorithm := job.settings.reference_algorithm):
        expected = read(io.BytesIO(job.reference or b""), Job(job.settings, job.engine)).frames
        if len(expected) != len(frames):
            raise Refusal(f"has {len(frames)} frames, but the reference has {len(expected)}")
        return frames, expected
    settings, engine = job.settings.for_reference(algorithm), Engine(REFERENCE, job.engine.pool)
    exactly = job._replace(settings=settings, engine=engine)
    ours, theirs = zip(*(frame.forked() for frame in frames), strict=True)
    pairs = zip(theirs, (each._replace(stack=each.reference_stack) for each in orders), strict=True)
    return list(ours), [blur_frame(frame, order, exactly) for frame, order in pairs]


def _new_difference(job: Job) -> "Difference | None":
    if not (job.settings.report or job.settings.error_map):
        return None
    from gblur.reports.difference import Difference  # needs NumPy

    return Difference(with_map=bool(job.settings.error_map))


def _new_stacking(job: Job) -> "Stacking | None":
    if not job.settings.sigma_z:
        return None
    from gblur.pipeline.stacking import Stacking  # needs NumPy

    return Stacking(job.settings, job.notice)


def _takes_stream(target: str, format: Format, source: sources.Source) -> bool:
    """Tell whether several pictures are written one after another. Otherwise they become pages."""
    stays_as_it_came = format == source.format and not source.is_pipe
    return stays_as_it_came or Holds.STREAM in format.holds or outputs.is_pipe_or_device(target)


def _check_in_place(task: Task, source: sources.Source, job: Job) -> None:
    if not source.format:
        raise Refusal("is in a format that gblur cannot write; use -o, not --in-place")
    if (entry := status(task.source)) and entry.st_nlink > 1:
        job.notice("it has another name by a hard link, and under that name it stays sharp")
