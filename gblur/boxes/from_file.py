"""--boxes FILE: handing the rows of one file to the inputs that they name."""

from gblur.boxes.assignment import BoxAssignment, Entry, RowOutcome
from gblur.boxes.names import InputNames, root_of, stem_of
from gblur.boxes.opening import faults_in
from gblur.boxes.readers import reader_for
from gblur.boxes.rows import EMPTY_FILE
from gblur.files.paths import extension_of
from gblur.files.pipes import STREAM

_EVERY_PICTURE = ""  # the name in a row that gives none


def assign_file(assignment: BoxAssignment) -> None:
    """Read the file that --boxes names, and record in `assignment` which input gets each box."""
    file = assignment.opener.open(assignment.path)
    with faults_in(assignment.path):
        assignment.use_reader(reader_for(file))
        if not file.start and not _may_be_yolos(assignment):
            assignment.doubts.append(EMPTY_FILE)
        entries = assignment.entries_by_name(assignment.reader.rows(file))
        assignment.doubts += file.doubts
        assignment.timing_column = file.timing_column
        if assignment.interpolates and file.tracking_column:
            advice = "if it tells the things to follow apart, call it track"
            assignment.doubts.append(f"its column {file.tracking_column} was ignored; {advice}")
        if assignment.reader.is_for_one_picture:
            entries = _for_the_only_input(entries, assignment)

        assignment.shared_boxes = assignment.take(entries.pop(_EVERY_PICTURE, []))
        if assignment.shared_boxes and not entries and len(assignment.inputs) > 1:
            effect = f"its boxes go on all {len(assignment.inputs)} inputs"
            assignment.doubts.append(f"names no files, so {effect}; add a file column")
        _assign_by_name(entries, assignment)
    assignment.shared_files = assignment.path, *file.other_paths


def _may_be_yolos(assignment: BoxAssignment) -> bool:
    """Tell whether --boxes may be a YOLO label file: a .txt given for a single input.

    YOLO leaves such a file empty if the picture has no boxes.
    """
    return extension_of(assignment.path) == ".txt" and len(assignment.inputs) <= 1


def _for_the_only_input(
    entries: dict[str, list[Entry]], assignment: BoxAssignment
) -> dict[str, list[Entry]]:
    """Assign the boxes of a file that describes one picture, such as LabelMe's, to the only input.

    The picture's name in the file need not match the input's. A mismatch is only a doubt.
    With several inputs, return `entries` unchanged, or raise ValueError if a row names no picture.
    """
    if len(assignment.inputs) != 1:
        if _EVERY_PICTURE in entries and assignment.inputs:
            form = assignment.reader.name
            raise ValueError(f"one {form} file is for one picture; name its folder")
        return entries
    path = assignment.inputs[0].path
    for name in filter(None, entries):
        if path != STREAM and stem_of(path) not in (stem_of(name), stem_of(assignment.path)):
            assignment.doubts.append(f"is for {name}, but was used for {path}")
    return {_EVERY_PICTURE: [entry for group in entries.values() for entry in group]}


def _assign_by_name(entries: dict[str, list[Entry]], assignment: BoxAssignment) -> None:
    names_with_boxes = {name for name, group in entries.items() if _has_box(group)}
    matches = InputNames(assignment.inputs).match(entries, names_with_boxes)
    guesses = []
    for name, group in entries.items():
        if not (match := matches.get(name)):
            assignment.counts[RowOutcome.OTHER_PICTURE] += len(group)
            if name in names_with_boxes:
                assignment.stray_names.append(name)
            continue
        assignment.own_boxes[match.input.path] += assignment.take(group)
        if "/" in name or "\\" in name:
            assignment.known_roots.setdefault(match.input.path, root_of(name))
        if match.is_guess and name in names_with_boxes:
            guesses.append(f"{name} for {match.input.path}")
    if guesses:
        assignment.doubt_several(f"took {guesses[0]} by its base name alone", len(guesses))


def _has_box(entries: list[Entry]) -> bool:
    return not all(isinstance(entry, RowOutcome) for entry in entries)
