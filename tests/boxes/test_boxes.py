"""--boxes, and folders of masks."""

import csv
import io
import json
import os

import numpy as np
import oracle
import pytest
import samples
from box_files import FACE, PIXELS, blurred_box, coco, write
from features import needs_links
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, ImageOps
from samples import frames, load, opened, save

import gblur


@pytest.mark.parametrize(
    "text",
    [
        "x,y,w,h\n10,8,20,16\n",
        " Height ,WIDTH,top,Left,score\r\n16,20,8,10,0.9\r\n,,,,\r\n\r\n",
        "x,y,w,h,x1,y1,x2,y2\n20,16,20,16,10,8,30,24",
        "filename,width,height,class,xmin,ymin,xmax,ymax\na.png,50,40,face,10,8,30,24",
        "xmin,ymin,xmax,ymax,width,height\n10,8,30,24,20,16",
        'Faces, "checked"\nsep=;\n\nfile;x;y;w;h\n"a.png";10,9;8,005;18,2;15,999',
        "[draft]\nx\ty\tw\th\r20%\t20%\t40%\t16px\r",
        "Run 2024 01 02 10\nx,y,w,h\n10,8,20,16",
        "x1,y1,x2,y2\n10,8,60%,60%",
        "# x,y,w,h\n1.0e+01,8.0e+00,2.0e+01,1.6e+01",
        "file,x,y,w,h\nempty.png,,,,\nfile,x,y,w,h\n.\\a.png,10,8,20,16",
        "0 0.4 0.4 0.4 0.4",
        "0 0.400001 0.399999 0.4 0.4 0.93 12\r\n\r\n",
        coco(),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_each_form_gives_the_same_box(run, text, encoding):
    write("boxes", text, encoding)
    run(save("a.png", PIXELS), "--boxes boxes -s 3 -o b.png")
    expected = PIXELS.astype(float)
    expected[8:24, 10:30] = oracle.blur(PIXELS, 3)[8:24, 10:30]
    oracle.assert_close(load("b.png"), expected)


@given(
    st.tuples(st.integers(0, 30), st.integers(0, 20), st.integers(3, 20), st.integers(3, 20)),
    st.sampled_from([",", ";", "\t", "coco", "yolo"]),
    st.text(st.characters(codec="utf-8", exclude_categories=["Cc"]), max_size=8),
    st.permutations(range(5)),
)
def test_any_box_survives_being_written_and_read(run, box, form, remark, order):
    x, y, width, height = box
    text = io.StringIO()
    if form == "coco":
        text.write(coco(annotations=[{"image_id": "7", "bbox": box, "note": remark}]))
    elif form == "yolo":
        shares = (x + width / 2) / 50, (y + height / 2) / 40, width / 50, height / 40
        text.write("3 {:.6f} {:.6f} {:.6f} {:.6f}".format(*shares))
    else:
        rows = (*"xywh", "remark"), (*box, remark)
        csv.writer(text, delimiter=form).writerows([row[i] for i in order] for row in rows)
    write("boxes", text.getvalue())
    gblur.blur_file(save("a.png", PIXELS), "b.png", 3, boxes="boxes")
    assert blurred_box("b.png") == (x, y, x + width, y + height)


@given(st.text('xywh,;"\n 01.9%-e[{', max_size=30))
def test_any_text_is_read_or_refused(run, text):
    write("boxes", "x,y,w,h\n10,8,20,16\n" + text)
    try:
        gblur.blur_file(save("a.png", PIXELS), "b.png", 3, boxes="boxes")
    except ValueError as error:
        assert "line" in str(error)
    else:
        assert (load("b.png") != PIXELS)[8:24, 10:30].any(axis=2).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x,y,width,height\n10,8,20,16", "needs a header"),
        ("10,8,20,16", "needs a header"),
        ("x,y,w,h\n0.2,0.2,0.4,0.4", "from 0 to 1"),
        ("title\nx,y,w,h\n1,2,3,4\n1,two,3,4", "line 4: y must be a number"),
        ("x,y,w,h\n1,2,3,nan", "line 2"),
        ("x,y,w,h\n1,2,3,", "line 2"),
        ("x,y,w,h\n1,5,2,5,3,4", "more cells"),
        ("file,x,y,w,h\na.png;1;2;3;4", "line 2"),
        ("x;y;w;h\n10,5;8;1.200;16", "may mark thousands"),
        ("x1,y1,x2,y2,x,y,w,h\n,,,,1,2,3,4", "x1 must be a number"),
        (coco(images=[{"id": 7, "file_name": "a\ud800.png"}]), "belongs to no input"),
        ("x1,y1,x2,y2\n30,8,20,16", "negative"),
        ("x,y,w,h,x\n1,2,3,4,5", "two columns"),
        ("x,y,w,h,frame\n1,2,3,4,9-3", "frame must be"),
        ("file,x,y,w,h\nother.png,1,2,3,4", "other.png belongs to no input"),
        ("0 10 8 20 16", "fractions"),
        ("0 .1 .1 .5 .1 .5 .5", "outline, pose or turned box"),
        ("0 .1 .1 .5 .1 .5 .5 .1 .5", "outline, pose or turned box"),
        ("0 .4 .4 .4 .4\n0 .4 .4", "line 2"),
        ('[{"image_id": 1, "bbox": [1, 2, 3, 4]}]', "COCO's results"),
        ('{"shapes": []}', "not COCO"),
        ("{\n,", "line 2"),
        (coco(annotations=[{"image_id": 8, "bbox": [1, 2, 3, 4]}]), "annotation 1"),
        (coco(annotations=[{"image_id": 7, "bbox": [1, 2, 3, 4, 45]}]), "turned"),
        ("<annotation/>", "XML"),
    ],
)
def test_boxes_that_cannot_be_right_stop_the_run(run, text, cause):
    write("boxes", text)
    said = run(save("a.png", PIXELS), "--boxes boxes -o out/", status=2).said
    assert cause in said and said.count("\n") == 1 and not os.path.exists("out")


def test_a_file_over_1_gib_is_refused(run):
    with open("boxes", "wb") as file:
        file.truncate(2**30 + 1)
    assert "1 GiB" in run(save("a.png"), "--boxes boxes", status=2).said


@pytest.mark.parametrize("label", ["face", "2"])
@pytest.mark.parametrize("form", ["csv", "coco", "yolo"])
def test_a_label_is_a_name_or_a_number(run, form, label):
    other = {"image_id": 7, "category_id": 0, "bbox": [0, 0, 5, 5]}
    texts = {
        "csv": "x,y,w,h,class,name\n10,8,20,16,2.0,face\n0,0,5,5,0,car",
        "coco": coco(annotations=[*json.loads(coco())["annotations"], other]),
        "yolo": "2 .4 .4 .4 .4\n0 .1 .1 .1 .1",
    }
    write("boxes", texts[form])
    write("classes.txt", "car\nbus\nface\n")
    run(save("a.png", PIXELS), "--boxes boxes -o b.png --label", label)
    assert blurred_box("b.png") == FACE
    said = run("a.png --boxes boxes --label cat --label", label, silent=False).said
    assert "no box has the label cat" in said and "face" in said
    assert "face" in run("a.png --boxes boxes --label cat", status=2).said


def test_shape_ellipse_is_the_ellipse_option(run):
    write("boxes", "x,y,w,h\n10,8,20,16")
    run(save("a.png", PIXELS), "--boxes boxes --shape ellipse --region 0,0,5,5 -o b.png")
    assert np.array_equal(
        load("b.png"), gblur.blur(PIXELS, 5, ellipse=(10, 8, 20, 16), region=(0, 0, 5, 5))
    )


def test_names_find_their_inputs(run):
    names = "a.png", "sub/a.png", "sub/b.png", "c.png", "café.png", "sub/d.png", "e.png", "no.png"
    for name in names:
        save(f"photos/{name}", PIXELS)
    written = "./a.png", "sub\\a.png", "b.png", "/old/photos/c.png", "café.png", "x/d.png", "e"
    rows = (f"{name},{2 * index},8,20,16" for index, name in enumerate(written))
    write("boxes", "\n".join(["file,x,y,w,h", *rows]), "cp1252")
    said = run("photos -R --boxes boxes -o out", silent=False).said
    assert [blurred_box(f"out/{name}")[0] for name in names[:-1]] == list(range(0, 14, 2))
    assert blurred_box("out/no.png") is None and "no box for 1 of 8 pictures" in said
    assert "x/d.png" in said and "1 more" in said and said.count("\n") == 2

    save("photos/other/b.png")
    assert "fits both" in run("photos -R --boxes boxes -o out", status=2).said


def test_a_file_that_is_named_twice_has_its_boxes_both_times(run):
    save("photos/sub/a.png", PIXELS)
    write("boxes", "file,x,y,w,h\nsub/a.png,10,8,20,16")
    run("photos ./photos/sub/a.png -R --boxes boxes -o out")
    assert blurred_box("out/a.png") == blurred_box("out/sub/a.png") == FACE


@needs_links
def test_in_place_a_link_does_not_cost_its_file_the_boxes(run):
    save("photos/b.png", PIXELS)
    os.symlink("b.png", "photos/a.png")
    write("boxes", "file,x,y,w,h\nb.png,10,8,20,16")
    run("photos --boxes boxes --in-place -q")
    assert blurred_box("photos/b.png") == FACE


def test_a_folder_of_yolo_files(run):
    for name in "a", "sub/a", "sub/b", "empty":
        save(f"photos/{name}.png", PIXELS)
    write("labels/a.txt", "0 .4 .4 .4 .4")
    write("labels/sub/a.txt", "0 .5 .5 .2 .2")
    write("labels/b.txt", "0 .4 .4 .4 .4\n1 .9 .9 .1 .1")
    write("labels/empty.txt", "")
    write("labels/classes.txt", "face\nplate\n")
    line = "photos -R --boxes labels --label face -o out"
    assert "1 of 4" in run(line, silent=False).said
    boxes = [blurred_box(f"out/{name}.png") for name in ("a", "sub/a", "sub/b", "empty")]
    assert boxes == [FACE, (20, 16, 30, 24), FACE, None]

    os.utime("labels/b.txt", (2**31 - 1,) * 2)
    assert run(line, "-u -n -q").stdout.count(b"\n") == 1
    assert "one picture" in run("photos --boxes labels/a.txt -o out", status=2).said
    assert "no .txt" in run("photos --boxes photos -o out", status=2).said
    assert "belongs to no input" in run(save("z.png"), "--boxes labels", status=2).said


def test_each_frame_gets_its_own_boxes(run):
    write("boxes", "frame,x,y,w,h\n0,10,8,20,16\n2-3,0,0,9,9\n4,0,0,9,9")
    stream = samples.encoded("PPM", PIXELS) * 4
    done = run("- --boxes boxes -o b.tif", input=stream, silent=False)
    expected = [FACE, None, (0, 0, 9, 9), (0, 0, 9, 9)]
    assert [blurred_box(pixels) for pixels, _ in frames("b.tif", "RGB")] == expected
    assert "no box for 1 of its 4 frames" in done.said and "from frame 4" in done.said
    piped = np.frombuffer(run("- --boxes boxes -q", input=stream).stdout, "B").reshape(4, -1)
    assert [blurred_box(each[-PIXELS.size :].reshape(40, 50, 3)) for each in piped] == expected


def test_boxes_are_on_the_picture_as_displayed(run):
    save("a.png", np.rot90(PIXELS), exif=samples.exif(6))
    write("boxes", coco())
    run("a.png --boxes boxes -o b.png")
    assert blurred_box(np.asarray(ImageOps.exif_transpose(opened("b.png")))) == FACE
    write("boxes", coco(images=[{"id": 7, "file_name": "a.png", "width": 40, "height": 50}]))
    assert "orientation" in run("a.png --boxes boxes", status=1).said
    assert not os.path.exists("a-blur.png")


@pytest.mark.parametrize(
    ("rows", "notice"),
    [
        ("x,y,w,h\n10,8,20,16", "go on all 2 inputs"),
        ("file,x,y,w,h\na.png,90,8,20,16\nb.png,1,1,9,9", "lies outside"),
        ("file,x,y,w,h\na.png,9,8,1,1\nb.png,1,1,9,9", "under 2 pixels"),
        ("file,x,y,w,h\na.png,9,8,0,9\nb.png,1,1,9,9", "no width"),
        ("file,x,y,w,h\nx/a.png,1,1,9,9\ny/a.png,1,1,9,9\nb.png,1,1,9,9", "base name alone"),
        ("file,x,y,w,h\nother/a.png,1,1,9,9\nb.png,1,1,9,9", "base name alone"),
        ("file,x,y,w,h\n,0,0,5,5\na.jpg,9,9,9,9", "a.jpg fits no input"),
        ("file,x,y,w,h\na.png,1,1,9,9\nA.PNG,9,9,9,9\nb.png,1,1,9,9", "A.PNG fits no input"),
        ("x,y,w,h", "no box for 2 of 2"),
    ],
)
def test_boxes_that_may_have_missed_are_told(run, rows, notice):
    write("boxes", rows)
    assert notice in run(save("a.png"), save("b.png"), "--boxes boxes", silent=False).said


def test_with_invert_a_picture_without_a_box_is_all_blurred(run):
    write("boxes", "x,y,w,h")
    run(save("a.png", PIXELS), "--boxes boxes --invert -q -o b.png")
    oracle.assert_close(load("b.png"), oracle.blur(PIXELS, 5))


@pytest.mark.parametrize("option", ["--mask", "--sigma-map"])
def test_a_folder_of_masks(run, option):
    for name in "a", "sub/a", "sub/b", "none":
        save(f"photos/{name}.png", PIXELS)
    for left, name in enumerate(["a.bmp", "sub/a.png", "b.TIF"]):
        mask = Image.new("L", (50, 40))
        mask.paste(255, (left, 8, 30, 24))
        save(f"masks/{name}", mask)
    assert "none.png: has no picture" in run("photos -R -o out", option, "masks", status=1).said
    assert [blurred_box(f"out/{name}.png")[0] for name in ("a", "sub/a", "sub/b")] == [0, 1, 2]
    assert not os.path.exists("out/none.png")
    assert "is also an input" in run("photos -R -o masks", option, "masks", status=2).said
