"""Looking over what became of the rows of --boxes.

A box that misses its picture leaves a face sharp. So whatever deserves a look becomes a notice, and
what cannot be right stops the run.
"""

import os
from collections.abc import Iterator

from gblur.boxes.assignment import BoxAssignment, RowOutcome
from gblur.boxes.labels import has_wildcard
from gblur.boxes.near_misses import NearMisses
from gblur.boxes.rows import Stem
from gblur.errors import UsageError
from gblur.files.pipes import STREAM
from gblur.notices import Kind, Notice, Notices, counted, first_few


def review(assignment: BoxAssignment, notices: Notices) -> None:
    """Warn of suspicious or unused rows in --boxes, and tell of inputs that got no box.

    Raise UsageError if there are boxes but no input got any, unless --allow-empty was given.
    """
    path = assignment.path
    without_boxes = [
        each.path
        for each in assignment.inputs
        if not (assignment.shared_boxes or assignment.own_boxes.get(each.path))
    ]
    no_input_has_a_box = without_boxes and len(without_boxes) == len(assignment.inputs)
    if no_input_has_a_box and assignment.has_any_box and not assignment.allows_empty:
        # Text often lacks what is looked for, whereas a detector's labels are known beforehand.
        advice = "; if that is expected, add --allow-empty" if assignment.reader.has_lines else ""
        raise UsageError(f"{path}: {_why_no_input_has_a_box(assignment)}{advice}")

    for doubt in *assignment.doubts, *_doubts_of_rows_left_out(assignment):
        notices.doubt(f"{path}: {doubt}")
    if assignment.labels and assignment.labels.unmatched:
        # A pattern such as *@* may well fit nothing, but a plain label is probably mistyped.
        are_patterns = all(map(has_wildcard, assignment.labels.unmatched))
        kind = Kind.REMARK if are_patterns or assignment.allows_empty else Kind.DOUBT
        notices.add(Notice(f"{path}: {_unmatched_labels(assignment)}", kind))
    if without_boxes:
        count = f"{len(without_boxes)} of {len(assignment.inputs)} pictures"
        notices.remark(f"no box for {count}: {first_few(without_boxes)}{_first_stray(assignment)}")


def _doubts_of_rows_left_out(assignment: BoxAssignment) -> Iterator[str]:
    if assignment.counts[RowOutcome.EMPTY_LABEL]:
        yield _empty_labels(assignment)
    if count := assignment.counts[RowOutcome.UNKNOWN_KIND]:
        kinds = first_few(sorted(assignment.unknown_kinds))
        yield f"skipped {counted(count, 'shape')} that gblur cannot draw: {kinds}"

    # Names for other pictures are normal. Those that were probably meant for ours are not.
    missed = assignment.stray_names
    has_only_shared_boxes = assignment.shared_boxes and not assignment.own_boxes
    if missed and not has_only_shared_boxes:
        folder = assignment.path if os.path.isdir(assignment.path) else None
        near_misses = NearMisses(assignment.inputs, assignment.known_roots, folder)
        missed = list(filter(near_misses.is_near, missed))
    if missed:
        yield f"{first_few(missed)} fits no input, so its boxes were not used"


def _empty_labels(assignment: BoxAssignment) -> str:
    boxes = counted(assignment.counts[RowOutcome.EMPTY_LABEL], "box", "boxes")
    return f"--label left out {boxes} with an empty label"


def _unmatched_labels(assignment: BoxAssignment) -> str:
    labels = assignment.labels
    assert labels
    parts = [f"no box has the label {' or '.join(sorted(labels.unmatched))}"]
    if labels.met:
        parts.append(f"the labels are: {first_few(sorted(labels.met))}")
        if all(map(str.isdigit, labels.met)):
            parts.append(assignment.reader.advice_on_numbers)
    return "; ".join(parts)


def _first_stray(assignment: BoxAssignment) -> str:
    """Return a clause for a message, naming the first picture that has boxes but is no input.

    Return "" if there is no such picture.
    """
    strays = assignment.stray_names
    return f"; {strays[0]} belongs to no input" if strays else ""


def _why_no_input_has_a_box(assignment: BoxAssignment) -> str:
    strays = assignment.stray_names
    has_unmatched_label = assignment.labels and assignment.labels.unmatched
    if has_unmatched_label and (assignment.counts[RowOutcome.OTHER_LABEL] or not strays):
        cause = _unmatched_labels(assignment)
        has_empty_labels = assignment.counts[RowOutcome.EMPTY_LABEL]
        return f"{cause}; {_empty_labels(assignment)}" if has_empty_labels else cause

    boxes = "no box with that label" if assignment.labels else "no box"
    cause = f"{boxes} is for any of the inputs{_first_stray(assignment)}"
    if strays and assignment.inputs[0].path == STREAM:
        return f"{cause}; for a pipe, leave out the file column"
    if strays and isinstance(strays[0], Stem):
        return f"{cause}; in COCO's results, `image_id` must be the picture's name"
    return cause
