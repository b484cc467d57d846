"""The header of a table of boxes: which column holds what."""

import re
from collections.abc import Sequence

from gblur.boxes.clock import TimeColumn
from gblur.files.paths import is_image_name, is_video_name
from gblur.files.text import trimmed

Names = tuple[str, ...]

CORNERS = ("x1", "y1", "x2", "y2"), ("xmin", "ymin", "xmax", "ymax")
# `x,y,width,height` is not among them, because some tools mean the centre by that x and y.
USUAL_POSITIONS = *CORNERS, ("x", "y", "w", "h"), ("left", "top", "width", "height")
_SIDES = "left", "top", "right", "bottom"
_CENTRES = ("cx", "cy", "w", "h"), ("x_center", "y_center", "width", "height")
_POSITIONS = *USUAL_POSITIONS, _SIDES, ("bbox_x", "bbox_y", "bbox_width", "bbox_height"), *_CENTRES
# Where a file has several of these, the first counts.
_FILE = "file", "filename", "file_name", "image", "image_id"
_OTHER_FILE = "file_path", "image_path", "image_name"
_FRAME = {"frame": 0, "frame_id": 0, "frame_number": 0, "frame_index": 0, "page": 1, "page_num": 1}
_LABEL, _OTHER_LABEL = ("name", "label", "class"), ("class_name", "category", "text")
_TRACK = "track", "track_id", "tracker_id"
_TURN = "angle", "rotation", "theta", "x3"  # with a third corner, x2,y2 is not the opposite one
_SPEAKS_OF_TRACKS = r"(track.*|(obj|object|instance|person)?id)$"
_SPEAKS_OF_TIME = (
    r"(?!.*(width|height|size|rate|count))(.*(frame|page|time|second)|(t|sec|pts|start|end)$)"
)


class Header:
    """A column is found by its exact name, or else whatever its spaces, hyphens and underscores."""

    def __init__(self, cells: Sequence[str], delimiter: str) -> None:
        self.delimiter, self.length = delimiter, len(cells)
        self.names = [trimmed(cell).strip("# \t").lower() for cell in cells]
        self._loose = list(map(_loosely, self.names))
        exact = [each for each in USUAL_POSITIONS if set(each) <= set(self.names)]
        loose = [each for each in _POSITIONS if set(map(_loosely, each)) <= set(self._loose)]
        self.positions: Names = next(iter(exact + loose), ())
        self.are_corners = self.positions in (*CORNERS, _SIDES)
        self.is_centred = self.positions in _CENTRES
        self.numbers = self.find(*self.positions)
        others = (each for each in exact + loose if each != self.positions)
        self.secrets = {column for column, name in enumerate(self._loose) if name == "text"}
        self.other_positions = [column for each in others for column in self.find(each[0])]

    def find(self, *wanted: str) -> list[int]:
        """Return the columns of those names that the header has."""
        return [
            self.names.index(name) if name in self.names else self._loose.index(_loosely(name))
            for name in wanted
            if _loosely(name) in self._loose
        ]

    def settle(self, sample: Sequence[Sequence[str]]) -> None:
        """Find the other columns. For some, that takes a look at the first rows."""
        size = ("width", "height") if self.are_corners else ()
        for name in (*self.positions, *_FILE, *_LABEL, "frame", *size):
            if self.names.count(name) > 1:
                raise ValueError(f"has two columns called {name}")

        def names_pictures(column: int) -> bool:
            cells = (trimmed(row[column]) for row in sample if len(row) > column)
            return any(is_image_name(cell) or is_video_name(cell) for cell in cells)

        def names_tracks(column: int) -> bool:
            cells = [row[column] for row in sample if len(row) > column]
            repeats = 1 < len(set(cells)) < len(cells)  # which the numbers of the rows would not
            return repeats and bool(re.match(_SPEAKS_OF_TRACKS, self._loose[column]))

        exact = [self.names.index(name) for name in _FILE if name in self.names]
        paths = filter(names_pictures, self.find("path"))
        self.file = next(iter([*exact, *self.find(*_FILE, *_OTHER_FILE), *paths]), None)
        frame = next((name for name in _FRAME if self.find(name)), "")
        self.frame, self.first_frame = self.find(frame)[:1] if frame else [], _FRAME.get(frame, 0)
        self.is_frame_loose = frame != "frame"
        self.time = [] if self.frame else self._time_columns()
        self.track = self.find(*_TRACK)[:1]
        self.turn = self.find(*_TURN)
        labels = set(map(_loosely, (*_LABEL, *_OTHER_LABEL)))
        self.labels = [column for column, name in enumerate(self._loose) if name in labels]
        self.size = self.find(*size) if len(self.find(*size)) == 2 else []

        used = {self.file, *self.numbers, *self.frame, *self.labels, *self.size}
        ignored = [column for column in range(self.length) if column not in used]
        self.seeming_file = self.seeming_time = self.seeming_track = ""
        if not self.track:
            self.seeming_track = self._first_name([*filter(names_tracks, ignored)])
        if self.file is None:
            self.seeming_file = self._first_name([*filter(names_pictures, ignored)])
        if self.time:
            self.seeming_time = TimeColumn(self.names[self.time[0]])
        elif not self.frame:
            timed = [each for each in ignored if re.match(_SPEAKS_OF_TIME, self._loose[each])]
            self.seeming_time = self._first_name(timed)

    def _time_columns(self) -> list[int]:
        """Return the column `time`, or else the columns `start` and `end`, or else nothing."""
        ends = self.find("start", "end")
        return self.find("time") or (ends if len(ends) == 2 else [])

    def _first_name(self, columns: list[int]) -> str:
        return (self.names[columns[0]] or f"number {columns[0] + 1}") if columns else ""


def _loosely(name: str) -> str:
    return name.replace(" ", "").replace("-", "").replace("_", "")
