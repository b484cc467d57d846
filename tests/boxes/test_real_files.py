"""Boxes as real tools write them, and the ways in which they went astray."""

import csv
import json
import os
import subprocess

import numpy as np
import pytest
import samples
from box_files import FACE, PIXELS, blurred_box, coco, labelme, tesseract, voc, write
from features import needs_programs
from PIL import Image, ImageDraw, ImageFont
from samples import frames, load, save

import gblur

TRIANGLE = [10, 8, 30, 8, 10, 24]


def pages(name, count):
    page = Image.fromarray(PIXELS)
    return save(name, page, save_all=True, append_images=[page] * (count - 1))


def boxes_by_page(name):
    return [blurred_box(pixels) for pixels, _ in frames(name, "RGB")]


@pytest.mark.parametrize(
    "text",
    [
        "left,top,right,bottom\n10,8,30,24",
        "X Min,y-min,X_Max,YMAX\n10,8,30,24",
        "bbox_x,bbox_y,bbox_width,bbox_height\n10,8,20,16",
        "cx,cy,w,h\n20,16,20,16",
        "x_center,y_center,width,height\n40%,40%,40%,40%",
        "x,y,w,h,X_1,Y_1,X_2,Y_2,cx,cy\n10,8,20,16,0,0,5,5,0,0",
        "Image Path,x,y,w,h\nother.png,0,0,5,5\na.png,10,8,20,16",
        "path,x,y,w,h\nM 10 20,10,8,20,16",
        "file,image_path,x,y,w,h\na.png,other.png,10,8,20,16",
        "file,frame_id,x,y,w,h\na.png,17,10,8,20,16",
        "page,x,y,w,h\niv,10,8,20,16",
        "file,x,y,w,h\n\u200ba.png\u2060,10,8,20,16",
        "file,x,y,w,h\nb.png,0,0,5,5\n\ufeffh,w,y,x,file\n16,20,8,10,a.png",
        "X1,Y1,X2,Y2\n10,8,30,9\n\ufeffX1,X2,Y1,Y2\n10,30,9,24",
        'note,x,y,w,h\n"two\nlines",10,8,20,16',
        'x,y,w,h,note\n10,8,20,9,"open\n10,17,20,7,closed"',
        'text\tx\ty\tw\th\n"my\t10\t8\t20\t5\nown\t10\t13\t20\t5\nday"\t10\t18\t20\t6',
        "x\ty\tw\th\n10,000\t8,000\t20,000\t16,000",
        "file,x,y,w,h\nb.png,nan,0,-5,5\na.png,10,8,20,16",
        voc(),
        labelme(),
        labelme([[30, 8], [10, 24]]),
        tesseract(("word", 1, 10, 8, 20, 16)),
        '[{"file_name": "a.png", "image_id": 9, "bbox": [10, 8, 20, 16], "score": 0.9}]',
        '[{"image_id": "a", "bbox": [10, 8, 20, 16]}, {"image_id": 5, "bbox": [0, 0, 9, 9]}]',
        coco(annotations=[{"image_id": 7, "bbox": [10, 8, 20, 16], "segmentation": [TRIANGLE]}]),
    ],
)
def test_each_form_gives_the_same_box_and_no_doubt(run, text):
    write("boxes", text)
    run(save("a.png", PIXELS), "--boxes boxes --strict -o b.png")
    assert np.array_equal(load("b.png"), gblur.blur(PIXELS, 5, region=(10, 8, 20, 16)))


@pytest.mark.parametrize(
    ("text", "option"),
    [
        (labelme([[10, 8], [30, 8], [10, 24]], "polygon"), ""),
        (coco(annotations=[{"image_id": 7, "segmentation": [TRIANGLE]}]), ""),
        (
            coco(annotations=[{"image_id": 7, "bbox": [0, 0, 9, 9], "segmentation": [TRIANGLE]}]),
            "--shape outline",
        ),
        ("0 .2 .2 .6 .2 .2 .6", "--shape outline"),
        ("0 .2 .2 .6 .2 .2 .6 0.93", "--shape outline"),
        ("0 .2 .2 .6 .2 .2 .6 0.93 12", "--shape outline"),
    ],
)
def test_each_form_gives_the_same_outline(run, text, option):
    write("boxes", text)
    run(save("a.png", PIXELS), "--boxes boxes --strict -o b.png", option)
    assert np.array_equal(load("b.png"), gblur.blur(PIXELS, 5, polygon=TRIANGLE))


@pytest.mark.parametrize(("shape", "keyword"), [("box", "region"), ("ellipse", "ellipse")])
def test_a_box_or_an_ellipse_takes_an_outlines_bounds(run, shape, keyword):
    write("boxes", labelme([[10, 8], [30, 8], [10, 24]], "polygon"))
    run(save("a.png", PIXELS), "--boxes boxes -o b.png --shape", shape)
    assert np.array_equal(load("b.png"), gblur.blur(PIXELS, 5, **{keyword: (10, 8, 20, 16)}))


def test_a_run_length_mask_gives_its_box(run):
    crowd = {"image_id": 7, "bbox": [10, 8, 20, 16], "segmentation": {"counts": [3], "size": []}}
    write("boxes", coco(annotations=[crowd]))
    run(save("a.png", PIXELS), "--boxes boxes --shape outline -o b.png")
    assert blurred_box("b.png") == FACE


def test_labelmes_circle(run):
    write("boxes", labelme([[20, 16], [26, 24]], "circle"))
    run(save("a.png", PIXELS), "--boxes boxes -o b.png")
    assert np.array_equal(load("b.png"), gblur.blur(PIXELS, 5, ellipse=(10, 6, 20, 20)))


def test_a_part_in_voc_has_its_own_name(run):
    head = "<part><name>head</name><bndbox><xmin>1</xmin><ymin>1</ymin><xmax>5</xmax><ymax>6</ymax>"
    write("a.xml", voc().replace("<bndbox>", f"{head}</bndbox></part><bndbox>"))
    run(save("a.png", PIXELS), "--boxes a.xml --label head -o head.png")
    run("a.png --boxes a.xml --label face -o face.png")
    assert (blurred_box("head.png"), blurred_box("face.png")) == ((0, 0, 5, 6), FACE)


@pytest.mark.parametrize(("name", "text"), [("b.xml", voc()), ("b.json", labelme())])
def test_a_folder_of_files_that_may_hold_the_pictures(run, name, text):
    save("photos/b.png", PIXELS)
    write(f"photos/{name}", text)
    write("photos/notes.txt", "for no picture")
    run("photos --boxes photos --strict -o out")
    assert blurred_box("out/b.png") == FACE


@pytest.mark.parametrize("place", ["labels/sub/obj.names", "labels/classes.txt", "obj.names"])
def test_where_yolos_class_names_may_be(run, place):
    write("labels/sub/a.txt", "1 .4 .4 .4 .4\n0 .1 .1 .1 .1")
    write(place, "car\nface\n")
    save("photos/sub/a.png", PIXELS)
    run("photos -R --boxes labels --label face -o out")
    assert blurred_box("out/sub/a.png") == FACE


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x\ty\tw\th\n1,110\t8\t20\t16", "may mark thousands"),
        ("PK\3\4....", "spreadsheet"),
        ("x,y,w,h\n1,2,3,4".encode("utf-16-le").decode(), "UTF-16"),
        ("0 .1 .1 .5 .1 .5 .5 .1 .5", "--shape outline"),
        ('<!DOCTYPE a [<!ENTITY e "x">]><annotation>&e;</annotation>', "entities"),
        ("<annotation>" * 100, "nested"),
        ("<annotation>" + " " * (17 << 20), "16 MiB"),
        ("<annotations><image/></annotations>", "Pascal VOC or LabelMe"),
        ('[{"data": {}, "annotations": []}]', "Pascal VOC or LabelMe"),
        ("[" * 100_000, "nested"),
    ],
    ids=lambda each: each[:20].replace("\0", ""),
)
def test_a_refusal_names_the_cause(run, text, cause):
    write("boxes", text)
    assert cause in run(save("a.png", PIXELS), "--boxes boxes", status=2).said


@pytest.mark.parametrize("text", [voc(), labelme(), tesseract(("word", 1, 10, 8, 20, 16))])
def test_a_picture_of_another_size_fails(run, text):
    write("a.boxes", text)
    assert "are for 50×40" in run(save("a.png"), "--boxes a.boxes", status=1).said


def test_standard_input_must_not_be_empty(run):
    assert "nothing came" in run(save("a.png"), "--boxes -", input=b"\n", status=2).said
    run("a.png --boxes - --strict -q", input=b"x,y,w,h\n")
    assert np.array_equal(load("a-blur.png"), load("a.png"))


def test_a_faulty_box_stops_the_run_only_if_it_would_be_used(run):
    images = [{"id": 7, "file_name": "a.png"}, {"id": 8, "file_name": "b.png"}]
    faults = [{"image_id": 8, "bbox": [1, 2, 3, 4, 45], "category_id": 2}]
    faults += [{"image_id": 7, "bbox": [1, 2, float("inf"), 4], "category_id": 3}]
    write("boxes", coco(images=images, annotations=json.loads(coco())["annotations"] + faults))
    run(save("a.png", PIXELS), "--boxes boxes --label face --strict")
    assert blurred_box("a-blur.png") == FACE
    assert "annotation 3" in run("a.png --boxes boxes", status=2).said


@pytest.mark.parametrize("root", ["", "/old/data/"])
@pytest.mark.parametrize("inner", ["", "cam/"])
def test_a_namesake_in_another_folder_stays_there(run, root, inner):
    save(f"day1/{inner}0001.png", PIXELS)
    rows = f"{root}day2/{inner}0001.png,0,0,5,5\n{root}day1/{inner}0001.png,10,8,20,16"
    write("boxes", f"file,x,y,w,h\n{rows}")
    run("day1 -R --boxes boxes --strict -o out")
    assert blurred_box(f"out/{inner}0001.png") == FACE


def test_a_picture_that_coco_lists_without_boxes_gets_no_namesakes(run):
    names = "day1/a.png", "day2/a.png", "day1/b.png"
    images = [{"id": number, "file_name": name} for number, name in enumerate(names)]
    boxes = [{"image_id": number, "bbox": [10, 8, 20, 16]} for number in (1, 2)]
    write("boxes", coco(images=images, annotations=boxes))
    run(save("day1/a.png", PIXELS), save("day1/b.png", PIXELS), "--boxes boxes --strict -q -o out")
    assert (blurred_box("out/a.png"), blurred_box("out/b.png")) == (None, FACE)


@pytest.mark.parametrize(("column", "number"), [("frame_id", 1), ("Frame Index", 1), ("page", 2)])
def test_other_names_for_the_frame(run, column, number):
    write("boxes", f"{column},x,y,w,h\n{number},10,8,20,16")
    run(pages("a.tif", 3), "--boxes boxes --strict -q")
    assert boxes_by_page("a-blur.tif") == [None, FACE, None]
    run("- --boxes boxes --strict -q -o b.tif", input=samples.encoded("PPM", PIXELS) * 3)
    assert boxes_by_page("b.tif") == [None, FACE, None]
    run("- --boxes boxes --strict -o c.png", input=samples.encoded("PPM", PIXELS))
    assert blurred_box("c.png") == FACE


def test_tesseracts_words_each_go_on_their_page(run):
    words = ('"my', 2, 10, 8, 20, 5), ("own", 2, 10, 13, 20, 5), ('day"', 2, 10, 18, 20, 6)
    write("boxes", tesseract((" ", 1, 0, 0, 50, 40), *words))
    run(pages("a.tif", 2), "--boxes boxes -q")
    assert (frames("a-blur.tif", "RGB")[1][0] != PIXELS)[8:24, 10:30].any(axis=2).all()
    assert boxes_by_page("a-blur.tif") == [None, FACE]


@pytest.mark.parametrize(
    ("written", "label"),
    [
        ("Face", "face"),
        ("CAFE\u0301", "café"),
        ("face [1]", "face?[1]"),
        ("licence plate", "*PLATE"),
    ],
)
def test_labels_match_loosely(run, written, label):
    write("boxes", f"x,y,w,h,Class Name\n10,8,20,16,{written}\n0,0,5,5,car")
    run(save("a.png", PIXELS), "--boxes boxes --strict --label", label)
    assert blurred_box("a-blur.png") == FACE


@pytest.mark.parametrize("label", ["ada@example.org", "*@*"])
def test_punctuation_around_a_word_does_not_matter(run, label):
    write("boxes", tesseract(("To:", 1, 0, 0, 5, 5), ("<ada@example.org>,", 1, 10, 8, 20, 16)))
    run(save("a.png", PIXELS), "--boxes boxes --label", label)
    assert blurred_box("a-blur.png") == FACE


@pytest.mark.parametrize(
    "text",
    [
        "x,y,w,h,text\n1,1,9,9,hunter2",
        "text,x,y,w,h,conf\nx,hunter2,1,1,9,9",
        tesseract(("hunter2", 1, 1, 1, 9, 9)),
    ],
)
def test_text_is_never_listed(run, text):
    write("boxes", text)
    assert "hunter2" not in run(save("a.png", PIXELS), "--boxes boxes --label x", status=2).said


def test_the_programs_limit_on_csv_cells_stays(run):
    write("boxes", f'x,y,w,h,note\n10,8,20,16,"{"1," * 200_000}"')
    before = csv.field_size_limit()
    gblur.blur_file(save("a.png", PIXELS), boxes="boxes")
    assert csv.field_size_limit() == before
    assert blurred_box("a-blur.png") == FACE


@needs_programs("tesseract")
def test_tesseract_cannot_read_the_address_again(run):
    def read(name, *form):
        words = ["tesseract", name, "-", *form]
        environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
        return subprocess.run(words, capture_output=True, check=True, env=environment).stdout

    page = Image.new("RGB", (700, 160), "white")
    text = 'She wrote "my address\nis ada@example.org, as of\ntoday" and left.'
    ImageDraw.Draw(page).text((20, 15), text, "black", ImageFont.load_default(32))
    save("shot.png", page)
    assert b"@example.org" in read("shot.png")
    options = "--boxes - --label *@* --erase --fill black --pad 2 --strict"
    run("shot.png", options, input=read("shot.png", "tsv"))
    assert b"example" not in read("shot-blur.png")
    assert b"She wrote" in read("shot-blur.png")


def test_an_outline_of_the_track_1_is_covered_whole(run):
    write("boxes", "0 .2 .2 .6 .2 .6 .6 .2 .6 0.91 1")
    run(save("a.png", PIXELS), "--boxes boxes --shape outline --erase --fill black")
    assert not load("a-blur.png")[8:24, 10:30].any()


def test_voc_in_the_encoding_that_it_declares(run):
    write("a.xml", '<?xml version="1.0" encoding="GBK"?>' + voc(("人", 11, 9, 30, 24)), "gbk")
    gblur.blur_file(save("a.png", PIXELS), boxes="a.xml", label="人")
    assert blurred_box("a-blur.png") == FACE


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("x1,y1,x2,y2,x3,y3,x4,y4\n10,8,30,9,30,24,10,23", "x3"),
        ("x,y,w,h,Rotation\n" + "10,8,20,16,0.0\n" * 300 + "10,8,20,16,-30", "rotation"),
        ("cx,cy,w,h,angle\n20,16,20,16,0.7", "angle"),
    ],
    ids=["corners", "late", "radians"],
)
def test_a_column_that_turns_a_box_is_a_doubt(run, text, column):
    done = run(save("a.png", PIXELS), "--strict --boxes", write("boxes.csv", text), status=2)
    assert f"its column {column} was ignored" in done.said


def test_an_angle_of_zero_is_no_doubt(run):
    write("boxes.csv", "x,y,w,h,rotation\n10,8,20,8,-0.0\n10,16,20,8,")
    run(save("a.png", PIXELS), "--strict --boxes boxes.csv -o b.png")
    assert blurred_box("b.png") == FACE


def test_the_refusal_of_x_y_width_height_names_both_readings(run):
    write("boxes.csv", "file,x,y,width,height\na.png,10,8,20,16")
    said = run(save("a.png", PIXELS), "--boxes boxes.csv", status=2).said
    assert "x,y,w,h for the top left corner, or cx,cy,w,h for the centre" in said


@pytest.mark.parametrize(("orientation", "width"), [(2, 50), (3, 50), (4, 50), (6, 40)])
def test_tesseracts_words_on_a_turned_picture_of_the_same_size_are_a_doubt(run, orientation, width):
    save("a.png", PIXELS[:, :width], exif=samples.exif(orientation))
    write("words.tsv", tesseract(("word", 1, 10, 8, 20, 16)).replace("\t50\t", f"\t{width}\t"))
    assert "EXIF orientation" in run("a.png --boxes words.tsv --strict", status=1).said


def test_tesseracts_words_are_no_doubt_if_their_size_shows_that_it_saw_the_picture_upright(run):
    save("a.png", PIXELS.swapaxes(0, 1), exif=samples.exif(5))
    write("words.tsv", tesseract(("word", 1, 10, 8, 20, 16)))
    run("a.png --boxes words.tsv --strict -o b.png")
    assert blurred_box(load("b.png").swapaxes(0, 1)) == FACE


@needs_programs("tesseract")
def test_tesseract_itself_ignores_a_half_turn(run):
    page = Image.new("L", (400, 200), 255)
    ImageDraw.Draw(page).text((20, 20), "secret word", 0, ImageFont.load_default(40))
    save("a.jpg", page, exif=samples.exif(3))
    words = subprocess.run(["tesseract", "a.jpg", "-", "tsv"], capture_output=True).stdout
    done = run("a.jpg --boxes - --label secret --erase", input=words, silent=False)
    assert "EXIF orientation" in done.said


def test_class_numbers_without_names_say_where_names_come_from(run):
    write("a.txt", "1 .4 .4 .4 .4")
    said = run(save("a.png", PIXELS), "--boxes a.txt --label face", status=2).said
    assert "the labels are: 1; give a number, or name the classes in classes.txt" in said
