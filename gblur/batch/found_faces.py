"""What is done with the faces of a whole run: --save-boxes, and a count of pictures without."""

import csv
import io
from collections.abc import Sequence

from gblur.batch.attempts import Outcome
from gblur.files import outputs
from gblur.files.pipes import STREAM
from gblur.notices import Notices, counted, first_few
from gblur.options import RunOptions

_COLUMNS = "file", "frame", "x", "y", "w", "h", "label", "confidence"
_MOST_NAMED = 5


def sum_up_faces(outcomes: Sequence[Outcome], options: RunOptions, notices: Notices) -> None:
    """After a run with --find faces, tell of the inputs that had none, and write --save-boxes."""
    done = [outcome for outcome in outcomes if outcome.results]
    without = [each.task.source for each in done if not any(each.results[0].faces)]
    if without:
        count = f"{len(without)} of {counted(len(done), 'input')}"
        notices.remark(f"found no face in {count}: {first_few(without, _MOST_NAMED)}")
    if options.save_boxes and done:
        with outputs.writing_to(options.save_boxes) as next_file, next_file() as file:
            file.write(_as_csv(done).encode("utf-8", "surrogateescape"))


def _as_csv(outcomes: Sequence[Outcome]) -> str:
    text = io.StringIO()
    table = csv.writer(text, lineterminator="\n")
    table.writerow(_COLUMNS)
    for outcome in outcomes:
        name = "" if outcome.task.source == STREAM else outcome.task.source
        for frame, faces in enumerate(outcome.results[0].faces):
            for box, confidence in faces:
                position = box.left, box.top, *box.size
                table.writerow([name, frame, *position, "face", f"{confidence:.2f}"])
    return text.getvalue()
