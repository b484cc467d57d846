"""Checking that no output would overwrite an input, or another output of the same run."""

import os
from collections.abc import Sequence
from functools import cache

from gblur.errors import UsageError
from gblur.files import pipes
from gblur.files.paths import Identity, identity, ignores_case, is_image_name, is_video_name
from gblur.files.pipes import STREAM
from gblur.files.tasks import Task
from gblur.formats.table import format_by_name
from gblur.options import RunOptions


def without_clashes(tasks: list[Task], options: RunOptions) -> list[Task]:
    """Return the tasks without the repeats of a file that was named twice.

    Raise UsageError if two different inputs have the same output, or if an output would overwrite
    an input.
    """
    targets = _ClaimedTargets(tasks, options)
    tasks = [task for task in tasks if not task.target or targets.claim(task.target, task.source)]
    if options.error_map:
        format_by_name(options.error_map)  # raises if the name gives no format to write
        targets.claim(options.error_map, "--error-map")
    if options.save_boxes:
        # If its file name is forgotten, the option takes the first input for that.
        if is_image_name(options.save_boxes) or is_video_name(options.save_boxes):
            raise UsageError(f"{options.save_boxes}: --save-boxes writes a table; name it .csv")
        targets.claim(options.save_boxes, "--save-boxes")
    return tasks


class _ClaimedTargets:
    """The files that a run will write, recognised however their paths are spelled."""

    def __init__(self, tasks: Sequence[Task], options: RunOptions) -> None:
        self._options = options
        self._sources = {_identity_of_input(task.source) for task in tasks}
        side_files = {path for task in tasks for path in task.area_files}
        side_files.update(filter(None, (options.files_from, options.reference_file, options.boxes)))
        self._side_files = set(map(_identity_of_input, side_files))
        self._source_for: dict[str, str] = {}  # by the canonical spelling of the target
        self._real_folder = cache(os.path.realpath)

    def claim(self, target: str, source: str) -> bool:
        """Reserve `target` as the output of `source`. Return False if this is a repeat.

        Raise UsageError if the target is an input, a terminal, or the output of another source.
        """
        options = self._options
        if target == STREAM and not options.dry_run and pipes.is_terminal(pipes.OUTPUT):
            raise UsageError("standard output is a terminal; redirect it, or name a file with -o")
        # "new/../a.png" is a.png, even while the folder "new" is missing.
        real = self._real_path(target)
        if existing := identity(pipes.OUTPUT if target == STREAM else real):
            replaces_itself = options.in_place and target == source
            if existing in self._side_files or (existing in self._sources and not replaces_itself):
                raise UsageError(f"{target}: is also an input; {self._advice(existing)}")
        place = _canonical_spelling(real)
        if place not in self._source_for:
            self._source_for[place] = source
            return True
        first = self._source_for[place]
        first_place = _canonical_spelling(self._real_path(first))
        if first_place != _canonical_spelling(self._real_path(source)):
            raise UsageError(f"{target}: both {first} and {source} would be written there")
        return False

    def _advice(self, existing: Identity) -> str:
        """Return what to tell a user whose output would overwrite the input `existing`."""
        if existing in self._side_files or self._options.in_place:
            return "write elsewhere"
        if self._options.output is None:
            return "say -u to take it for the output of an earlier run, or write elsewhere"
        return "write elsewhere, or use --in-place"

    def _real_path(self, path: str) -> str:
        """Resolve a path like `os.path.realpath`, but look up each folder only once."""
        if path == STREAM:
            return path
        folder, name = os.path.split(os.path.realpath(path) if os.path.islink(path) else path)
        return os.path.join(self._real_folder(folder), name)


def _canonical_spelling(real: str) -> str:
    """Return a resolved path as it is, or in normalised lower case if its folder ignores case."""
    if real != STREAM and ignores_case(os.path.dirname(real)):
        import unicodedata

        return unicodedata.normalize("NFC", real).lower()
    return real


def _identity_of_input(path: str) -> Identity | None:
    """Identify the file that an input path leads to, even through redirected standard input."""
    return identity(pipes.INPUT if path == STREAM else path)
