"""One file's way through gblur: read, plan, blur and write.

Reading and blurring return at once, with frames whose rows do not exist yet. The writer asks for
rows, and that pulls them through the steps before it.

The modules that are imported inside functions need NumPy, or serve only a few runs.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import TYPE_CHECKING

from gblur.files import outputs, sources
from gblur.files.tasks import Task
from gblur.formats.pipe_reader import spool
from gblur.formats.table import written_as
from gblur.image.orientation import turned_pair
from gblur.image.picture import Frame, Picture
from gblur.image.raster import LEVELS_BY_BITS, Depth
from gblur.options.parsers import SHAPES_BY_NAME
from gblur.pipeline import fit, guards, losses, stills
from gblur.pipeline.context import Context, ReaderAndWriter, Result, Stopwatch
from gblur.pipeline.frames import blur_frame, plan_frame
from gblur.pipeline.plan import FramePlan
from gblur.pipeline.stacking import Stacking
from gblur.shapes.annotations import Annotation

if TYPE_CHECKING:
    from gblur.boxes.timeline import Timeline
    from gblur.find.face import Face

# Fractions of the progress bar. Most rows are read and written while they are blurred.
_PROGRESS_OF_OPENING = 0.1
_PROGRESS_OF_ROWS = 0.8
_PROGRESS_OF_FINDING = 0.7  # with --find; the parts above then share the rest
# The user gets a notice if a kernel's σ is off by more than this fraction of the σ asked for.
_MOST_SIGMA_ERROR = 0.2


@contextmanager
def started(task: Task, context: Context) -> Iterator["FileRun"]:
    """Open a task's input, and give a `FileRun` for it. Leaving the block closes the input."""
    with guards.watching(task) as check_unchanged, ExitStack() as open_files:
        yield FileRun(task, context, open_files, check_unchanged)


class FileRun:
    """The blur of one input, which may hold several pictures. Get one from `started`."""

    def __init__(
        self,
        task: Task,
        context: Context,
        open_files: ExitStack,
        check_unchanged: Callable[[], None],
    ) -> None:
        self._task = task
        self._context = context
        self._options = context.options
        self._open_files = open_files
        self._check_unchanged = check_unchanged

        # Some boxes have a frame number that counts only if the input is more than one still.
        # To know that, wait to see whether a second picture follows.
        look_ahead = any(box.when.ignore_frame_for_stills for box in task.boxes)
        opening = sources.opened(task.source, context.lose, look_ahead=look_ahead)
        self._source = open_files.enter_context(opening)
        self._format = task.format or written_as(self._source.format)
        guards.check_source(task, self._source, self._format, context)
        self._faces: Sequence[list[Face]] = ()
        if self._options.blur.find:
            self._find()
        self._io = self._open_reader_and_writer(self._source, self._context)
        self._timeline = self._new_timeline()
        self._stacking = Stacking(self._options.blur, context.notices.remark)

        self._first_plan: FramePlan | None = None
        self._frame_count = 0  # the frames planned so far
        self._shape_count = 0
        self._is_during: Sequence[bool] = ()  # for each frame, whether --during selects it

    def read(self) -> Iterator[Picture]:
        """Yield the input's pictures: one for most files, and many for a stream or a video."""
        for picture in self._io.pictures:
            self._io.advance(_PROGRESS_OF_OPENING)
            if not self._options.compare:
                fit.check(picture, self._format)
                losses.tell_if_perhaps_measurements(picture, self._context)
            yield picture

    def plan(self, picture: Picture) -> list[FramePlan]:
        """Decide where and how much to blur each frame of a picture."""
        depths = [self._depth_for(frame) for frame in picture.frames]
        boxes_by_frame = self._boxes_for(picture.frames)
        mask = self._context.mask
        notices = self._context.notices
        plans = [
            plan_frame(frame, self._options.blur, depth, boxes, mask, notices)
            for frame, depth, boxes in zip(picture.frames, depths, boxes_by_frame, strict=True)
        ]
        if self._options.during:
            plans = self._only_during(picture, plans)
        if self._options.blur.erase:
            from gblur.pipeline.erasing import alpha_rule_for

            plans = [plan._replace(alpha_rule=alpha_rule_for(picture)) for plan in plans]
        if plans[0].area and self._may_keep_blocks(picture):
            from gblur.pipeline.kept_blocks import planned_with_kept_blocks

            decode_all = self._options.measures_errors  # a report looks at every pixel
            plans = [planned_with_kept_blocks(picture, plans[0], decode_all=decode_all)]

        self._frame_count += len(plans)
        self._shape_count += sum(plan.shape_count for plan in plans)
        if not self._first_plan:
            self._first_plan = plans[0]
            self._tell_if_sigma_is_off(plans[0])
        return plans

    def blur(self, picture: Picture, plans: list[FramePlan], stopwatch: Stopwatch) -> Picture:
        """Return the blurred picture. Its rows are computed only when the caller reads them."""
        progress_per_frame = _PROGRESS_OF_ROWS / len(plans)
        engine = stopwatch.timing(
            self._context.engine, lambda part: self._io.advance(part * progress_per_frame)
        )
        stacks = self._stacking.stacks_for(picture.frames)
        frames = [
            blur_frame(frame, plan, engine, stack)
            for frame, plan, stack in zip(picture.frames, plans, stacks, strict=True)
        ]
        blurred = picture._replace(frames=frames, changes=[plan.change() for plan in plans])

        if self._options.blur.expand and not self._options.compare:  # the picture has grown
            self._options.check_pixels(sum(frame.width * frame.height for frame in frames))
            fit.check(blurred, self._format)
        if self._options.blur.erase and blurred.is_animation:
            from gblur.pipeline.merging import with_identical_frames_merged

            return with_identical_frames_merged(blurred, self._open_files.enter_context(spool()))
        return blurred

    def write(self, pictures: Iterator[Picture]) -> None:
        """Write the blurred pictures. The output gets its name only if all goes well."""
        assert self._task.target

        def before_rename() -> None:
            self._context.finishing()
            self._check_unchanged()

        with outputs.writing_to(
            self._task.target,
            durable=self._options.in_place,
            tag=self._context.tag,
            before_rename=before_rename,
        ) as next_file:
            with self._io.writing(next_file) as add_picture:
                for picture in self._stacking.when_ready(pictures):
                    add_picture(picture)
                self.tell_of_unused_boxes()
            self._open_files.close()  # Windows cannot replace a file that is open

    def tell_of_unused_boxes(self) -> None:
        """Warn of boxes that matched no frame, and of frames that got no box.

        Call this after the last frame has been planned.
        """
        if self._timeline:
            self._timeline.finish()

    def result(self, stopwatch: Stopwatch, plan: FramePlan | None = None) -> Result:
        """Return the algorithm, σ, time taken and shapes of this file's blur, as a `Result`.

        The algorithm and σ are taken from `plan`, or else from the first frame's plan.
        """
        plan = plan or self._first_plan
        assert plan
        x, y = turned_pair(plan.blur.sigma, plan.orientation)
        actual_sigma = plan.blur.actual_sigma(x), plan.blur.actual_sigma(y)
        result = Result(plan.blur.algorithm, (x, y), actual_sigma, stopwatch.seconds)
        return result._replace(shapes=self._shape_count, faces=self._faces)

    def _open_reader_and_writer(self, source: sources.Source, context: Context) -> ReaderAndWriter:
        """Open the source as a video or as stills, and keep it open until the run ends."""
        if source.is_video:
            from gblur.pipeline import video

            opening = video.opened(source, self._format, context)
        else:
            opening = stills.opened(source, self._task.target, self._format, context)
        return self._open_files.enter_context(opening)

    def _find(self) -> None:
        """Make a first pass over the input for --find, to locate its faces or its foreground."""
        from gblur.pipeline import finding

        context = self._context
        for_finding, self._source = finding.twice(self._source, self._task.source, self._open_files)
        # This pass gives no notices, because the second pass would repeat the reader's.
        first_pass = context.without_notices().with_progress(_PROGRESS_OF_FINDING)
        reader = self._open_reader_and_writer(for_finding, first_pass)
        self._context = context.with_progress(1 - _PROGRESS_OF_FINDING)
        if self._options.blur.find == "faces":
            self._faces = finding.faces_in(reader, context)
        else:
            self._context = self._context._replace(mask=finding.subject_in(reader, context))

    def _new_timeline(self) -> "Timeline | None":
        """Return the timeline that matches --boxes to frames, or None without that option."""
        if not self._options.boxes:
            return None
        from gblur.boxes.timeline import Timeline

        return Timeline(
            self._task.boxes,
            self._task.timing_column,
            self._context.notices,
            may_be_stream=self._source.may_be_stream or self._source.is_video,
            interpolate=self._options.interpolate,
            starts=self._io.frame_starts,
            is_cropped=self._io.is_cropped,
        )

    def _boxes_for(self, frames: list[Frame]) -> Sequence[list[Annotation] | None]:
        """Return each frame's boxes from --boxes and --find faces.

        Without either option, each frame gets None. An empty list means that it has no box.
        """
        if not (self._timeline or self._faces):
            return [None] * len(frames)
        listed = self._timeline.boxes_for(frames) if self._timeline else [[]] * len(frames)
        kind = SHAPES_BY_NAME.get(self._options.shape or "")
        boxes_by_frame = []
        for number, boxes in enumerate(listed, self._frame_count):
            if self._faces:
                boxes = boxes + [face.annotation() for face in self._faces[number]]
            boxes_by_frame.append([box.as_kind(kind) for box in boxes] if kind else boxes)
        return boxes_by_frame

    def _only_during(self, picture: Picture, plans: list[FramePlan]) -> list[FramePlan]:
        """Return the plans, with nothing blurred in the frames outside the spans of --during."""
        from gblur.pipeline.timing import frame_starts, frames_during

        if not self._is_during:
            self._is_during = frames_during(self._options.during, frame_starts(picture, self._io))
        numbered = enumerate(zip(picture.frames, plans, strict=True), self._frame_count)
        return [
            plan if self._is_during[number] else plan.with_nothing_blurred(frame.size)
            for number, (frame, plan) in numbered
        ]

    def _depth_for(self, frame: Frame) -> Depth:
        """Return the depth of a frame's result, limited to what the output's format holds.

        Under --compare, the format sets no limit.
        """
        bits = self._options.depth
        wanted = LEVELS_BY_BITS[bits] if bits else frame.layout.depth
        if self._options.compare:
            return wanted
        return fit.depth_for(frame.layout, wanted, self._format, self._context.notices.remark)

    def _may_keep_blocks(self, picture: Picture) -> bool:
        """Tell whether the writer could copy compressed blocks from the source unchanged.

        It may not with --quality, which asks for the whole picture to be encoded anew.
        """
        if not picture.stored or len(picture.frames) > 1 or self._options.compare:
            return False
        is_encoded_alike = self._format.name == picture.format_name and not self._options.quality
        return is_encoded_alike or self._format.is_video

    def _tell_if_sigma_is_off(self, plan: FramePlan) -> None:
        """Give a notice if the kernel's real σ is far from the σ that was asked for.

        That can happen because boxes and binomial kernels come only in certain sizes.
        """
        algorithm = plan.blur.algorithm
        if not algorithm.is_coarse:
            return
        for asked in turned_pair(plan.blur.sigma, plan.orientation):
            actual = plan.blur.actual_sigma(asked)
            if abs(actual - asked) > _MOST_SIGMA_ERROR * asked:
                text = f"{algorithm.name} gives sigma {actual:.2f}, not {asked:g}; use -a auto"
                self._context.notices.remark(text)


def process(task: Task, context: Context) -> Result:
    """Blur one input into its output."""
    stopwatch = Stopwatch()
    with started(task, context) as run:
        run.write(run.blur(picture, run.plan(picture), stopwatch) for picture in run.read())
    return run.result(stopwatch)
