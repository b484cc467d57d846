"""The header of a table of boxes: which column holds what."""

import re
from collections.abc import Sequence

from gblur.boxes.clock import TimeColumn
from gblur.files.paths import is_image_name, is_video_name
from gblur.files.text import trimmed

Names = tuple[str, ...]
Sample = Sequence[Sequence[str]]  # the cells of a table's first rows

# The sets of four columns that give a box. Where a file has several, the first counts.
CORNERS = ("x1", "y1", "x2", "y2"), ("xmin", "ymin", "xmax", "ymax")
# `x,y,width,height` is not among them, because some tools mean the centre by that x and y.
USUAL_POSITIONS = *CORNERS, ("x", "y", "w", "h"), ("left", "top", "width", "height")
_SIDES = "left", "top", "right", "bottom"
_CENTRES = ("cx", "cy", "w", "h"), ("x_center", "y_center", "width", "height")
_POSITIONS = *USUAL_POSITIONS, _SIDES, ("bbox_x", "bbox_y", "bbox_width", "bbox_height"), *_CENTRES

# Where a file has several names for the file, the frame or the track, the first counts.
_FILE = "file", "filename", "file_name", "image", "image_id"
_OTHER_FILE = "file_path", "image_path", "image_name"
# Each name comes with the number from which it counts.
_FRAME = {"frame": 0, "frame_id": 0, "frame_number": 0, "frame_index": 0, "page": 1, "page_num": 1}
_TRACK = "track", "track_id", "tracker_id"

# Every label column counts.
_LABEL = "name", "label", "class"
_OTHER_LABEL = "class_name", "class_id", "category", "category_name", "category_id", "text"

# Columns that show a box to be turned. With a third corner, x2,y2 is not the opposite one.
_TURN = "angle", "rotation", "theta", "x3"

# Names of columns that are ignored, but that may have been meant as tracks or times.
_SPEAKS_OF_TRACKS = r"(track.*|(obj|object|instance|person)?id)$"
_SPEAKS_OF_TIME = (
    r"(?!.*(width|height|size|rate|count))(.*(frame|page|time|second)|(t|sec|pts|start|end)$)"
)


class Header:
    """A line of a table, read as the names of its columns. Columns are numbered from 0.

    The constructor finds only the columns of the box. If `positions` is empty, the line is no
    header. Otherwise, call `find_other_columns` before reading any rows.
    """

    def __init__(self, cells: Sequence[str], delimiter: str) -> None:
        self.delimiter = delimiter
        self.length = len(cells)
        self.names = [trimmed(cell).strip("# \t").lower() for cell in cells]
        self._loose_names = list(map(_loosely, self.names))

        exact_names = set(self.names)
        loose_names = set(self._loose_names)
        present = [names for names in USUAL_POSITIONS if set(names) <= exact_names]
        present += [names for names in _POSITIONS if set(map(_loosely, names)) <= loose_names]
        self.positions: Names = present[0] if present else ()  # the names of the box's columns
        self.numbers = self.find(*self.positions)  # the same four columns, by number
        self.are_corners = self.positions in (*CORNERS, _SIDES)
        self.is_centred = self.positions in _CENTRES
        # The first column of each further set of positions that the table has.
        self.other_positions = [
            self.find(names[0])[0] for names in present if names != self.positions
        ]
        self.secrets = set(self._find_all("text"))  # columns whose cells no message may show

    def find(self, *wanted: str) -> list[int]:
        """Return the column for each wanted name, leaving out the names that the header lacks.

        An exact name wins over a name that differs in its spaces, hyphens and underscores.
        """
        columns = []
        for name in wanted:
            if name in self.names:
                columns.append(self.names.index(name))
            elif _loosely(name) in self._loose_names:
                columns.append(self._loose_names.index(_loosely(name)))
        return columns

    def _find_all(self, *wanted: str) -> list[int]:
        """Return every column that has any of the wanted names, from left to right."""
        loose_wanted = set(map(_loosely, wanted))
        return [column for column, name in enumerate(self._loose_names) if name in loose_wanted]

    def find_other_columns(self, sample: Sample) -> None:
        """Find the columns other than a box's position: file name, frame, labels and so on.

        A name such as `path` is ambiguous, so the cells in a sample of rows decide. Raise
        ValueError if the name of a position, file, label, frame or size column occurs twice.
        """
        size_names = ("width", "height") if self.are_corners else ()
        for name in (*self.positions, *_FILE, *_LABEL, "frame", *size_names):
            if self.names.count(name) > 1:
                raise ValueError(f"has two columns called {name}")

        self.file = self._file_column(sample)
        frame_name = next((name for name in _FRAME if self.find(name)), None)
        self.frame = self.find(frame_name) if frame_name else []
        self.first_frame = _FRAME[frame_name] if frame_name else 0
        # A column such as `frame_id` may only say from which frame of a video a still was taken.
        self.ignore_frame_for_stills = frame_name != "frame"
        self.time = [] if self.frame else self._time_columns()
        self.track = self.find(*_TRACK)[:1]
        self.turn = self.find(*_TURN)
        self.labels = self._find_all(*_LABEL, *_OTHER_LABEL)
        size_columns = self.find(*size_names)
        self.size = size_columns if len(size_columns) == 2 else []
        self._find_doubtful_columns(sample)

    def _file_column(self, sample: Sample) -> int | None:
        """Return the column that names each row's picture, or None if there is no such column."""
        columns = [self.names.index(name) for name in _FILE if name in self.names]
        columns += self.find(*_FILE, *_OTHER_FILE)
        columns += [column for column in self.find("path") if _names_pictures(sample, column)]
        return columns[0] if columns else None

    def _time_columns(self) -> list[int]:
        """Return the column `time`, or else the columns `start` and `end`, or else nothing."""
        ends = self.find("start", "end")
        return self.find("time") or (ends if len(ends) == 2 else [])

    def _find_doubtful_columns(self, sample: Sample) -> None:
        """Note the names of ignored columns that seem to give the file, the time or the track."""
        used = {self.file, *self.numbers, *self.frame, *self.labels, *self.size}
        ignored = [column for column in range(self.length) if column not in used]

        self.seeming_file = ""
        if self.file is None:
            columns = [column for column in ignored if _names_pictures(sample, column)]
            self.seeming_file = self._first_name(columns)

        self.seeming_time = ""
        if self.time:
            self.seeming_time = TimeColumn(self.names[self.time[0]])
        elif not self.frame:
            self.seeming_time = self._first_name(self._named_like(_SPEAKS_OF_TIME, ignored))

        self.seeming_track = ""
        if not self.track:
            columns = self._named_like(_SPEAKS_OF_TRACKS, ignored)
            columns = [column for column in columns if _groups_rows(sample, column)]
            self.seeming_track = self._first_name(columns)

    def _named_like(self, pattern: str, columns: list[int]) -> list[int]:
        """Return the columns whose names match a regular expression."""
        return [column for column in columns if re.match(pattern, self._loose_names[column])]

    def _first_name(self, columns: list[int]) -> str:
        """Return what a message calls the first of some columns, or "" if there are none."""
        if not columns:
            return ""
        return self.names[columns[0]] or f"number {columns[0] + 1}"


def _names_pictures(sample: Sample, column: int) -> bool:
    """Tell whether any cell of a column is the name of a picture or a video."""
    cells = (trimmed(row[column]) for row in sample if len(row) > column)
    return any(is_image_name(cell) or is_video_name(cell) for cell in cells)


def _groups_rows(sample: Sample, column: int) -> bool:
    """Tell whether a column has several values and repeats some, as row numbers would not."""
    cells = [row[column] for row in sample if len(row) > column]
    return 1 < len(set(cells)) < len(cells)


def _loosely(name: str) -> str:
    """Return a column's name without its spaces, hyphens and underscores."""
    return name.replace(" ", "").replace("-", "").replace("_", "")
