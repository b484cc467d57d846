"""From the inputs to (source, target) pairs. Every usage error is found before any write."""

import os
import stat
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import cache
from typing import NamedTuple

from gblur.errors import GblurError, UsageError, blaming
from gblur.formats.table import (
    BY_EXTENSION,
    PNG,
    READ_ONLY_EXTENSIONS,
    Format,
    find_format,
    identify,
)
from gblur.jobs import files
from gblur.jobs.files import STREAM
from gblur.jobs.settings import Settings

Identity = tuple[int, int]  # device and inode: alike for every spelling of a path, and every link


class Task(NamedTuple):
    source: str
    target: str | None  # None: nothing is to be written
    format: Format | None  # None: the source's own
    failure: GblurError | None = None  # known already, such as a folder that cannot be listed


class _Input(NamedTuple):
    path: str
    name: str  # its place in an output folder
    failure: GblurError | None = None


def plan(arguments: Sequence[str], settings: Settings) -> list[Task]:
    """Return the files to blur, in order."""
    output = STREAM if settings.output == "/dev/stdout" else settings.output
    paths = [*arguments, *_listed(settings.files_from, arguments)]
    folders = {path for path in paths if path != STREAM and os.path.isdir(path)}
    _check_arguments(paths, folders, settings)

    inputs: list[_Input] = []
    for path in paths:
        if path in folders:
            inputs += _walk(path, "", settings.recursive, {_identity(output or "")})
        else:
            inputs.append(_Input(path, os.path.basename(path)))

    several = len(paths) > 1 or bool(folders)
    if settings.in_place:
        tasks = [Task(each.path, each.path, None, each.failure) for each in inputs]
    elif output is None:
        tasks = [_beside(each, settings) for each in inputs]
    elif _names_folder(output, several, settings):
        tasks = [_named(each, os.path.join(output, each.name), "", settings) for each in inputs]
    else:
        format = settings.chosen_format or format_by_name(output)
        tasks = [Task(each.path, output, format) for each in inputs]
    return _without_clashes(tasks, settings)


def _listed(path: str | None, arguments: Sequence[str]) -> list[str]:
    if path is None:
        return []
    if path == STREAM and STREAM in arguments:
        raise UsageError("standard input cannot be both a picture and the list of --files-from")
    try:
        with blaming(path):
            data = files.read(path)
    except GblurError as error:
        raise UsageError(str(error)) from error
    names = data.split(b"\0") if b"\0" in data else data.replace(b"\r\n", b"\n").split(b"\n")
    return ["./-" if name == b"-" else os.fsdecode(name) for name in names if name]


def _check_arguments(paths: list[str], folders: set[str], settings: Settings) -> None:
    undirected = settings.output is None and not settings.in_place
    if not paths and settings.files_from is None:
        raise UsageError("no input; name a picture, or see gblur --help")
    if paths.count(STREAM) > 1:
        raise UsageError("standard input can be read only once")
    if STREAM in paths and settings.in_place:
        raise UsageError("--in-place cannot replace standard input")
    if (settings.compare or settings.error_map) and (len(paths) != 1 or folders):
        raise UsageError(f"--{'compare' if settings.compare else 'error-map'} takes one input file")
    if undirected and len(paths) == 2 and not settings.files_from:
        first, second = (path == STREAM or os.path.lexists(path) for path in paths)
        if first and not second:
            raise UsageError(f"{paths[1]}: no such file; to write it, say -o {paths[1]}")
    if undirected and folders:
        raise UsageError(f"{min(folders)}: a folder needs -o FOLDER or --in-place")


def _identity(path: str | int) -> Identity | None:
    """Identify a regular file or a folder. Pipes and devices cannot be overwritten."""
    found = files.status(path)
    if found and (stat.S_ISREG(found.st_mode) or stat.S_ISDIR(found.st_mode)):
        return found.st_dev, found.st_ino
    return None


def _extension(path: str) -> str:
    return os.path.splitext(path)[1].lower()


def _is_image_name(path: str) -> bool:
    return _extension(path) in BY_EXTENSION or _extension(path) in READ_ONLY_EXTENSIONS


def _walk(folder: str, name: str, recursive: bool, avoid: set[Identity | None]) -> Iterator[_Input]:
    """Yield a folder's pictures. `avoid` is the output folder, and those on the way here."""
    try:
        with blaming(folder), os.scandir(folder) as listing:
            entries = sorted(listing, key=lambda entry: entry.name)
    except GblurError as failure:
        yield _Input(folder, name, failure)
        return
    avoid = avoid | {_identity(folder)}
    for entry in entries:
        if entry.name.startswith("."):
            continue
        with suppress(OSError):  # a link that leads only to itself
            if entry.is_file() and _is_image_name(entry.name):
                yield _Input(entry.path, os.path.join(name, entry.name))
            elif recursive and entry.is_dir() and _identity(entry.path) not in avoid:
                above = os.path.join(os.path.realpath(entry.path), "")
                if not os.path.realpath(folder).startswith(above):  # a link up the tree is a loop
                    yield from _walk(entry.path, os.path.join(name, entry.name), recursive, avoid)


def _names_folder(output: str, several: bool, settings: Settings) -> bool:
    if output != STREAM and os.path.isdir(output):
        return True
    is_file = output == STREAM or os.path.exists(output.rstrip(os.sep))
    if output.endswith(("/", os.sep)):
        if is_file:
            raise UsageError(f"{output}: is a file, not a folder")
        return True
    if several and (is_file or _is_image_name(output)):
        raise UsageError(f"{output}: several pictures need a folder for -o, not one file")
    # A list may hold one name today and ten tomorrow.
    listed = settings.files_from is not None
    return several or (listed and not is_file and not _is_image_name(output))


def format_by_name(output: str) -> Format | None:
    """Return the format that an output's extension asks for, if it has one."""
    try:
        return find_format(_extension(output)) if _extension(output) else None
    except UsageError as error:
        raise UsageError(f"{output}: {error}") from error


def _beside(each: _Input, settings: Settings) -> Task:
    if settings.compare:
        return Task(each.path, None, None)
    if each.path == STREAM:
        return Task(STREAM, STREAM, settings.chosen_format)
    return _named(each, each.path, "-blur", settings)


def _named(each: _Input, like: str, suffix: str, settings: Settings) -> Task:
    """Generate a name. Its extension stays if that is the format's, so names alone predict it."""
    if each.path == STREAM:
        raise UsageError("standard input has no name to give a file in a folder; say -o FILE")
    stem, extension = os.path.splitext(like)
    format = settings.chosen_format or BY_EXTENSION.get(extension.lower()) or _sniff(each.path)
    if extension.lower() not in format.extensions:
        asked = f".{(settings.format or '').lower()}"
        extension = asked if asked in (".ppm", ".pgm", ".pbm") else format.extensions[0]
    return Task(each.path, stem + suffix + extension, format, each.failure)


def _sniff(path: str) -> Format:
    if os.path.isfile(path):  # a pipe can be read only once
        with suppress(OSError), open(path, "rb") as file:
            return identify(file.read(64)) or PNG
    return PNG


def _without_clashes(tasks: list[Task], settings: Settings) -> list[Task]:
    """Drop a file that is named twice; refuse to write one place twice, or over an input."""
    real_folder = cache(os.path.realpath)

    def place(path: str) -> str:
        if path == STREAM or os.path.islink(path):
            return path if path == STREAM else os.path.realpath(path)
        folder, name = os.path.split(path)
        return os.path.join(real_folder(folder), name)

    reference = None if settings.reference_algorithm else settings.reference
    helpers = settings.mask, settings.files_from, reference
    protected = {_identity(0 if path == STREAM else path) for path in helpers if path}
    sources = {_identity(0 if task.source == STREAM else task.source) for task in tasks}
    drawing = settings.error_map
    maps = [Task("--error-map", drawing, format_by_name(drawing))] if drawing else []

    writers: dict[str, Task] = {}
    for task in tasks + maps:
        if task.target is None:
            return tasks
        if task.target == STREAM and os.isatty(1) and not settings.dry_run:
            raise UsageError("standard output is a terminal; redirect it, or name a file with -o")
        # By its place: "new/../a.png" is a.png, even while the folder "new" is missing.
        written = place(task.target)
        if identity := _identity(1 if written == STREAM else written):
            replaces_itself = settings.in_place and task not in maps
            if identity in protected or (identity in sources and not replaces_itself):
                advice = "write elsewhere, or use --in-place"
                raise UsageError(f"{task.target}: is also an input; {advice}")
        first = writers.setdefault(written, task)
        if first is not task and (task in maps or place(first.source) != place(task.source)):
            both = f"both {first.source} and {task.source}"
            raise UsageError(f"{task.target}: {both} would be written there")
    return [task for task in writers.values() if task not in maps]


def is_fresh(task: Task, settings: Settings) -> bool:
    """Tell whether a task's output is newer than all that it is made from."""
    if STREAM in (task.source, task.target) or not os.path.isfile(task.target or ""):
        return False
    output, *inputs = map(files.status, filter(None, (task.target, task.source, settings.mask)))
    return all(output and each and output.st_mtime_ns > each.st_mtime_ns for each in inputs)
