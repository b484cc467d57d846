"""Files of boxes that could leave something sharp without a word, and their harmless twins."""

import json
import os
import sys

import numpy as np
import pytest
from box_files import FACE, PIXELS, blurred_box, labelme, write
from PIL import Image
from samples import frames, load, save
from videos import STRIPES, made, needs_ffmpeg, turned, with_aperture

from gblur.boxes.matching import assigned_boxes
from gblur.boxes.review import review
from gblur.files.tasks import Input
from gblur.notices import Notices
from gblur.options import run_options

YOLO_FACE = "0 .4 .4 .4 .4\n"


def gif(name, count):
    stills = [Image.fromarray(np.roll(PIXELS[..., 0], n, axis=0)) for n in range(count)]
    return save(name, stills[0], save_all=True, append_images=stills[1:], duration=100)


@pytest.mark.parametrize(
    "text",
    [
        "a.png,10,8,20,16\nfile,x,y,w,h\nz.png,1,1,9,9\na.png,1,1,9,9",
        "10;8;20,5;16\nx;y;w;h",
        'Title\n"a.png",10%,8,20,16\nfile,x,y,w,h',
    ],
)
def test_rows_above_the_header_are_a_doubt(run, text):
    said = run(save("a.png"), "--strict --boxes", write("boxes", text), status=2).said
    assert "below 1 row of boxes" in said


@pytest.mark.parametrize(
    "second",
    ["/app/photos/a.png", "/app/a.png", "C:\\me\\photos\\a.png", "{parent}/moved/photos/a.png"],
)
@pytest.mark.parametrize("inputs", ["photos", "photos/a.png"])
def test_a_second_path_for_a_picture_is_a_doubt(run, inputs, second):
    save("photos/a.png", PIXELS)
    second = second.format(parent=os.path.dirname(os.getcwd()))
    write("boxes", f"file,x,y,w,h\n{os.getcwd()}/photos/a.png,1,1,9,9\n{second},10,8,20,16")
    assert f"{second} fits no input" in run(inputs, "--boxes boxes --strict -o o/", status=2).said


def test_the_path_of_another_picture_that_exists_is_no_doubt(run):
    save("photos/a.png", PIXELS)
    save("old/photos/a.png", PIXELS)
    rows = f"{os.getcwd()}/photos/a.png,10,8,20,16\n{os.getcwd()}/old/photos/a.png,1,1,9,9"
    run("photos --strict -o out --boxes", write("boxes", f"file,x,y,w,h\n{rows}"))
    assert blurred_box("out/a.png") == FACE


@pytest.mark.parametrize(
    ("column", "first", "second"),
    [("track", "1", "1.0"), ("track", "Anna", "anna"), ("label", "Face", "face")],
)
def test_spellings_of_a_track_are_one_track(run, column, first, second):
    write("boxes", f"frame,{column},x,y,w,h\n0,{first},10,8,20,16\n2,{second},10,8,20,16")
    run(gif("a.gif", 3), "--boxes boxes --interpolate --strict --erase --fill black")
    assert not frames("a-blur.gif", "L")[1][0][8:24, 10:30].any()


@pytest.mark.parametrize("text", ["", "\ufeff\r\n"])
@pytest.mark.parametrize("name", ["faces.csv", "faces.json", "faces"])
def test_an_empty_file_is_a_doubt(run, name, text):
    line = save("a.png"), "--allow-empty --strict --boxes", write(name, text)
    assert "is empty" in run(*line, status=2).said


def test_an_empty_txt_file_is_yolos_only_for_one_input(run):
    run(save("a.png"), "--strict -q --boxes", write("a.txt", ""))
    assert "is empty" in run("a.png", save("b.png"), "--strict --boxes a.txt", status=2).said


@pytest.mark.parametrize("stray", ["IMG_1-2_1", "IMG_1-2", "img_1_1", "IMG_1 (1)", "IMG_1 copy"])
def test_a_label_file_with_a_counter_is_a_doubt(run, stray):
    write("labels/IMG_1.txt", YOLO_FACE)
    write(f"labels/{stray}.txt", YOLO_FACE)
    said = run(gif("IMG_1.gif", 2), "--boxes labels --strict", status=2).said
    assert f"{stray}.txt fits no input" in said


@pytest.mark.parametrize("stray", ["IMG_1-2", "IMG_1-2_1"])
def test_the_label_file_of_a_neighbour_with_a_counter_is_no_doubt(run, stray):
    write("labels/IMG_1.txt", YOLO_FACE)
    write(f"labels/{stray}.txt", YOLO_FACE)
    gif("IMG_1-2.gif", 2)
    run(gif("IMG_1.gif", 2), "--boxes labels --strict")


@needs_ffmpeg
@pytest.mark.parametrize("degrees", [0, 90])
@pytest.mark.parametrize(
    ("boxes", "is_mirrored", "status"), [("labels", True, 1), ("labels", False, 0), ("b", True, 0)]
)
def test_yolos_boxes_on_a_mirrored_video_are_a_doubt(run, boxes, is_mirrored, status, degrees):
    turned(made("plain.mp4", STRIPES), "clip.mp4", degrees=degrees, hflip=is_mirrored)
    write("labels/clip_1.txt", YOLO_FACE)
    write("b", "x,y,w,h\n10,8,20,16")
    said = run("clip.mp4 --strict -q --boxes", boxes, status=status).said
    assert ("mirrored" in said) == bool(status)


@needs_ffmpeg
def test_yolos_boxes_on_a_cropped_video_are_a_doubt(run):
    with_aperture(made("clip.mp4", STRIPES), 64, 48)
    write("labels/clip_1.txt", YOLO_FACE)
    assert "cropped" in run("clip.mp4 --strict -q --boxes labels", status=1).said


@pytest.mark.parametrize("last", ["1.000000", "1"])
def test_a_line_that_is_a_triangle_or_a_box_is_covered_as_both(run, last):
    write("a.txt", f"0 .2 .2 .2 .2 .9 {last}")
    run(save("a.png", PIXELS), "--boxes a.txt --shape outline --erase --fill black -q")
    write("b.txt", f"0 .2 .6 .8 .2 .9 {last}")
    run(save("b.png", PIXELS), "--boxes b.txt --shape outline --erase --fill black")
    assert not load("a-blur.png")[4:12, 5:15].any()  # the box
    assert not load("b-blur.png")[30:34, 36:42].any()  # inside the triangle, below its box


def test_a_box_among_other_tracks_is_no_triangle(run):
    write("a.txt", "0 .4 .4 .4 .4 .9 1\n0 .4 .4 .2 .2 .9 2")
    run(save("a.png", PIXELS), "--boxes a.txt --shape outline --strict")
    assert blurred_box("a-blur.png") == FACE


@pytest.mark.parametrize(("last_file", "is_named"), [(3, True), (5, False)])
def test_label_files_that_end_early_name_vid_stride(run, last_file, is_named):
    for number in range(1, last_file + 1):
        write(f"labels/clip_{number}.txt", YOLO_FACE)
    said = run(gif("clip.gif", 6), "--boxes labels", silent=False).said
    assert ("vid_stride" in said) == is_named


@pytest.mark.parametrize(
    ("kind", "points"),
    [
        ("mask", [[10, 8], [29, 23]]),
        ("quadrilateral", [[10, 8], [30, 8], [30, 24], [10, 24]]),
        ("cuboid", [[x + d, y + d] for d in (0, 4) for x in (10, 26) for y in (8, 20)]),
    ],
)
def test_labelmes_shapes_whose_points_give_their_extent(run, kind, points):
    run(save("a.png", PIXELS), "--strict --boxes", write("a.json", labelme(points, kind)))
    assert blurred_box("a-blur.png") == FACE


@pytest.mark.parametrize("column", ["class_id", "category_id", "category_name"])
def test_a_class_id_is_a_label(run, column):
    write("boxes", f"x_min,y_min,x_max,y_max,{column}\n10,8,30,24,0\n0,0,5,5,1")
    done = run(save("a.png", PIXELS), "--boxes boxes --label 0 --strict --json")
    assert json.loads(done.stdout)["shapes"] == 1
    assert blurred_box("a-blur.png") == FACE


@pytest.mark.parametrize("inner", ["", "cam/"])
@pytest.mark.parametrize("is_folder_run", [True, False])
def test_matching_namesakes_takes_steps_in_proportion_to_their_number(run, is_folder_run, inner):
    def steps_for(count):
        paths = [f"top/d{number}/{inner}0001.png" for number in range(2 * count)]
        write("boxes", "file,x,y,w,h\n" + "".join(f"{path},1,1,9,9\n" for path in paths))
        inputs = [Input(path, path[4:] if is_folder_run else "0001.png") for path in paths[:count]]
        options = run_options(boxes="boxes")
        steps = 0

        def count_step(*_):
            nonlocal steps
            steps += 1
            return count_step

        old_tracer = sys.gettrace()
        sys.settrace(count_step)
        try:
            review(assigned_boxes(inputs, options), Notices(strict=True))
        finally:
            sys.settrace(old_tracer)
        return steps

    assert steps_for(200) < 4.4 * steps_for(50)
