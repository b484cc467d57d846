"""Making sure that no output overwrites an input, or another output."""

import os
import unicodedata
from collections.abc import Sequence
from functools import cache

from gblur.errors import UsageError
from gblur.files import paths, pipes
from gblur.files.pipes import STREAM
from gblur.options import RunOptions
from gblur.pipeline.context import Task


class Places:
    """The places that a run will write, however their paths are spelled."""

    def __init__(self, tasks: Sequence[Task], options: RunOptions) -> None:
        self._options = options
        self._sources = {_identity_of_input(task.source) for task in tasks}
        side_files = {path for task in tasks for path in task.area_files}
        side_files.update(filter(None, (options.files_from, options.reference_file)))
        self._side_files = set(map(_identity_of_input, side_files))
        self._source_for: dict[str, str] = {}  # by place
        self._real_folder = cache(os.path.realpath)

    def claim(self, target: str, source: str) -> bool:
        """Reserve a target. Return False if this very source has it already."""
        options = self._options
        if target == STREAM and not options.dry_run and pipes.is_terminal(pipes.OUTPUT):
            raise UsageError("standard output is a terminal; redirect it, or name a file with -o")
        # By its real path: "new/../a.png" is a.png, even while the folder "new" is missing.
        if existing := paths.identity(pipes.OUTPUT if target == STREAM else self._real(target)):
            replaces_itself = options.in_place and target == source
            if existing in self._side_files or (existing in self._sources and not replaces_itself):
                raise UsageError(f"{target}: is also an input; {self._advice(existing)}")
        place = self._place(target)
        if place not in self._source_for:
            self._source_for[place] = source
            return True
        first = self._source_for[place]
        if self._place(first) != self._place(source):
            raise UsageError(f"{target}: both {first} and {source} would be written there")
        return False

    def _advice(self, existing: paths.Identity) -> str:
        if existing in self._side_files or self._options.in_place:
            return "write elsewhere"
        if self._options.output is None:
            return "say -u to take it for the output of an earlier run, or write elsewhere"
        return "write elsewhere, or use --in-place"

    def _real(self, path: str) -> str:
        folder, name = os.path.split(os.path.realpath(path) if os.path.islink(path) else path)
        return os.path.join(self._real_folder(folder), name)

    def _place(self, path: str) -> str:
        """Return one spelling for all the paths that lead to the same file."""
        if path == STREAM:
            return path
        real = self._real(path)
        if paths.ignores_case(os.path.dirname(real)):
            return unicodedata.normalize("NFC", real).lower()
        return real


def _identity_of_input(path: str) -> paths.Identity | None:
    return paths.identity(pipes.INPUT if path == STREAM else path)
