"""What a reader of boxes is given, and what it yields."""

from collections.abc import Callable, Sequence
from typing import Any

from gblur.shapes.annotations import Annotation
from gblur.threads.locks import cached_property

FORMS = "export CSV, COCO, YOLO, Pascal VOC or LabelMe"
EMPTY_FILE = "is empty, without even a header; check that the tool that wrote it has finished"


class Fault(str):
    """A message on why a row cannot be read. It stops the run only if the row would be used."""


class UnknownKind(str):
    """The name of a kind of shape that gblur does not draw, such as a line."""


class Secret(str):
    """A label that is text from the picture. No message may show it."""


class Stem(str):
    """A picture's name from a form that leaves out the extension, such as COCO's results."""


# The picture's name ("" for every picture), the labels, and the box. None is a row without a box.
Row = tuple[str, Sequence[str], Annotation | Fault | UnknownKind | None]


class BoxFile:
    """One file of boxes. A reader takes its text, and leaves remarks on the file as a whole.

    Args:
        shape: The value of --shape, if that was given.
        wanted_labels: The values of --label.
        find_beside: Takes some names, and returns the path and text of the first such file
            that lies near this one, if there is any.
    """

    def __init__(
        self,
        text: str,
        shape: str | None,
        wanted_labels: Sequence[str],
        find_beside: Callable[[tuple[str, ...]], tuple[str, str] | None],
    ) -> None:
        self.text = text
        self.wants_outlines = shape == "outline"
        self.wants_lines = shape == "line"
        self.wanted_labels = wanted_labels
        self._find_beside = find_beside
        self.start = text[:1000].lstrip()[:1] or text.lstrip()[:1]  # the first visible character
        self.other_paths: list[str] = []  # of the files that were read along with this one
        self.doubts: list[str] = []
        self.timing_column = ""  # a column that was ignored, though it seems to give times
        self.tracking_column = ""  # a column that was ignored, though it seems to name tracks

    def text_beside(self, names: tuple[str, ...]) -> str:
        """Return the text of a nearby file that has one of these names, or "" if there is none."""
        if not (found := self._find_beside(names)):
            return ""
        path, text = found
        self.other_paths.append(path)
        return text

    @cached_property
    def json(self) -> Any:
        """The file's text parsed as JSON, or None if it does not begin with { or [."""
        import json

        try:
            return json.loads(self.text) if self.start in ("{", "[") else None
        except json.JSONDecodeError as error:
            raise ValueError(f"line {error.lineno}: is not valid JSON ({error.msg})") from None
        except RecursionError:
            raise ValueError(f"is JSON that is nested too deeply; {FORMS}") from None


def size_if_known(width: Any, height: Any) -> tuple[float, float] | None:
    """Return a picture's size, or None if a side is 0 or missing, which means unknown."""
    size = float(width or 0), float(height or 0)
    return size if min(size) > 0 else None
