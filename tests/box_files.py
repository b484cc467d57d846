"""Files of boxes for one small picture, in each tool's form."""

import json
from pathlib import Path

from samples import load, noise

PIXELS = noise(40, 50, 3)
FACE = 10, 8, 30, 24  # left, top, right, bottom


def write(name, text, encoding="utf-8"):
    Path(name).parent.mkdir(parents=True, exist_ok=True)
    Path(name).write_bytes(text.encode(encoding))
    return name


def blurred_box(name, before=PIXELS):
    """Return the box around the pixels that have changed."""
    after = load(name) if isinstance(name, str) else name
    rows, columns = (after != before).any(axis=2).nonzero()
    return (columns.min(), rows.min(), columns.max() + 1, rows.max() + 1) if rows.size else None


def coco(**changes):
    return json.dumps(
        {
            "images": [{"id": 7, "file_name": "a.png", "width": 50, "height": 40}],
            "annotations": [{"image_id": 7, "category_id": 2, "bbox": [10, 8, 20, 16]}],
            "categories": [{"id": 2, "name": "face"}],
        }
        | changes
    )


def voc(*objects):
    """Each object is a name, and four corners that count from 1."""
    corners = "<xmin>{}</xmin><ymin>{}</ymin><xmax>{}</xmax><ymax>{}</ymax>"
    parts = (
        f"<object><name>{name}</name><bndbox>{corners.format(*box)}</bndbox></object>"
        for name, *box in objects or [("face", 11, 9, 30, 24)]
    )
    size = "<size><width>50</width><height>40</height><depth>3</depth></size>"
    return f"<annotation>\n\t<filename>a.png</filename>{size}{''.join(parts)}\n</annotation>"


def labelme(points=((10, 8), (30, 24)), kind="rectangle", shapes=None):
    shapes = [{"label": "face", "points": points, "shape_type": kind}] if shapes is None else shapes
    picture = {"imagePath": "..\\a.png", "imageData": None, "imageHeight": 40, "imageWidth": 50}
    return json.dumps({"version": "5.5.0", "flags": {}, "shapes": shapes, **picture}, indent=2)


def tesseract(*words):
    """Each word is its text, its page and its box. Each is alone on its line."""
    names = "level page_num block_num par_num line_num word_num left top width height conf text"
    rows = [names.split()]
    for line, (text, page, *box) in enumerate(words, 1):
        rows += [(level, page, 0, 0, 0, 0, 0, 0, 50, 40, -1, "") for level in (1, 4)]
        rows.append((5, page, 1, 1, line, 1, *box, 96.5, text))
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)
