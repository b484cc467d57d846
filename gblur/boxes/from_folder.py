"""--boxes FOLDER: each input gets the boxes in the file that is named like it."""

import os
from collections import defaultdict
from contextlib import suppress
from itertools import chain

from gblur.boxes.assignment import BoxAssignment
from gblur.boxes.companions import companions, files_in
from gblur.boxes.opening import faults_in, text_of
from gblur.boxes.readers import FOLDER_READERS, Reader
from gblur.errors import UsageError
from gblur.files.paths import extension_of
from gblur.files.tasks import Input

_RESERVED_NAMES = {name for reader in FOLDER_READERS for name in reader.reserved_names}


def assign_folder(assignment: BoxAssignment) -> None:
    """Read the folder that --boxes names, and record in `assignment` which input gets each box."""
    folder = assignment.path
    names = [name for name in files_in(folder) if os.path.basename(name) not in _RESERVED_NAMES]
    if not names:
        return
    reader, files_by_input = _choose_reader(assignment, names)
    with faults_in(folder):
        assignment.use_reader(reader)

    inputs_by_file: dict[str, list[str]] = defaultdict(list)
    for each in assignment.inputs:
        for path in files_by_input.get(each, ()):
            inputs_by_file[path].append(each.path)
    own_names = _names_for(assignment.reader, names)
    unclaimed = [name for name in own_names if os.path.join(folder, name) not in inputs_by_file]
    frame_by_file: dict[str, int] = {}
    for clip, frames in assignment.reader.frame_files(assignment.inputs, folder, unclaimed).items():
        frame_by_file |= frames
        for path in frames:
            inputs_by_file[path].append(clip.path)

    _read_files(assignment, inputs_by_file, frame_by_file)
    _doubt_shared_files(assignment, inputs_by_file)
    _doubt_other_forms(assignment, names)

    # Beside labels/train there may be labels/val, with the same names for other pictures.
    served_folders = {os.path.dirname(each.path) for each in files_by_input}
    assignment.known_roots = {
        each.path: "" for each in assignment.inputs if os.path.dirname(each.path) in served_folders
    }
    paths = (os.path.join(folder, name) for name in unclaimed)
    assignment.stray_names = [path for path in paths if path not in inputs_by_file]
    if not assignment.has_any_box:
        assignment.has_any_box = any(text_of(path).strip() for path in assignment.stray_names)


def _names_for(reader: Reader, names: list[str]) -> list[str]:
    return [name for name in names if extension_of(name) == reader.extension]


def _choose_reader(
    assignment: BoxAssignment, names: list[str]
) -> tuple[Reader, dict[Input, list[str]]]:
    """Choose the format in which to read a folder of boxes, whose files are `names`.

    Return the reader of the first format that has a file for some input, and each input's files.
    """
    present = [reader for reader in FOLDER_READERS if _names_for(reader, names)]
    for reader in present:
        own_names = _names_for(reader, names)
        files_by_input = companions(assignment.inputs, assignment.path, own_names)
        if files_by_input or reader.frame_files(assignment.inputs, assignment.path, own_names):
            return reader, files_by_input
    if not present:
        advice = "a folder of boxes has a file such as NAME.txt for each NAME.jpg"
        raise UsageError(f"{assignment.path}: has no .txt, .xml, .json or .tsv file; {advice}")
    return present[0], {}


def _read_files(
    assignment: BoxAssignment, inputs_by_file: dict[str, list[str]], frame_by_file: dict[str, int]
) -> None:
    files_by_input: dict[str, dict[str, None]] = defaultdict(dict)  # sets that keep their order
    for path, inputs in inputs_by_file.items():
        with faults_in(path):
            file = assignment.opener.open(path)
            entries = assignment.entries_by_name(assignment.reader.rows(file))
            boxes = assignment.take(chain.from_iterable(entries.values()))
        for doubt in file.doubts:
            assignment.doubts.append(f"{os.path.relpath(path, assignment.path)}: {doubt}")
        if path in frame_by_file:
            frames = range(frame_by_file[path], frame_by_file[path] + 1)
            boxes = [box._replace(when=box.when._replace(frames=frames)) for box in boxes]
        for input_path in inputs:
            assignment.own_boxes[input_path] += boxes
            files_by_input[input_path] |= dict.fromkeys([path, *file.other_paths])
    assignment.own_files = {name: tuple(paths) for name, paths in files_by_input.items()}


def _doubt_shared_files(assignment: BoxAssignment, inputs_by_file: dict[str, list[str]]) -> None:
    """Warn if one file of boxes was used for several inputs.

    a.txt fits both a.jpg and a.png, but was probably made for only one of them.
    """
    if shared := [path for path, inputs in inputs_by_file.items() if len(inputs) > 1]:
        both = " and ".join(inputs_by_file[shared[0]][:2])
        assignment.doubt_several(
            f"{shared[0]} was used for both {both}", len(shared), "; rename one"
        )


def _doubt_other_forms(assignment: BoxAssignment, names: list[str]) -> None:
    """Warn if an input got no boxes, but has some in a file of another format, which was not used.

    That happens when someone switches labelling tools half way through a folder.
    """
    without_boxes = [each for each in assignment.inputs if not assignment.own_boxes.get(each.path)]
    later_readers = FOLDER_READERS[FOLDER_READERS.index(assignment.reader) + 1 :]
    for reader in later_readers if without_boxes else ():
        own_names = _names_for(reader, names)
        files = companions(assignment.inputs, assignment.path, own_names) if own_names else {}
        for path in chain.from_iterable(files.get(each, ()) for each in without_boxes):
            with suppress(ValueError):  # a file of some other purpose
                if any(box for _, _, box in reader.rows(assignment.opener.open(path))):
                    chosen = assignment.reader.name
                    assignment.doubts.append(f"was read as {chosen}'s, so {path} was not used")
                    return
