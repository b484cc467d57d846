"""The account of --boxes: each row goes to an input, or is left out for a reason that is counted.

`from_file.py` or `from_folder.py` fills the account in, and `review.py` then looks it over.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from enum import Enum, auto

from gblur.boxes.labels import Labels
from gblur.boxes.opening import Opener
from gblur.boxes.readers import READERS, Reader
from gblur.boxes.rows import Fault, Row, UnknownKind
from gblur.files.tasks import Input
from gblur.options import RunOptions
from gblur.shapes.annotations import IN_PIXELS, Annotation


class RowOutcome(Enum):
    APPLIED = auto()
    NO_BOX = auto()  # such as a picture that is listed without any, or a page in Tesseract's table
    OTHER_PICTURE = auto()
    OTHER_LABEL = auto()
    EMPTY_LABEL = auto()
    UNKNOWN_KIND = auto()


# A row once --label has seen it: its box or fault if it is wanted, and else why it is left out.
Entry = Annotation | Fault | UnknownKind | RowOutcome


class BoxAssignment:
    """Which boxes belong to which input, and what became of the other rows."""

    def __init__(self, inputs: Sequence[Input], options: RunOptions) -> None:
        assert options.boxes
        self.path = options.boxes
        self.inputs = inputs
        self.labels = Labels(options.label) if options.label else None
        self.interpolates = options.interpolate
        self.allows_empty = options.allow_empty
        self.wants_lines = options.shape == "line"
        self.opener = Opener(self.path, options.shape, options.label)
        self.reader = READERS[0]  # until the file's form is known

        # The result. Inputs are known by their paths.
        self.own_boxes: dict[str, list[Annotation]] = defaultdict(list)
        self.shared_boxes: list[Annotation] = []  # for every input
        self.own_files: dict[str, tuple[str, ...]] = {}  # that an input's boxes were read from
        self.shared_files: tuple[str, ...] = ()  # the same, if --boxes is a single file
        self.timing_column = ""

        # What the review needs.
        self.counts: Counter[RowOutcome] = Counter()
        self.has_any_box = False  # even for another picture, or with another label
        self.stray_names: list[str] = []  # that have boxes, but belong to no input
        # For each input whose own entry names its folder: the `root_of` that entry.
        self.known_roots: dict[str, str] = {}
        self.unknown_kinds: set[str] = set()  # of the shapes that were skipped
        self.doubts: list[str] = []

    def use_reader(self, reader: Reader) -> None:
        """Record which reader parses the files of --boxes, such as that for COCO or for YOLO.

        Raise ValueError if --shape line was given, but the reader's format has no lines of text.
        """
        if self.wants_lines and not reader.has_lines:
            cause = f"was read as {reader.name}, but --shape line is only for Tesseract's TSV"
            raise ValueError(f"{cause}; drop that option")
        self.reader = reader

    def entries_by_name(self, rows: Iterable[Row]) -> dict[str, list[Entry]]:
        """Filter rows of --boxes by --label, and group them by the name of their picture.

        Each row becomes an entry: its box, its fault, or the reason why it is left out.
        """
        entries: dict[str, list[Entry]] = defaultdict(list)
        has_plain_numbers = False
        has_number_above_1 = False
        for name, labels, box in rows:
            if box is None:
                entries[name].append(RowOutcome.NO_BOX)
                continue
            if not isinstance(box, UnknownKind):
                self.has_any_box = True
            if isinstance(box, Annotation):
                if not has_number_above_1 and box.percents == IN_PIXELS:
                    has_plain_numbers = True
                    has_number_above_1 = max(box.numbers) > 1
                if self.interpolates:
                    box = box._replace(when=box.when._replace(labels=tuple(labels)))
            if self.labels is None or self.labels.keep(labels):
                entries[name].append(box)
            elif any(labels):
                entries[name].append(RowOutcome.OTHER_LABEL)
            else:
                entries[name].append(RowOutcome.EMPTY_LABEL)
        if has_plain_numbers and not has_number_above_1:  # as pixels, they would blur one corner
            cause = "its positions are all from 0 to 1, like fractions of the picture"
            raise ValueError(f"{cause}; give pixels, or percentages such as 25%")
        return entries

    def take(self, entries: Iterable[Entry]) -> list[Annotation]:
        """Return the boxes among an input's entries, and count what became of each entry.

        An entry for an unreadable row raises ValueError here and no sooner, so that a bad row for
        some other picture does not stop the run.
        """
        boxes = []
        for entry in entries:
            if isinstance(entry, Annotation):
                boxes.append(entry)
            elif isinstance(entry, Fault):
                raise ValueError(entry)
            elif isinstance(entry, UnknownKind):
                self.unknown_kinds.add(entry)
                self.counts[RowOutcome.UNKNOWN_KIND] += 1
            else:
                self.counts[entry] += 1
        self.counts[RowOutcome.APPLIED] += len(boxes)
        return boxes

    def doubt_several(self, text: str, count: int, advice: str = "") -> None:
        """Record one warning for `count` similar cases. `text` describes the first of them."""
        others = f", and {count - 1} more like it" if count > 1 else ""
        self.doubts.append(text + others + advice)
