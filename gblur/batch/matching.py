"""Giving each input its own boxes and its own mask, before anything is written."""

import gc
import os
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from gblur.batch.inputs import Input, mask_folder
from gblur.batch.ledger import Ledger
from gblur.batch.names import companions, files_in
from gblur.errors import GblurError, Notice
from gblur.files.paths import extension_of, is_image_name
from gblur.options import RunOptions
from gblur.pipeline.context import Task
from gblur.shapes.annotations import Annotation


def with_own_areas(
    tasks: list[Task], inputs: Sequence[Input], options: RunOptions, notice: Notice
) -> list[Task]:
    """Return the tasks with their boxes and masks. A file may be among them by several paths."""
    absolute = cache(os.path.abspath)
    sources, unique = {task.source for task in tasks if not task.failure}, dict[str, Input]()
    for each in inputs:
        if each.path in sources:
            unique.setdefault(absolute(each.path), each)
    inputs = list(unique.values())
    if options.boxes:
        with _garbage_collection_paused():
            outlines = options.shape == "outline"
            ledger = Ledger(options.boxes, inputs, options.label, outlines, options.interpolate)
            ledger.tell(notice)
            # In place, a link and its file are written only once, and so get the boxes of both.
            tasks = _with_boxes(tasks, ledger, os.path.realpath if options.in_place else absolute)
    if folder := mask_folder(options):
        masks_of = companions(inputs, folder, list(filter(is_image_name, files_in(folder))))
        masks = {path: masks_of.get(each, []) for path, each in unique.items()}
        tasks = [_with_mask(t, masks.get(absolute(t.source), []), folder) for t in tasks]
    return tasks


def _with_boxes(tasks: list[Task], ledger: Ledger, place_of: Callable[[str], str]) -> list[Task]:
    by_place = defaultdict[str, list[Annotation]](list)
    for path, boxes in ledger.own.items():
        by_place[place_of(path)] += boxes

    def with_boxes(task: Task) -> Task:
        own = by_place.get(place_of(task.source))
        return task._replace(
            boxes=own + ledger.shared if own else ledger.shared,
            timing_column=ledger.timing_column,
            area_files=ledger.files_of.get(task.source, ledger.files_of_all),
        )

    return list(map(with_boxes, tasks))


@contextmanager
def _garbage_collection_paused() -> Iterator[None]:
    """Python would look through a million boxes again and again, for a third of the time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


def _with_mask(task: Task, paths: list[str], folder: str) -> Task:
    paths = [path for path in paths if os.path.abspath(path) != os.path.abspath(task.source)]
    same = [path for path in paths if extension_of(path) == extension_of(task.source)]
    if len(paths := same or paths) == 1:
        return task._replace(mask=paths[0], area_files=(*task.area_files, paths[0]))
    cause = f"has no picture of its name in {folder}"
    if paths:
        cause = f"has both {paths[0]} and {paths[1]}; remove one"
    return task._replace(failure=task.failure or GblurError(f"{task.source}: {cause}"))
