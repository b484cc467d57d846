"""YOLO's text: a line is `class cx cy w h`, in shares of the picture.

Ultralytics may add a confidence, then a track number. It writes outlines, poses and turned boxes
as longer lines.
"""

from collections.abc import Iterator

from gblur.boxes import Row
from gblur.shapes.annotations import IN_PERCENT, Annotation

_LARGEST_SHARE = 1.5  # a detector's box may reach a little past the border


def rows(text: str, names: list[str]) -> Iterator[Row]:
    labels = {str(number): (name, str(number)) for number, name in enumerate(names) if name}
    for line_number, line in enumerate(text.splitlines(), 1):
        if words := line.split():
            try:
                box, number = _box(words[1:]), words[0]
                number = number if number.isdigit() else _class_number(number)
            except ValueError as error:
                raise ValueError(f"line {line_number}: {error}") from None
            yield "", labels.get(number) or (number,), box


def _class_number(word: str) -> str:
    """NumPy's savetxt writes class 1 as 1.000e+00. Some tools write the class's name."""
    try:
        number = float(word)
    except ValueError:
        return word
    if not number.is_integer():
        raise ValueError(f"it must start with a class, not {word}")
    return str(int(number))


def _box(words: list[str]) -> Annotation:
    try:
        x, y, width, height, *rest = map(float, words)
    except ValueError:
        raise ValueError("a line of YOLO is `class cx cy w h`, in numbers") from None
    if len(rest) > 2 or (len(rest) == 2 and not rest[1].is_integer()):
        raise ValueError("it is a YOLO outline, pose or turned box; export plain boxes")
    if max(x, y, width, height) > _LARGEST_SHARE:
        raise ValueError("YOLO's positions are shares from 0 to 1; for pixels, use a CSV file")
    numbers = 100 * (x - width / 2), 100 * (y - height / 2), 100 * width, 100 * height
    return Annotation(numbers, IN_PERCENT).checked()
