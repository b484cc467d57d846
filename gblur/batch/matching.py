"""Giving each input its own boxes and its own mask.

Boxes that miss their pictures would leave faces sharp, so every way to miss is an error or a
notice, and all are found before anything is written.
"""

import gc
import os
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache

from gblur.batch.inputs import Input, mask_folder
from gblur.batch.names import InputNames, companions, files_in, parts_of
from gblur.boxes import Row, reading
from gblur.errors import GblurError, Notice, UsageError
from gblur.files.paths import extension_of, is_image_name
from gblur.files.pipes import STREAM
from gblur.files.sources import legible
from gblur.options import RunOptions
from gblur.pipeline.context import Task
from gblur.shapes.annotations import Annotation

_MOST_LISTED = 12


def with_own_areas(
    tasks: list[Task], inputs: Sequence[Input], options: RunOptions, notice: Notice
) -> list[Task]:
    """Return the tasks with their boxes and masks. A file may be among them by several paths."""
    # In place, a link and its file are written only once, and so must get the boxes of both.
    place_of = os.path.realpath if options.in_place else os.path.abspath
    sources, unique = {task.source for task in tasks if not task.failure}, dict[str, Input]()
    for each in inputs:
        if each.path in sources:
            unique.setdefault(os.path.abspath(each.path), each)
    inputs = list(unique.values())
    if options.boxes:
        with _garbage_collection_paused():
            found = _Boxes(options.boxes, inputs, options.label, notice)
            tasks = found.given_to(tasks, place_of)
    if folder := mask_folder(options):
        masks_of = companions(inputs, folder, list(filter(is_image_name, files_in(folder))))
        masks = {path: masks_of(each) for path, each in unique.items()}
        tasks = [_with_mask(t, masks.get(os.path.abspath(t.source), []), folder) for t in tasks]
    return tasks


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


class _Boxes:
    """The boxes of --boxes that --label keeps, by input."""

    def __init__(
        self, path: str, inputs: Sequence[Input], labels: Sequence[str], notice: Notice
    ) -> None:
        self._path, self._inputs, self._notice = path, inputs, notice
        self._wanted = set(map(_plain_label, labels))
        self._labels: set[str] = set()  # those that occur
        self._has_boxes = False
        self._own = defaultdict[str, list[Annotation]](list)
        self._shared: list[Annotation] = []  # for every input
        self._files: dict[str, tuple[str, ...]] = {}  # that an input's boxes were read from
        self._strays: list[str] = []  # names that belong to no input
        if os.path.isdir(path):
            self._read_folder()
        else:
            self._read_file()
        self._check()

    def given_to(self, tasks: list[Task], place_of: Callable[[str], str]) -> list[Task]:
        by_place = defaultdict[str, list[Annotation]](list)
        for path, boxes in self._own.items():
            by_place[place_of(path)] += boxes

        def with_boxes(task: Task) -> Task:
            own = by_place.get(place_of(task.source))
            boxes = own + self._shared if own else self._shared
            return task._replace(boxes=boxes, area_files=self._files.get(task.source, ()))

        return list(map(with_boxes, tasks))

    def _kept(self, rows: Iterable[Row]) -> Iterator[tuple[str, Annotation]]:
        for name, labels, box in rows:
            self._has_boxes = True
            if self._wanted:
                labels = list(map(_plain_label, labels))
                self._labels.update(labels)
            if not self._wanted or not self._wanted.isdisjoint(labels):
                yield name, box

    def _read_folder(self) -> None:
        names = [name for name in files_in(self._path) if os.path.basename(name) != reading.CLASSES]
        texts = [name for name in names if extension_of(name) == ".txt"]
        if names and not texts:
            advice = "a folder of boxes is YOLO's, with NAME.txt for NAME.jpg"
            raise UsageError(f"{self._path}: has no .txt file; {advice}")
        texts_of = companions(self._inputs, self._path, texts)
        strays = dict.fromkeys(os.path.join(self._path, name) for name in texts)
        classes_beside = cache(self._classes_in)
        for each in self._inputs:
            for path in texts_of(each):
                classes_file, classes = classes_beside(os.path.dirname(path))
                self._read_yolo(each, path, reading.text_of(path), classes)
                self._files[each.path] = path, *classes_file
                strays.pop(path, None)
        self._strays = list(strays)
        self._has_boxes = self._has_boxes or any(map(_has_text, strays))

    def _classes_in(self, folder: str) -> tuple[tuple[str, ...], list[str]]:
        """Return the classes.txt for a folder, if there is one, and the names in it."""
        for path in (os.path.join(each, reading.CLASSES) for each in (folder, self._path)):
            if os.path.isfile(path):
                return (path,), reading.class_names(path)
        return (), []

    def _read_yolo(self, each: Input, path: str, text: str, classes: list[str]) -> None:
        rows = reading.yolo_rows(path, text, classes)
        self._own[each.path] += (box for _, box in self._kept(rows))

    def _read_file(self) -> None:
        path, text = self._path, reading.text_of(self._path)
        if reading.is_yolo(text):
            if len(self._inputs) > 1:
                raise UsageError(f"{path}: one YOLO file is for one picture; name its folder")
            classes_file, classes = self._classes_in(os.path.dirname(path))
            for each in self._inputs:
                self._read_yolo(each, path, text, classes)
                self._files[each.path] = classes_file
            return
        by_name = defaultdict[str, list[Annotation]](list)
        for name, box in self._kept(reading.rows(path, text)):
            by_name[name].append(box)
        self._shared = by_name.pop("", [])
        if self._shared and not by_name and len(self._inputs) > 1:
            inputs = f"all {len(self._inputs)} inputs"
            self._notice(f"{path}: names no files, so its boxes go on {inputs}; add a file column")
        self._match(by_name)

    def _match(self, by_name: dict[str, list[Annotation]]) -> None:
        names, guesses, first_names = InputNames(self._inputs), [], dict[str, str]()
        for name, boxes in by_name.items():
            try:
                found, is_guess = names.find(name)
            except UsageError as error:
                raise UsageError(f"{self._path}: {error}") from None
            if not found:
                self._strays.append(name)
                continue
            self._own[found.path] += boxes
            first = first_names.setdefault(found.path, name)
            if is_guess or (first is not name and _differ(first, name)):
                guesses.append(f"{name} for {found.path}")
        if guesses:
            others = f", and {len(guesses) - 1} more like it" if len(guesses) > 1 else ""
            self._notice(f"{self._path}: took {guesses[0]} by its base name alone{others}")

    def _check(self) -> None:
        without = [each for each in self._inputs if not (self._shared or self._own.get(each.path))]
        unknown = ", ".join(sorted(self._wanted - self._labels))
        occurring = sorted(filter(None, self._labels))
        labels = f"no box has the label {unknown}; the labels are: {_some(occurring) or 'none'}"
        stray = f"; {self._strays[0]} belongs to no input" if self._strays else ""

        if self._has_boxes and without and len(without) == len(self._inputs):
            if unknown and (occurring or not stray):
                raise UsageError(f"{self._path}: {labels}")
            if stray and self._inputs[0].path == STREAM:
                stray += "; for a pipe, leave out the file column"
            chosen = " with that label" * bool(self._wanted)
            raise UsageError(f"{self._path}: no box{chosen} is for any of the inputs{stray}")
        if unknown:
            self._notice(f"{self._path}: {labels}")
        if without:
            count = f"{len(without)} of {len(self._inputs)} pictures"
            self._notice(f"no box for {count}: {_some([each.path for each in without])}{stray}")
        elif missed := self._near_misses():
            self._notice(f"{self._path}: {_some(missed)} fits no input, so its boxes were not used")

    def _near_misses(self) -> list[str]:
        """Names for other pictures are normal. Those that were probably meant for ours are not."""
        if not self._strays or (self._shared and not self._own):
            return self._strays
        ours = {_bare(each.path) for each in self._inputs}
        return [name for name in self._strays if _bare(name) in ours and not name.endswith(".txt")]


def _plain_label(label: str) -> str:
    """pandas writes the class 2 as 2.0."""
    whole = label.removesuffix(".0")
    return whole if whole.isdigit() else legible(label)


def _bare(path: str) -> str:
    return os.path.splitext("".join(parts_of(path)[-1:]))[0].casefold()


def _some(names: list[str]) -> str:
    return ", ".join(names[:_MOST_LISTED]) + ", …" * (len(names) > _MOST_LISTED)


def _differ(first: str, second: str) -> bool:
    """Tell whether two names are in different folders, so that they may be different pictures."""
    pairs = zip(parts_of(first)[::-1], parts_of(second)[::-1], strict=False)
    return any(one != other for one, other in pairs)


def _has_text(path: str) -> bool:
    return bool(reading.text_of(path).strip())
