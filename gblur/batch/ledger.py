"""The account of --boxes: each row goes to an input, or is left out for a reason that is counted.

A box that misses its picture leaves a face sharp. So whatever deserves a look becomes a notice, and
what cannot be right stops the run.
"""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from enum import Enum, auto
from functools import cache
from itertools import islice

from gblur.batch.inputs import Input
from gblur.batch.messages import shortened
from gblur.batch.names import InputNames, companions, files_in, frame_files, stem_of
from gblur.boxes import BoxFile, Fault, Row, Stem, UnknownKind, yolo
from gblur.boxes.labels import Labels, has_wildcard
from gblur.boxes.readers import READERS, Reader, reader_for, text_of
from gblur.errors import Doubt, Notice, UsageError
from gblur.files.paths import extension_of
from gblur.files.pipes import STREAM
from gblur.shapes.annotations import IN_PIXELS, Annotation

_MOST_LISTED, _LONGEST_NAME = 12, 160
_IN_FOLDERS = [reader for reader in READERS if reader.extension]


class Fate(Enum):
    APPLIED = auto()
    NO_BOX = auto()  # such as a picture that is listed without any, or a line in Tesseract's table
    OTHER_PICTURE = auto()
    OTHER_LABEL = auto()
    EMPTY_LABEL = auto()
    UNKNOWN_KIND = auto()


# A row that --label has passed or left out.
Entry = Annotation | Fault | UnknownKind | Fate


class Ledger:
    def __init__(
        self,
        path: str,
        inputs: Sequence[Input],
        labels: Sequence[str],
        wants_outlines: bool,
        interpolates: bool = False,
    ) -> None:
        self.counts = Counter[Fate]()
        self.own = defaultdict[str, list[Annotation]](list)  # by an input's path
        self.shared: list[Annotation] = []  # for every input
        self.files_of: dict[str, tuple[str, ...]] = {}  # that an input's boxes were read from
        self.files_of_all: tuple[str, ...] = ()  # the same, if they were all in one file
        self.timing_column = ""
        self._path, self._inputs, self._wants_outlines = path, inputs, wants_outlines
        self._labels = Labels(labels) if labels else None
        self._has_boxes, self._interpolates = False, interpolates
        self._strays: list[str] = []  # names with boxes that belong to no input
        self._in_folders = set[str]()  # inputs whose entry also says in which folder they are
        self._kinds = set[str]()  # of the shapes that were skipped
        self._doubts: list[str] = []
        self._classes_for = cache(self._find_classes)
        if os.path.isdir(path):
            self._read_folder()
        else:
            self._read_file()

    def _sorted(self, rows: Iterable[Row]) -> dict[str, list[Entry]]:
        """Return the rows by the name of their picture, with the verdict of --label."""
        entries, wanted = defaultdict[str, list[Entry]](list), self._labels
        has_fractions = has_pixels = False
        for name, labels, box in rows:
            if box is None:
                entries[name].append(Fate.NO_BOX)
                continue
            self._has_boxes = self._has_boxes or not isinstance(box, UnknownKind)
            if not has_pixels and isinstance(box, Annotation) and box.percents == IN_PIXELS:
                has_fractions, has_pixels = True, max(box.numbers) > 1
            if self._interpolates and isinstance(box, Annotation):
                box = box._replace(when=box.when._replace(labels=tuple(labels)))
            if wanted is None or wanted.keep(labels):
                entries[name].append(box)
            else:
                entries[name].append(Fate.OTHER_LABEL if any(labels) else Fate.EMPTY_LABEL)
        if has_fractions and not has_pixels:  # taken for pixels, they would blur just one corner
            cause = "its positions are all from 0 to 1, like fractions of the picture"
            raise ValueError(f"{cause}; give pixels, or percentages such as 25%")
        return entries

    def _taken(self, entries: Iterable[Entry]) -> list[Annotation]:
        """Count the rows of an input, and return their boxes."""
        boxes = []
        for entry in entries:
            if isinstance(entry, Annotation):
                boxes.append(entry)
            elif isinstance(entry, Fault):
                raise ValueError(entry)
            elif isinstance(entry, UnknownKind):
                self._kinds.add(entry)
                self.counts[Fate.UNKNOWN_KIND] += 1
            else:
                self.counts[entry] += 1
        self.counts[Fate.APPLIED] += len(boxes)
        return boxes

    def _opened(self, path: str) -> BoxFile:
        folder = os.path.dirname(path)
        return BoxFile(text_of(path), self._wants_outlines, lambda: self._classes_for(folder)[1])

    def _read_file(self) -> None:
        file = self._opened(self._path)
        with _blaming(self._path):
            reader = reader_for(file)
            entries = self._sorted(reader.rows(file))
            self._doubts, self.timing_column = list(file.doubts), file.timing_column
            if self._interpolates and (name := file.tracking_column):
                advice = "if it tells the things to follow apart, call it track"
                self._doubts.append(f"its column {name} was ignored; {advice}")
            if reader.extension:
                entries = self._for_one_picture(entries, reader)
            self.shared = self._taken(entries.pop("", []))
            if self.shared and not entries and len(self._inputs) > 1:
                inputs = f"all {len(self._inputs)} inputs"
                self._doubts.append(
                    f"names no files, so its boxes go on {inputs}; add a file column"
                )
            self._share_out(entries)
        is_yolo = reader.rows is yolo.rows
        classes = self._classes_for(os.path.dirname(self._path))[0] if is_yolo else ()
        self.files_of_all = self._path, *classes

    def _for_one_picture(
        self, entries: dict[str, list[Entry]], reader: Reader
    ) -> dict[str, list[Entry]]:
        """Give one picture's file to the only input, whatever name it holds."""
        if len(self._inputs) != 1:
            if "" in entries and self._inputs:
                raise ValueError(f"one {reader.name} file is for one picture; name its folder")
            return entries
        path = self._inputs[0].path
        for name in filter(None, entries):
            if path != STREAM and stem_of(path) not in (stem_of(name), stem_of(self._path)):
                self._doubts.append(f"is for {name}, but was used for {path}")
        return {"": [entry for each in entries.values() for entry in each]}

    def _share_out(self, entries: dict[str, list[Entry]]) -> None:
        with_boxes = {name for name, rows in entries.items() if _has_box(rows)}
        matches, guesses = InputNames(self._inputs).match(entries, with_boxes), []
        for name, rows in entries.items():
            if match := matches.get(name):
                self.own[match.input.path] += self._taken(rows)
                if "/" in name or "\\" in name:
                    self._in_folders.add(match.input.path)
                if match.is_guess and name in with_boxes:
                    guesses.append(f"{name} for {match.input.path}")
            else:
                self.counts[Fate.OTHER_PICTURE] += len(rows)
                self._strays += [name] * (name in with_boxes)
        if guesses:
            others = f", and {len(guesses) - 1} more like it" if len(guesses) > 1 else ""
            self._doubts.append(f"took {guesses[0]} by its base name alone{others}")

    def _read_folder(self) -> None:
        names = [n for n in files_in(self._path) if os.path.basename(n) not in yolo.CLASS_FILES]
        reader, own_names, files = self._kind_of_folder(names)
        readers_of = defaultdict[str, list[str]](list)
        for each in self._inputs:
            for path in files.get(each, ()):
                readers_of[path].append(each.path)
        frame_of = self._find_frames(own_names, readers_of) if reader.rows is yolo.rows else {}
        files_of = defaultdict[str, dict[str, None]](dict)  # sets that keep their order
        for path, inputs in readers_of.items():
            with _blaming(path):
                entries = self._sorted(reader.rows(self._opened(path)))
                boxes = self._taken(entry for each in entries.values() for entry in each)
            if frames := frame_of.get(path):
                boxes = [box._replace(when=box.when._replace(frames=frames)) for box in boxes]
            is_yolo = reader.rows is yolo.rows
            classes = self._classes_for(os.path.dirname(path))[0] if is_yolo else ()
            for name in inputs:
                self.own[name] += boxes
                files_of[name] |= dict.fromkeys((path, *classes))
        self.files_of = {name: tuple(paths) for name, paths in files_of.items()}
        if shared := [path for path, inputs in readers_of.items() if len(inputs) > 1]:
            both = " and ".join(readers_of[shared[0]][:2])
            others = f", and {len(shared) - 1} more like it" if len(shared) > 1 else ""
            self._doubts.append(f"{shared[0]} was used for both {both}{others}; rename one")
        self._doubt_other_kinds(reader, names)
        # Beside labels/train there may be labels/val, with the same names for other pictures.
        served = {os.path.dirname(each.path) for each in files}
        self._in_folders = {e.path for e in self._inputs if os.path.dirname(e.path) in served}
        paths = (os.path.join(self._path, name) for name in own_names)
        self._strays = [path for path in paths if path not in readers_of]
        self._has_boxes = self._has_boxes or any(text_of(path).strip() for path in self._strays)

    def _find_frames(self, names: list[str], readers_of: dict[str, list[str]]) -> dict[str, range]:
        """Return the frame of each file that is for one, and add its clip to its readers."""
        free = [name for name in names if os.path.join(self._path, name) not in readers_of]
        frame_of = {}
        for each, files in frame_files(self._inputs, self._path, free).items():
            for path, digits in files.items():
                if digits.startswith("0"):  # another tool's, which may count from 0
                    rule = f"the files for the frames of {each.path} count _1, _2 and so on"
                    raise UsageError(f"{path}: {rule}; rename them")
                frame_of[path] = range(int(digits) - 1, int(digits))
                readers_of[path].append(each.path)
        return frame_of

    def _doubt_other_kinds(self, chosen: Reader, names: list[str]) -> None:
        """A labelling tool may have been switched from one form to another half way."""
        without = [each for each in self._inputs if not self.own.get(each.path)]
        for reader in _IN_FOLDERS[_IN_FOLDERS.index(chosen) + 1 :]:
            own = [name for name in names if extension_of(name) == reader.extension]
            files = companions(self._inputs, self._path, own) if own and without else {}
            for path in (path for each in without for path in files.get(each, ())):
                with suppress(ValueError):  # a file of some other purpose
                    if any(box for _, _, box in reader.rows(self._opened(path))):
                        self._doubts.append(f"was read as {chosen.name}'s, so {path} was not used")
                        return

    def _kind_of_folder(self, names: list[str]) -> tuple[Reader, list[str], dict[Input, list[str]]]:
        """Return the first reader that has a file for an input, all its files, and each input's."""
        kinds = [(r, [n for n in names if extension_of(n) == r.extension]) for r in _IN_FOLDERS]
        for reader, own in kinds:
            files = companions(self._inputs, self._path, own) if own else {}
            if files or (reader.rows is yolo.rows and frame_files(self._inputs, self._path, own)):
                return reader, own, files
        if names and not any(own for _, own in kinds):
            advice = "a folder of boxes has NAME.txt, NAME.xml or NAME.json for NAME.jpg"
            raise UsageError(f"{self._path}: has no .txt, .xml or .json file; {advice}")
        return (*next((each for each in kinds if each[1]), kinds[0]), {})

    def _find_classes(self, folder: str) -> tuple[tuple[str, ...], list[str]]:
        """Return the file that names YOLO's classes for a folder, if any, and the names."""
        top = self._path if os.path.isdir(self._path) else folder
        for place in folder, top, os.path.dirname(os.path.abspath(top)):
            for path in (os.path.join(place, name) for name in yolo.CLASS_FILES):
                if os.path.isfile(path):
                    return (path,), [line.strip() for line in text_of(path).splitlines()]
        return (), []

    def tell(self, notice: Notice) -> None:
        """Give the notices, or raise UsageError if the boxes cannot be meant for these inputs."""
        without = [
            each.path for each in self._inputs if not (self.shared or self.own.get(each.path))
        ]
        doubts, unmatched = self._doubts + list(self._left_out()), self._unmatched_labels()
        stray = f"; {self._strays[0]} belongs to no input" if self._strays else ""
        if self._has_boxes and without and len(without) == len(self._inputs):
            raise UsageError(f"{self._path}: {self._why_none(unmatched, stray)}")
        for doubt in doubts:
            notice(Doubt(f"{self._path}: {doubt}"))
        if unmatched and self._labels:
            is_doubt = not all(map(has_wildcard, self._labels.unmatched))
            notice((Doubt if is_doubt else str)(f"{self._path}: {unmatched}"))
        if without:
            count = f"{len(without)} of {len(self._inputs)} pictures"
            notice(f"no box for {count}: {_some(without)}{stray}")

    def _left_out(self) -> Iterator[str]:
        if count := self.counts[Fate.EMPTY_LABEL]:
            yield f"--label left out {_boxes(count)} with an empty label"
        if count := self.counts[Fate.UNKNOWN_KIND]:
            kinds = _some(sorted(self._kinds))
            yield f"skipped {_boxes(count, 'shape', 'shapes')} that gblur cannot draw: {kinds}"
        # Names for other pictures are normal. Those that were probably meant for ours are not.
        missed = self._strays
        if missed and not (self.shared and not self.own):
            missed = InputNames(self._inputs).near_misses(missed, self._in_folders, self._path)
        if missed:
            yield f"{_some(missed)} fits no input, so its boxes were not used"

    def _unmatched_labels(self) -> str:
        if not (self._labels and self._labels.unmatched):
            return ""
        known = f"; the labels are: {_some(sorted(self._labels.met))}" if self._labels.met else ""
        if known and all(map(str.isdigit, self._labels.met)):
            known += f"; give a number, or name the classes in {yolo.CLASS_FILES[0]}"
        return f"no box has the label {', '.join(sorted(self._labels.unmatched))}{known}"

    def _why_none(self, unmatched: str, stray: str) -> str:
        if unmatched and (self.counts[Fate.OTHER_LABEL] or not stray):
            return "; ".join(
                [unmatched, *islice(self._left_out(), bool(self.counts[Fate.EMPTY_LABEL]))]
            )
        if stray and self._inputs[0].path == STREAM:
            stray += "; for a pipe, leave out the file column"
        elif stray and isinstance(self._strays[0], Stem):
            stray += "; in COCO's results, `image_id` must be the picture's name"
        return f"no box{' with that label' * bool(self._labels)} is for any of the inputs{stray}"


@contextmanager
def _blaming(path: str) -> Iterator[None]:
    try:
        yield
    except UsageError:  # it names a file already
        raise
    except ValueError as error:
        raise UsageError(f"{path}: {error}") from None


def _has_box(entries: list[Entry]) -> bool:
    return not all(isinstance(entry, Fate) for entry in entries)


def _boxes(count: int, one: str = "box", several: str = "boxes") -> str:
    return f"{count} {one if count == 1 else several}"


def _some(names: list[str]) -> str:
    shown = (shortened(name, _LONGEST_NAME) for name in names[:_MOST_LISTED])
    return ", ".join(shown) + ", …" * (len(names) > _MOST_LISTED)
