"""An input, and all that is known about it before its file is opened."""

from collections.abc import Sequence
from typing import NamedTuple

from gblur.errors import GblurError
from gblur.files.paths import Version
from gblur.formats.table import Format
from gblur.notices import Notice
from gblur.shapes.annotations import Annotation


class Input(NamedTuple):
    """A file that was named, or found in a folder."""

    path: str
    name: str  # its path relative to the input folder; an output folder gets the same layout
    failure: GblurError | None = None  # such as a folder that cannot be listed


class Task(NamedTuple):
    """One input and its output."""

    source: str
    target: str | None  # None if nothing is to be written
    format: Format | None  # of the output, or None to keep the source's format
    failure: GblurError | None = None  # if the task is known to fail already
    boxes: Sequence[Annotation] = ()  # this input's part of --boxes
    timing_column: str = ""  # a column of --boxes that was ignored, though it seems to give times
    mask: str | None = None  # this input's own mask or map, from a folder of them
    area_files: tuple[str, ...] = ()  # every file that says where to blur this input
    area_versions: tuple[Version | None, ...] = ()  # of `area_files`, when the run began
    notices: tuple[Notice, ...] = ()  # about the files that lie beside the input and the output
