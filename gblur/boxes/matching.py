"""Giving each input its own boxes and its own mask, before anything is written."""

import gc
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from gblur.boxes import tesseract
from gblur.boxes.assignment import BoxAssignment
from gblur.boxes.companions import companions, files_in
from gblur.boxes.from_file import assign_file
from gblur.boxes.from_folder import assign_folder
from gblur.boxes.review import review
from gblur.errors import GblurError
from gblur.files.paths import extension_of, is_image_name
from gblur.files.tasks import Input, Task
from gblur.notices import Notices
from gblur.options import RunOptions
from gblur.shapes.annotations import Annotation


def with_own_areas(
    tasks: list[Task], inputs: Sequence[Input], options: RunOptions, notices: Notices
) -> list[Task]:
    """Return the tasks, each with its part of --boxes and its picture from a folder of masks."""
    absolute = cache(os.path.abspath)
    sources = {task.source for task in tasks if not task.failure}
    inputs_by_place: dict[str, Input] = {}  # a file may have been named by several paths
    for each in inputs:
        if each.path in sources:
            inputs_by_place.setdefault(absolute(each.path), each)
    inputs = list(inputs_by_place.values())

    if options.boxes:
        with _garbage_collection_paused():
            assignment = assigned_boxes(inputs, options)
            review(assignment, notices)
            # In place, a link and its file are written only once, and so get the boxes of both.
            place_of = os.path.realpath if options.in_place else absolute
            tasks = _with_boxes(tasks, assignment, place_of)
    if folder := options.blur.mask_folder:
        masks_by_input = companions(inputs, folder, list(filter(is_image_name, files_in(folder))))
        masks = {place: masks_by_input.get(each, []) for place, each in inputs_by_place.items()}
        tasks = [_with_mask(task, masks.get(absolute(task.source), []), folder) for task in tasks]
    return tasks


def assigned_boxes(inputs: Sequence[Input], options: RunOptions) -> BoxAssignment:
    """Read --boxes, and work out which of its rows are for which input."""
    assignment = BoxAssignment(inputs, options)
    if os.path.isdir(assignment.path):
        assign_folder(assignment)
    else:
        assign_file(assignment)
    return assignment


def _with_boxes(
    tasks: list[Task], assignment: BoxAssignment, place_of: Callable[[str], str]
) -> list[Task]:
    """Return the tasks, each with the boxes that `assignment` has for its input.

    `place_of` resolves a path. Inputs whose paths resolve alike share their boxes.
    """
    boxes_by_place: dict[str, list[Annotation]] = defaultdict(list)
    for path, boxes in assignment.own_boxes.items():
        boxes_by_place[place_of(path)] += boxes

    def with_boxes(task: Task) -> Task:
        own = boxes_by_place.get(place_of(task.source))
        boxes = own + assignment.shared_boxes if own else assignment.shared_boxes
        if boxes and boxes[0].ignores_exif and tesseract.obeys_orientation_of(task.source):
            boxes = [box._replace(ignores_exif=False) for box in boxes]
        return task._replace(
            boxes=boxes,
            timing_column=assignment.timing_column,
            area_files=assignment.own_files.get(task.source, assignment.shared_files),
        )

    return list(map(with_boxes, tasks))


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """Turn off garbage collection for a block.

    Python would look through a million boxes again and again, which takes a third of the time.
    """
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _with_mask(task: Task, paths: list[str], folder: str) -> Task:
    """Return a task with its mask from a folder of masks, or with a failure if no one mask fits.

    `paths` are the pictures in `folder` that are named like the input. Of several, the one with the
    input's extension wins.
    """
    paths = [path for path in paths if os.path.abspath(path) != os.path.abspath(task.source)]
    with_same_extension = [
        path for path in paths if extension_of(path) == extension_of(task.source)
    ]
    paths = with_same_extension or paths
    if len(paths) == 1:
        return task._replace(mask=paths[0], area_files=(*task.area_files, paths[0]))
    cause = f"has no picture of its name in {folder}"
    if paths:
        cause = f"has both {paths[0]} and {paths[1]}; remove one"
    return task._replace(failure=task.failure or GblurError(f"{task.source}: {cause}"))
