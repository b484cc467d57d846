"""Every row is accounted for, and --strict makes each doubt a failure."""

import json
import os
from collections import Counter

import numpy as np
import pytest
import tifffile
from box_files import PIXELS, coco, labelme, tesseract, voc, write
from features import needs_links
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from samples import save

from gblur.boxes.assignment import RowOutcome
from gblur.boxes.matching import assigned_boxes
from gblur.boxes.readers import READERS
from gblur.files.tasks import Input
from gblur.options import run_options

# Each row is a picture, a label and the box's left side.
ROWS = st.lists(
    st.tuples(
        st.sampled_from(["a.png", "b.png"]),
        st.sampled_from(["face", "Face", "car", '"car', ""]),
        st.integers(2, 30),
    ),
    min_size=1,
    max_size=12,
)


def as_csv(rows):
    return "file,x,y,w,h,label\n" + "".join(f"{n},{x},8,9,9,{label}\n" for n, label, x in rows)


def as_coco(rows):
    images = [{"id": name, "file_name": name} for name in {name for name, _, _ in rows}]
    boxes = [{"image_id": n, "category_id": label, "bbox": [x, 8, 9, 9]} for n, label, x in rows]
    return coco(images=images, annotations=boxes)


def as_results(rows):
    return json.dumps(
        [{"file_name": n, "category_id": label, "bbox": [x, 8, 9, 9]} for n, label, x in rows]
    )


WRITERS = {
    "CSV": as_csv,
    "COCO": as_coco,
    "COCO results": as_results,
    "YOLO": lambda rows: "".join(f"{label or 7} {x / 50} .5 .1 .1\n" for _, label, x in rows),
    "Pascal VOC": lambda rows: voc(*((label, x, 8, 40, 20) for _, label, x in rows)),
    "LabelMe": lambda rows: labelme(
        shapes=[{"label": label, "points": [[x, 8], [40, 9], [9, 20]]} for _, label, x in rows]
    ),
    "Tesseract": lambda rows: tesseract(*((label, 1, x, 8, 9, 9) for _, label, x in rows)),
}


@pytest.mark.parametrize("reader", [reader.name for reader in READERS])
@given(rows=ROWS)
def test_the_counts_add_up_to_the_rows_in_the_file(run, reader, rows):
    write("boxes", WRITERS[reader](rows))
    assignment = assigned_boxes([Input("a.png", "a.png")], run_options(boxes="boxes", label="face"))

    def outcome(name, label, _):
        if name != "a.png" and reader in ("CSV", "COCO", "COCO results"):
            return RowOutcome.OTHER_PICTURE
        if not label:
            return {"YOLO": RowOutcome.OTHER_LABEL, "Tesseract": RowOutcome.NO_BOX}.get(
                reader, RowOutcome.EMPTY_LABEL
            )
        return RowOutcome.APPLIED if label.lower() == "face" else RowOutcome.OTHER_LABEL

    expected = Counter(outcome(*row) for row in rows)
    expected[RowOutcome.NO_BOX] += 2 * len(rows) * (reader == "Tesseract")  # its pages and lines
    assert assignment.counts == expected
    assert (
        len(assignment.shared_boxes + assignment.own_boxes["a.png"]) == expected[RowOutcome.APPLIED]
    )


FINE = "file,x,y,w,h,label\na.png,9,9,9,9,face\n"
WITH_A_LINE = [*json.loads(labelme())["shapes"], {"label": "x", "shape_type": "line"}]


@pytest.mark.parametrize(
    ("text", "more", "notice", "status"),
    [
        (FINE + "a.png,90,9,9,9,", "", "lies outside", 1),
        (FINE + "a.png,9,9,1,1,", "", "under 2 pixels", 1),
        ("frame,x,y,w,h\n0,9,9,9,9\n1,9,9,9,9", "", "were not used", 1),
        ("file,x,y,w,h\nother/a.png,9,9,9,9", "", "base name alone", 2),
        (FINE + "A.PNG,9,9,9,9,", "b.png", "A.PNG fits no input", 2),
        (FINE + "export/a.png,9,9,9,9,", "", "export/a.png fits no input", 2),
        ("x,y,w,h\n9,9,9,9", "b.png", "all 2 inputs", 2),
        ("photo,x,y,w,h\nb.png,9,9,9,9", "", "column photo was ignored", 2),
        ("timestamp,x,y,w,h\n0.5,9,9,9,9", "pages", "column timestamp was ignored", 1),
        (FINE + "a.png,1,1,9,9,\n" * 2, "--label face", "2 boxes with an empty label", 2),
        (FINE, "--label face --label plate", "no box has the label plate", 2),
        (labelme(shapes=WITH_A_LINE), "", "1 shape that gblur cannot draw: line", 2),
        (voc().replace("a.png", "z.png"), "", "is for z.png", 2),
    ],
)
def test_a_doubt_is_a_notice_or_with_strict_a_failure(run, text, more, notice, status):
    write("boxes", text)
    page, is_stack = Image.fromarray(PIXELS), more == "pages"
    save("a.png", page, save_all=is_stack, append_images=[page.rotate(180)] * is_stack)
    save("b.png", PIXELS)
    line = f"a.png {'' if is_stack else more} --boxes boxes -o"
    assert notice in run(line, "loose/", silent=False).said
    assert notice in run(line, "strict/ --strict -q", status=status).said
    assert not os.path.exists("strict")


def test_two_pictures_that_share_a_label_file(run):
    write("labels/bus.txt", "0 .4 .4 .4 .4")
    write("labels/bus-2.txt", "0 .2 .2 .2 .2")
    line = save("bus.jpg"), save("bus.png"), "--boxes labels -o out"
    assert "both bus.jpg and bus.png" in run(*line, silent=False).said
    run(*line, "--strict", status=2)


def test_a_label_file_whose_name_nearly_fits(run):
    write("labels/a.txt", "0 .4 .4 .4 .4")
    write("labels/B.txt", "0 .4 .4 .4 .4")
    assert (
        "B.txt fits" in run(save("a.png"), save("b.png"), "--boxes labels --strict", status=2).said
    )


@needs_links
def test_a_sharp_copy_elsewhere_is_a_doubt(run):
    os.link(save("a.png"), "twin.png")
    assert "hard link" in run("a.png --in-place --strict", status=1).said
    tifffile.imwrite("b.tif", PIXELS)
    write("b.tif.ovr", "")
    assert "sharp copy" in run("b.tif --in-place --strict", status=1).said
    assert np.array_equal(tifffile.imread("b.tif"), PIXELS)


def test_other_notices_are_no_doubt(run):
    write("boxes", FINE)
    save("a.png", np.dstack([PIXELS, PIXELS[..., 0]]))
    line = "a.png --boxes boxes --label face --label pl* --strict -f jpg -o out"
    said = run(save("b.png"), line, silent=False).said
    assert all(each in said for each in ("flattened", "no box for 1 of 2", "label pl*"))


def test_json_has_the_notices_and_counts_the_shapes(run):
    write("boxes", "frame,x,y,w,h\n0-1,9,9,9,9\n1,90,9,9,9")
    tifffile.imwrite("a.tif", np.stack([PIXELS] * 3), photometric="rgb", metadata=None)
    lines = run("a.tif no.png --boxes boxes --region 0,0,5,5 --json -q -o out", status=1).stdout
    done, failed = map(json.loads, lines.splitlines())
    assert done["shapes"] == 5
    assert [each.split(";")[0] for each in done["notices"]] == [
        "a box lies outside its 50×40 pixels",
        "no box for 1 of its 3 frames",
    ]
    assert list(failed) == ["input", "error"]


def test_a_folder_with_two_kinds_of_label_file(run):
    write("labels/a.txt", "0 .4 .4 .4 .4")
    write("labels/b.xml", voc())
    line = save("a.png"), save("b.png"), "--boxes labels --strict"
    assert "b.xml was not used" in run(*line, status=2).said


def test_another_splits_label_file_is_no_doubt(run):
    write("labels/train/1.txt", "0 .4 .4 .4 .4")
    write("labels/val/2.txt", "0 .4 .4 .4 .4")
    run(save("train/1.png"), save("train/2.png"), "--boxes labels --strict -q")
    assert os.path.exists("train/2-blur.png")


def test_a_mask_of_several_pages_is_a_doubt(run):
    tifffile.imwrite("mask.tif", np.full((2, 24, 32), 255, "B"))
    assert "2 pages" in run(save("a.png"), "--mask mask.tif --erase --strict", status=1).said
