"""Turning the command's inputs into tasks, each with a source and a target.

Every usage error is found here, before anything is written.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from functools import cache

from gblur.batch.clashes import without_clashes
from gblur.batch.inputs import listed_in, walk
from gblur.batch.passed_over import PassedOver
from gblur.errors import UsageError
from gblur.files.paths import (
    extension_of,
    identity,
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
from gblur.notices import Notices
from gblur.options import RunOptions


def list_tasks(arguments: Sequence[str], options: RunOptions, notices: Notices) -> list[Task]:
    """Return a task for each file to blur, in order. Raise UsageError if the request is wrong.

    `arguments` are the files and folders that the user named. `notices` receives what concerns the
    run as a whole, such as files that were passed over.
    """
    output = STREAM if options.output == "/dev/stdout" else options.output
    if options.files_from == STREAM and STREAM in arguments:
        raise UsageError("standard input cannot be both a picture and the list of --files-from")
    if options.boxes == STREAM and STREAM in (*arguments, options.files_from):
        raise UsageError("standard input cannot be both an input and the list of --boxes")
    paths = [*arguments, *(listed_in(options.files_from) if options.files_from else [])]
    folders = {path for path in paths if path != STREAM and os.path.isdir(path)}
    _check_arguments(paths, folders, options)

    inputs: list[Input] = []
    passed_over = PassedOver()
    skipped_folders = {identity(output or ""), identity(options.blur.mask_folder or "")}
    for path in paths:
        if path in folders:
            unread: list[str] = []
            found = list(walk(path, "", options.recursive, skipped_folders, unread))
            inputs += found
            passed_over.add(unread, folder_has_inputs=bool(found))
        else:
            inputs.append(Input(path, os.path.basename(path)))

    several = len(paths) > 1 or bool(folders)
    tasks = _with_targets(inputs, output, several, options)
    _check_videos(tasks, options)
    if options.boxes or options.blur.mask_folder:
        from gblur.boxes.matching import with_own_areas  # needs csv and json

        tasks = with_own_areas(tasks, inputs, options, notices)
    if (mask := options.blur.mask_path) and not os.path.isdir(mask):
        tasks = [task._replace(area_files=(*task.area_files, mask)) for task in tasks]
    tasks = without_clashes(tasks, options)
    if not options.dry_run:
        tasks = _with_side_file_state(tasks)
    passed_over.tell(paths, options, notices)
    if options.blur.find and tasks and not options.dry_run:
        from gblur.find.models import fetch_for

        fetch_for(options.blur.find, notices.remark)
    return tasks


def _with_targets(
    inputs: list[Input], output: str | None, several: bool, options: RunOptions
) -> list[Task]:
    """Return a task for each input, with the path and format of its output.

    `output` is the value of -o, if any. `several` is true for a folder, or more than one path.
    """
    if options.in_place:
        return [Task(each.path, each.path, None, each.failure) for each in inputs]
    if output is None:
        tasks = [_task_beside_input(each, options) for each in inputs]
        return _without_earlier_outputs(tasks) if options.update else tasks
    if _output_is_folder(output, several, options):
        return [
            _task_named_after(each, os.path.join(output, each.name), "", options) for each in inputs
        ]
    format = options.chosen_format or format_by_name(output)
    return [Task(each.path, output, format) for each in inputs]


def _check_arguments(paths: list[str], folders: set[str], options: RunOptions) -> None:
    """Raise UsageError if the input paths do not suit the options.

    `folders` holds those of the paths that are folders.
    """
    has_no_destination = options.output is None and not options.in_place
    if not paths and options.files_from is None:
        raise UsageError("no input; name a picture, or see gblur --help")
    if paths.count(STREAM) > 1:
        raise UsageError("standard input can be read only once")
    if STREAM in paths and options.in_place:
        raise UsageError("--in-place cannot replace standard input")
    if (options.compare or options.error_map) and (len(paths) != 1 or folders):
        raise UsageError(f"--{'compare' if options.compare else 'error-map'} takes one input file")
    if has_no_destination and len(paths) == 2 and not options.files_from:
        first_exists, second_exists = (path == STREAM or os.path.lexists(path) for path in paths)
        if first_exists and not second_exists:
            raise UsageError(f"{paths[1]}: no such file; to write it, say -o {paths[1]}")
    if len(paths) > 1 and all(map(is_video_name, [options.output or "", *paths])):
        raise UsageError(f"{options.output}: several videos need a folder for -o, not one file")
    if has_no_destination and folders:
        raise UsageError(f"{min(folders)}: a folder needs -o FOLDER or --in-place")


def _output_is_folder(output: str, several: bool, options: RunOptions) -> bool:
    """Tell whether -o names a folder. Raise UsageError if it must, but names a file.

    `several` is true if the inputs are a folder, or more than one path.
    """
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


def _task_beside_input(source: Input, options: RunOptions) -> Task:
    """Return the task for an input when there is no -o. It writes NAME-blur.EXT beside the input.

    Standard input goes to standard output instead, and --compare writes nothing.
    """
    if options.compare:
        return Task(source.path, None, None)
    if source.path == STREAM:
        return Task(STREAM, STREAM, options.chosen_format)
    return _task_named_after(source, source.path, "-blur", options)


def _task_named_after(source: Input, path: str, suffix: str, options: RunOptions) -> Task:
    """Return a task that writes to `path`, with `suffix` put before the extension.

    The extension is replaced if it does not suit the output's format.
    """
    if source.path == STREAM:
        raise UsageError("standard input has no name to give a file in a folder; say -o FILE")
    stem, extension = os.path.splitext(path)
    format = options.chosen_format or BY_EXTENSION.get(extension.lower())
    if not format:
        format = written_as(_detect_format(source.path))
        if format.is_video:
            format = written_as(VIDEO_BY_EXTENSION.get(extension.lower(), format))
    if extension.lower() not in format.extensions:
        asked = f".{(options.format or '').lower()}"
        extension = asked if asked in (".ppm", ".pgm", ".pbm") else format.extensions[0]
    return Task(source.path, stem + suffix + extension, format, source.failure)


def _detect_format(path: str) -> Format | None:
    """Return the format that a file's first bytes show, or None if it is not known.

    For a pipe or an unreadable file, return the video format that its extension names, if any.
    """
    if os.path.isfile(path):  # a pipe can be read only once
        with suppress(OSError), open(path, "rb") as file:
            return identify_input(file.read(SIGNATURE_LENGTH))
    return VIDEO_BY_EXTENSION.get(extension_of(path))


def _check_videos(tasks: list[Task], options: RunOptions) -> None:
    """Raise UsageError if a picture would be written as a video. Only a video can become one."""
    for task in tasks:
        if not (task.format and task.format.is_video):
            continue
        source_format = _detect_format(task.source)
        if options.compare or (source_format and not source_format.is_video):
            raise UsageError(f"{task.target}: cannot write a picture as a video")
    if options.error_map and is_video_name(options.error_map):
        raise UsageError(f"{options.error_map}: cannot write a picture as a video")


def _without_earlier_outputs(tasks: list[Task]) -> list[Task]:
    """Drop each task whose input is the output of another task.

    On a second run, `*.jpg` also names a-blur.jpg, which is the output of a.jpg.
    """
    outputs = {identity(task.target) for task in tasks if task.target} - {None}
    return [task for task in tasks if identity(task.source) not in outputs]


def _with_side_file_state(tasks: list[Task]) -> list[Task]:
    """Return the tasks, each with notices about sidecar files, and its box and mask files' state.

    That state comes from `version_of`, and later shows whether a file changed during the run.
    """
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
    """Tell whether a task's output exists, and is newer than its input, boxes and mask."""
    if STREAM in (task.source, task.target) or not os.path.isfile(task.target or ""):
        return False
    output = status(task.target or "")
    if output is None:
        return False
    inputs = map(status, [task.source, *task.area_files])
    return all(each and output.st_mtime_ns > each.st_mtime_ns for each in inputs)
