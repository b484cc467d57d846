"""YOLO's text: a line is `class cx cy w h`, or an outline `class x y x y …`.

Positions are fractions of the picture. Ultralytics may add a confidence, and then a track number
(`Results.save_txt`). A turned box is an outline of four points.
"""

import os
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence

from gblur.boxes.companions import companions
from gblur.boxes.rows import BoxFile, Fault, Row
from gblur.errors import UsageError
from gblur.files.paths import extension_of, is_video_name
from gblur.files.tasks import Input
from gblur.files.text import trimmed
from gblur.shapes.annotations import ALWAYS, IN_PERCENT, Annotation, When, outline

CLASS_FILES = "classes.txt", "obj.names"
_LARGEST_FRACTION = 1.5  # a detector's box may reach a little past the border
_CLASS_AND_FOUR_NUMBERS = r"\s*\S+([ \t]+[-+]?[\d.]+([eE][-+]?\d+)?){4}"


def recognises(file: BoxFile) -> bool:
    """Tell whether a file begins with a YOLO class label and at least four numbers.

    YOLO's files have no header to know them by.
    """
    is_markup = file.start in ("<", "{", "[")
    return not is_markup and bool(re.match(_CLASS_AND_FOUR_NUMBERS, file.text))


def rows(file: BoxFile) -> Iterator[Row]:
    """Yield a row for each line of a YOLO file, labelled with its class's number and any name."""
    labels_by_class = _labels_by_class(file)
    numbered = enumerate((trimmed(line).split() for line in file.text.splitlines()), 1)
    lines = [(number, words) for number, words in numbered if words]
    # A last word of 0 or 1 may also be a position on the border, or a confidence.
    last_words = {words[-1] for _, words in lines}
    has_tracks = all(map(str.isdigit, last_words)) and not last_words <= {"0", "1"}
    for number, words in lines:
        try:
            label = words[0] if words[0].isdigit() else _class_number(words[0])
            numbers = _numbers(words[1:])
        except ValueError as error:  # then even its class is in doubt
            raise ValueError(f"line {number}: {error}") from None
        labels = labels_by_class.get(label) or (label,)
        box: Annotation | Fault
        try:
            box = _shape(numbers, file.wants_outlines, has_tracks)
        except ValueError as error:
            box = Fault(f"line {number}: {error}")
        yield "", labels, box
        if file.wants_outlines and not has_tracks and _may_be_triangle_or_box(numbers):
            yield "", labels, _outline([numbers], ALWAYS)


def _may_be_triangle_or_box(numbers: list[float]) -> bool:
    """Tell whether the six numbers of a YOLO line can be read both as a box and as a triangle.

    A box may be followed by a confidence and a track number. With a track number of 0 or 1, those
    two also look like a third point on the picture's border.
    """
    if len(numbers) != 6 or numbers[-1] not in (0, 1):
        return False
    return all(abs(number) <= _LARGEST_FRACTION for number in numbers)


def _labels_by_class(file: BoxFile) -> dict[str, tuple[str, str]]:
    """Map each YOLO class number to two labels: its name in a nearby classes.txt, and itself."""
    names = map(str.strip, file.text_beside(CLASS_FILES).splitlines())
    return {str(number): (name, str(number)) for number, name in enumerate(names) if name}


def may_have_frame_files(each: Input) -> bool:
    """Tell whether Ultralytics treats the input `each` as a video, with a label file per frame."""
    return is_video_name(each.path) or extension_of(each.path) == ".gif"


def frame_files(
    inputs: Sequence[Input], folder: str, names: Sequence[str]
) -> dict[Input, dict[str, int]]:
    """Find YOLO's per-frame label files, and return each clip's as a map from path to frame number.

    Ultralytics writes clip_1.txt for the first frame of clip.mp4 or clip.gif.
    """
    clips = list(filter(may_have_frame_files, inputs))
    # For each name such as clip.txt: the paths of its numbered files, with their digits.
    numbered: dict[str, dict[str, str]] = defaultdict(dict)
    for name in names if clips else ():
        if match := re.fullmatch(r"(.+)_([0-9]{1,15})(\.\w+)", name):
            stem, digits, extension = match.groups()
            numbered[stem + extension][os.path.join(folder, name)] = digits
    numbered_by_path = {os.path.join(folder, name): files for name, files in numbered.items()}

    frames: dict[Input, dict[str, int]] = defaultdict(dict)
    for clip, plain_paths in companions(clips, folder, list(numbered)).items():
        for plain_path in plain_paths:
            for path, digits in numbered_by_path[plain_path].items():
                if digits.startswith("0"):  # another tool's, which may count from 0
                    rule = f"the files for the frames of {clip.path} count _1, _2 and so on"
                    raise UsageError(f"{path}: {rule}; rename them")
                frames[clip][path] = int(digits) - 1
    return frames


def _class_number(word: str) -> str:
    """Return a YOLO class label as a plain integer's text. NumPy's savetxt writes 1 as 1.000e+00.

    Some tools write the class's name in place of a number. A name is returned unchanged.
    """
    try:
        number = float(word)
    except ValueError:
        return word
    if not number.is_integer():
        raise ValueError(f"it must start with a class, not {word}")
    return str(int(number))


def _numbers(words: list[str]) -> list[float]:
    """Parse the words after a YOLO line's class label as numbers. There must be at least four."""
    try:
        x, y, width, height, *rest = map(float, words)
    except ValueError:
        raise ValueError("a line of YOLO is `class cx cy w h`, in numbers") from None
    return [x, y, width, height, *rest]


def _shape(numbers: list[float], wants_outlines: bool, has_tracks: bool) -> Annotation:
    """Return the box or the outline that the numbers after a YOLO class label describe.

    Args:
        wants_outlines: Whether --shape outline was given. Without it, an outline is a ValueError.
        has_tracks: Whether every line of the file ends in what seems to be a track number.
    """
    count = len(numbers)
    last = numbers[-1]
    is_box = count < 6 or (count == 6 and last.is_integer())
    if is_box:
        is_tracked = count > 4 and last.is_integer()
        positions = numbers[:4]
    elif wants_outlines:
        is_tracked = last.is_integer() and (has_tracks or last > 1)
        count_before_track = count - 1 if is_tracked else count
        positions = numbers[: count_before_track // 2 * 2]  # an odd number left is a confidence
    else:
        advice = "unless it is a pose, say --shape outline"
        raise ValueError(f"it is a YOLO outline, pose or turned box; {advice}")
    if max(positions) > _LARGEST_FRACTION:
        raise ValueError("YOLO's positions are fractions from 0 to 1; for pixels, use a CSV file")
    when = When(track=f"{last:.0f}") if is_tracked else ALWAYS

    if is_box:
        x, y, width, height = positions
        box = 100 * (x - width / 2), 100 * (y - height / 2), 100 * width, 100 * height
        return Annotation(box, IN_PERCENT, when=when, is_yolos=True).checked()
    rings = [positions]
    # A confidence and the track 1 look like a point on the bottom border. Cover both readings.
    if last == 1 and len(positions) == count > 6:
        rings.append(positions[:-2])
    return _outline(rings, when)


def _outline(rings: list[list[float]], when: When) -> Annotation:
    """Return a polygon whose points are given as fractions of the picture."""
    percentages = [[100 * position for position in ring] for ring in rings]
    return outline(percentages, IN_PERCENT)._replace(when=when, is_yolos=True)
