"""The files of --boxes, as detectors and labelling tools write them.

`readers.py` opens a file and has the table of readers. A reader yields one `Row` for each row of
its file, whether or not that gives a box. `batch/ledger.py` decides what becomes of each.
"""

from collections.abc import Callable, Sequence
from typing import Any

from gblur.shapes.annotations import Annotation
from gblur.threads.locks import cached_property

FORMS = "export CSV, COCO, YOLO, Pascal VOC or LabelMe"


class Fault(str):
    """Why a row cannot be read, and where it is. That stops the run only if it would be used."""


class UnknownKind(str):
    """The name of a kind of shape that gblur does not draw, such as a line."""


class Secret(str):
    """A label that is text from the picture. No message may show it."""


class Stem(str):
    """A picture's name, which its file gives without the extension on purpose."""


# The picture's name ("" for every picture), the labels, and the box. None is a row without a box.
Row = tuple[str, Sequence[str], Annotation | Fault | UnknownKind | None]


class BoxFile:
    """What a reader is given, and where it leaves its remarks on the file as a whole."""

    def __init__(
        self, text: str, wants_outlines: bool, class_names: Callable[[], list[str]] = list
    ) -> None:
        self.text, self.wants_outlines, self.class_names = text, wants_outlines, class_names
        self.start = text[:1000].lstrip()[:1] or text.lstrip()[:1]
        self.doubts: list[str] = []
        self.timing_column = ""  # one that was ignored, though it seems to say when a box shows
        self.tracking_column = ""  # likewise, though it seems to say which thing a box follows

    @cached_property
    def json(self) -> Any:
        """The parsed text, or None if it does not begin as JSON does."""
        import json

        try:
            return json.loads(self.text) if self.start in ("{", "[") else None
        except json.JSONDecodeError as error:
            raise ValueError(f"line {error.lineno}: is not valid JSON ({error.msg})") from None
        except RecursionError:
            raise ValueError(f"is JSON that is nested too deeply; {FORMS}") from None


def size_if_known(width: Any, height: Any) -> tuple[float, float] | None:
    """Tools write 0, or nothing, for a size that they do not know."""
    size = float(width or 0), float(height or 0)
    return size if min(size) > 0 else None
