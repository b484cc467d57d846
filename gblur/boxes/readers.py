"""The table of readers. A file's content tells which reader it is for."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from gblur.boxes import coco, labelme, table, tesseract, voc, yolo
from gblur.boxes.rows import FORMS, BoxFile, Row
from gblur.files.tasks import Input

# Takes the inputs, a folder, and the names of its files that belong to no input as a whole.
# Returns each clip's files, with the number of the frame that each is for.
FindFrameFiles = Callable[[Sequence[Input], str, Sequence[str]], dict[Input, dict[str, int]]]


class Reader(NamedTuple):
    """One form of file, and the rules that are particular to it."""

    name: str
    recognises: Callable[[BoxFile], bool]
    rows: Callable[[BoxFile], Iterator[Row]]  # raises ValueError for a fault in the whole file
    extension: str = ""  # if each picture has a file of its own, so that a folder can be read
    is_for_one_picture: bool = False  # whether a single file can never describe several pictures
    has_lines: bool = False  # of text, for --shape line
    reserved_names: tuple[str, ...] = ()  # files in such a folder that hold no boxes
    frame_files: FindFrameFiles = lambda *_: {}  # if each frame of a clip may have its own file
    advice_on_numbers: str = "give a number"  # if --label is a word, but the labels are numbers


_TESSERACT = Reader("Tesseract", tesseract.recognises, tesseract.rows, ".tsv", has_lines=True)
_YOLO = Reader(
    "YOLO",
    yolo.recognises,
    yolo.rows,
    ".txt",
    is_for_one_picture=True,
    reserved_names=yolo.CLASS_FILES,
    frame_files=yolo.frame_files,
    advice_on_numbers=f"give a number, or name the classes in {yolo.CLASS_FILES[0]}",
)
_VOC = Reader("Pascal VOC", voc.recognises, voc.rows, ".xml", is_for_one_picture=True)
_LABELME = Reader("LabelMe", labelme.recognises, labelme.rows, ".json", is_for_one_picture=True)

# The first that has a file for some input reads a folder.
FOLDER_READERS = _YOLO, _VOC, _LABELME, _TESSERACT

# The first that recognises a single file reads it.
READERS = (
    _TESSERACT,
    Reader("CSV", table.recognises, table.rows),
    _YOLO,
    _VOC,
    _LABELME,
    Reader("COCO", coco.recognises, coco.rows),
    Reader("COCO results", coco.recognises_results, coco.result_rows),
)


def reader_for(file: BoxFile) -> Reader:
    if found := next((each for each in READERS if each.recognises(file)), None):
        return found
    if file.json is not None:
        raise ValueError(f"is JSON, but not COCO or LabelMe; {FORMS}")
    raise ValueError(table.why_not_a_table(file))
