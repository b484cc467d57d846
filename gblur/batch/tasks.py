"""From the inputs to (source, target) pairs. Every usage error is found before any write."""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from gblur.batch.inputs import listed_in, walk
from gblur.errors import UsageError
from gblur.files import pipes
from gblur.files.paths import (
    Identity,
    extension_of,
    identity,
    ignores_case,
    is_image_name,
    is_video_name,
    status,
    version_of,
)
from gblur.files.pipes import STREAM
from gblur.files.sidecars import Sidecars
from gblur.files.tasks import Input, Task
from gblur.formats.table import (
    BY_EXTENSION,
    SIGNATURE_LENGTH,
    VIDEO_BY_EXTENSION,
    Format,
    format_by_name,
    identify_input,
    written_as,
)
from gblur.notices import Notices, counted
from gblur.options import RunOptions


def list_tasks(arguments: Sequence[str], options: RunOptions, notices: Notices) -> list[Task]:
    """Return the files to blur, in order."""
    output = STREAM if options.output == "/dev/stdout" else options.output
    if options.files_from == STREAM and STREAM in arguments:
        raise UsageError("standard input cannot be both a picture and the list of --files-from")
    if options.boxes == STREAM and STREAM in (*arguments, options.files_from):
        raise UsageError("standard input cannot be both an input and the list of --boxes")
    paths = [*arguments, *(listed_in(options.files_from) if options.files_from else [])]
    folders = {path for path in paths if path != STREAM and os.path.isdir(path)}
    _check_arguments(paths, folders, options)

    inputs: list[Input] = []
    unread: list[str] = []
    skipped_folders = {identity(output or ""), identity(options.blur.mask_folder or "")}
    for path in paths:
        if path in folders:
            inputs += walk(path, "", options.recursive, skipped_folders, unread)
        else:
            inputs.append(Input(path, os.path.basename(path)))

    several = len(paths) > 1 or bool(folders)
    if options.in_place:
        tasks = [Task(each.path, each.path, None, each.failure) for each in inputs]
    elif output is None:
        tasks = [_beside(each, options) for each in inputs]
        tasks = _without_earlier_outputs(tasks) if options.update else tasks
    elif _names_folder(output, several, options):
        tasks = [_named(each, os.path.join(output, each.name), "", options) for each in inputs]
    else:
        format = options.chosen_format or format_by_name(output)
        tasks = [Task(each.path, output, format) for each in inputs]
    _check_videos(tasks, options)
    if options.boxes or options.blur.mask_folder:
        from gblur.boxes.matching import with_own_areas  # needs csv and json

        tasks = with_own_areas(tasks, inputs, options, notices)
    if (mask := options.blur.mask_path) and not os.path.isdir(mask):
        tasks = [task._replace(area_files=(*task.area_files, mask)) for task in tasks]
    tasks = _without_clashes(tasks, options)
    if not options.dry_run:
        tasks = _with_surroundings(tasks)
    _tell_of_unread(unread, notices)
    return tasks


def _tell_of_unread(extensions: list[str], notices: Notices) -> None:
    """Count the videos and pictures in the input folders that are no tasks."""
    videos = [extension for extension in extensions if extension in VIDEO_BY_EXTENSION]
    pictures = [extension for extension in extensions if extension not in VIDEO_BY_EXTENSION]
    if videos:
        rule = "a video is blurred only if it is named as an input"
        notices.remark(f"passed over {counted(len(videos), 'video')}; {rule}")
    if pictures:
        count = counted(len(pictures), "picture")
        kinds = ", ".join(sorted(set(pictures)))
        notices.remark(f"passed over {count} that gblur does not read: {kinds}")


def _check_arguments(paths: list[str], folders: set[str], options: RunOptions) -> None:
    undirected = options.output is None and not options.in_place
    if not paths and options.files_from is None:
        raise UsageError("no input; name a picture, or see gblur --help")
    if paths.count(STREAM) > 1:
        raise UsageError("standard input can be read only once")
    if STREAM in paths and options.in_place:
        raise UsageError("--in-place cannot replace standard input")
    if (options.compare or options.error_map) and (len(paths) != 1 or folders):
        raise UsageError(f"--{'compare' if options.compare else 'error-map'} takes one input file")
    if undirected and len(paths) == 2 and not options.files_from:
        first, second = (path == STREAM or os.path.lexists(path) for path in paths)
        if first and not second:
            raise UsageError(f"{paths[1]}: no such file; to write it, say -o {paths[1]}")
    if len(paths) > 1 and all(map(is_video_name, [options.output or "", *paths])):
        raise UsageError(f"{options.output}: several videos need a folder for -o, not one file")
    if undirected and folders:
        raise UsageError(f"{min(folders)}: a folder needs -o FOLDER or --in-place")


def _names_folder(output: str, several: bool, options: RunOptions) -> bool:
    if output != STREAM and os.path.isdir(output):
        return True
    is_file = output == STREAM or os.path.exists(output.rstrip("/" + os.sep))
    if output.endswith(("/", os.sep)):
        if is_file:
            raise UsageError(f"{output}: is a file, not a folder")
        return True
    if several and (is_file or is_image_name(output)):
        raise UsageError(f"{output}: several pictures need a folder for -o, not one file")
    # With --files-from, -o is a folder even for one file.
    listed = options.files_from is not None
    return several or (listed and not is_file and not is_image_name(output))


def _beside(each: Input, options: RunOptions) -> Task:
    if options.compare:
        return Task(each.path, None, None)
    if each.path == STREAM:
        return Task(STREAM, STREAM, options.chosen_format)
    return _named(each, each.path, "-blur", options)


def _named(each: Input, like: str, suffix: str, options: RunOptions) -> Task:
    """Name an output after `like`. The extension stays if it suits the output's format."""
    if each.path == STREAM:
        raise UsageError("standard input has no name to give a file in a folder; say -o FILE")
    stem, extension = os.path.splitext(like)
    format = options.chosen_format or BY_EXTENSION.get(extension.lower())
    if not format and (format := written_as(_sniff(each.path))).is_video:
        format = written_as(VIDEO_BY_EXTENSION.get(extension.lower(), format))
    if extension.lower() not in format.extensions:
        asked = f".{(options.format or '').lower()}"
        extension = asked if asked in (".ppm", ".pgm", ".pbm") else format.extensions[0]
    return Task(each.path, stem + suffix + extension, format, each.failure)


def _sniff(path: str) -> Format | None:
    if os.path.isfile(path):  # a pipe can be read only once
        with suppress(OSError), open(path, "rb") as file:
            return identify_input(file.read(SIGNATURE_LENGTH))
    return VIDEO_BY_EXTENSION.get(extension_of(path))


def _check_videos(tasks: list[Task], options: RunOptions) -> None:
    """Only a video can become a video."""
    for task in (task for task in tasks if task.format and task.format.is_video):
        if options.compare or ((own := _sniff(task.source)) and not own.is_video):
            raise UsageError(f"{task.target}: cannot write a picture as a video")
    if options.error_map and is_video_name(options.error_map):
        raise UsageError(f"{options.error_map}: cannot write a picture as a video")


def _without_earlier_outputs(tasks: list[Task]) -> list[Task]:
    """On a second run, `*.jpg` also names a-blur.jpg, which is the output of a.jpg."""
    outputs = {identity(task.target) for task in tasks if task.target} - {None}
    return [task for task in tasks if identity(task.source) not in outputs]


def _without_clashes(tasks: list[Task], options: RunOptions) -> list[Task]:
    """Drop a file that is named twice; refuse to write one place twice, or over an input."""
    places = _Places(tasks, options)
    tasks = [task for task in tasks if not task.target or places.claim(task.target, task.source)]
    if options.error_map:
        format_by_name(options.error_map)
        places.claim(options.error_map, "--error-map")
    return tasks


def _with_surroundings(tasks: list[Task]) -> list[Task]:
    """Note the state of the files that go with each input: its boxes, mask and sidecars."""
    sidecars = Sidecars(len(tasks))
    version = cache(lambda path: None if path == STREAM else version_of(path))
    return [
        task._replace(
            area_versions=tuple(map(version, task.area_files)),
            notices=tuple(sidecars.notices(task.source, task.target or STREAM)),
        )
        for task in tasks
    ]


def is_fresh(task: Task) -> bool:
    """Tell whether a task's output is newer than all that it is made from."""
    if STREAM in (task.source, task.target) or not os.path.isfile(task.target or ""):
        return False
    made_from = task.source, *task.area_files
    output, *inputs = map(status, [task.target or "", *made_from])
    return all(output and each and output.st_mtime_ns > each.st_mtime_ns for each in inputs)


class _Places:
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
        real = self._real(target)  # "new/../a.png" is a.png, even while the folder "new" is missing
        if existing := identity(pipes.OUTPUT if target == STREAM else real):
            replaces_itself = options.in_place and target == source
            if existing in self._side_files or (existing in self._sources and not replaces_itself):
                raise UsageError(f"{target}: is also an input; {self._advice(existing)}")
        place = _place_of(real)
        if place not in self._source_for:
            self._source_for[place] = source
            return True
        first = self._source_for[place]
        if _place_of(self._real(first)) != _place_of(self._real(source)):
            raise UsageError(f"{target}: both {first} and {source} would be written there")
        return False

    def _advice(self, existing: Identity) -> str:
        if existing in self._side_files or self._options.in_place:
            return "write elsewhere"
        if self._options.output is None:
            return "say -u to take it for the output of an earlier run, or write elsewhere"
        return "write elsewhere, or use --in-place"

    def _real(self, path: str) -> str:
        if path == STREAM:
            return path
        folder, name = os.path.split(os.path.realpath(path) if os.path.islink(path) else path)
        return os.path.join(self._real_folder(folder), name)


def _place_of(real: str) -> str:
    """Return one spelling for all the real paths that lead to the same file."""
    if real != STREAM and ignores_case(os.path.dirname(real)):
        import unicodedata

        return unicodedata.normalize("NFC", real).lower()
    return real


def _identity_of_input(path: str) -> Identity | None:
    return identity(pipes.INPUT if path == STREAM else path)
