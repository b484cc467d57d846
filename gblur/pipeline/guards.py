"""Checks on an input and its output, which keep a run from losing anything of the user's."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gblur.errors import Refusal
from gblur.files.paths import status, version_of
from gblur.files.pipes import STREAM
from gblur.files.sources import Source
from gblur.files.tasks import Task
from gblur.formats.table import Format, written_as
from gblur.pipeline.context import Context


def check_source(task: Task, source: Source, format: Format, context: Context) -> None:
    """Refuse an input that cannot be written in `format`, or that the options do not work for.

    Also warn of hard links and sidecar files, which may keep an unblurred copy of the picture.
    """
    if context.options.compare:
        if source.is_video:
            raise Refusal("is a video, for which --compare does not work; try it on a still")
        return
    if source.is_video and not format.is_video:
        advice = "write .mp4, .mov, .mkv or .webm instead"
        raise Refusal(f"is a video, which gblur does not turn into {format.name}; {advice}")
    if format.is_video and not source.is_video:
        raise Refusal(f"is no video that gblur reads, so it cannot become {format.name}")
    if context.options.in_place:
        _check_in_place(task, source, context)
    for notice in task.notices:
        context.notices.add(notice)


def _check_in_place(task: Task, source: Source, context: Context) -> None:
    """Refuse --in-place for a format that gblur cannot write, and warn of hard links."""
    if written_as(source.format) != source.format:
        raise Refusal("is in a format that gblur cannot write; use -o, not --in-place")
    if (entry := status(task.source)) and entry.st_nlink > 1:
        warning = "it has another name by a hard link, and under that name it stays sharp"
        context.notices.doubt(warning)


@contextmanager
def watching(task: Task) -> Iterator[Callable[[], None]]:
    """Give a function that raises `Refusal` if the input, its boxes or its mask have changed.

    Without this check, --in-place would overwrite newer work, and --update would keep a stale
    output for ever.
    """
    version = None if task.source == STREAM else version_of(task.source)

    def check_unchanged() -> None:
        if version and version_of(task.source) != version:
            raise Refusal("was changed or removed while gblur worked on it; try again")
        for path, before in zip(task.area_files, task.area_versions, strict=False):
            if before and version_of(path) != before:
                raise Refusal(f"{path} was changed or removed during the run; try again")

    try:
        yield check_unchanged
    except Refusal:
        # A file that changes while it is read looks damaged, so report the change if there is one.
        check_unchanged()
        raise
