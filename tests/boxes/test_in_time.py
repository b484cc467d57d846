"""Boxes in time: the `time` column, YOLO's file for each frame, and --interpolate."""

from pathlib import Path

import numpy as np
import pytest
from box_files import write
from PIL import Image
from samples import frames as gif_frames
from videos import STRIPES, UNEVEN, blurred_boxes, made, needs_ffmpeg

from gblur.options.times import seconds

SAMPLES = Path(__file__).parents[2] / "sample_images"


@pytest.fixture
def clip(run):
    """Twenty frames, a tenth of a second apart."""
    return made("clip.mkv", STRIPES, "-c:v ffv1")


def frames_with_a_box(name="clip-blur.mkv"):
    return [number for number, box in enumerate(blurred_boxes(name)) if box]


def striped_gif(durations):
    stripes = np.tile(np.uint8([50, 215]), (64, 48))
    stills = [Image.fromarray(stripes.copy()) for _ in durations]
    for number, still in enumerate(stills):
        still.putpixel((95, 63), number)  # or Pillow would join them
    stills[0].save("clip.gif", save_all=True, append_images=stills[1:], duration=durations)
    return "clip.gif"


def left_sides(name):
    flat = [abs(frame[30].astype(int) - 145) < 45 for frame, _ in gif_frames(name, "L")]
    return [int(row.argmax()) if row.any() else None for row in flat]


@needs_ffmpeg
@pytest.mark.parametrize(
    ("time", "expected"),
    [
        ("0.35-0.62", [3, 4, 5, 6]),
        ("0.3-0.5", [3, 4, 5]),
        ("1.85-99", [18, 19]),
        ("0:00.35-00:00:00.62", [3, 4, 5, 6]),
        ("0:01.85-1:20", [18, 19]),
        ("1e-05-1e-01", [0, 1]),
        ("0:01", [10]),
        ("0.34", [3]),
        ("0.36", [4]),
        ("0", [0]),
        ("2", [19]),
        ("", list(range(20))),
    ],
)
def test_a_time_covers_the_frames_that_show_then(run, clip, time, expected):
    run(clip, "--strict -q --boxes", write("boxes.csv", f"time,x,y,w,h\n{time},16,16,32,32\n"))
    assert frames_with_a_box() == expected


@pytest.mark.parametrize(
    ("text", "expected"),
    [("90:00", 5400), ("1:02:03.25", 3723.25), ("00:01:20,500", 80.5), (" 2,5 s", 2.5)],
)
def test_a_moment_may_have_minutes_and_hours(text, expected):
    assert seconds(text) == expected


@needs_ffmpeg
@pytest.mark.parametrize(
    ("columns", "cells", "expected"),
    [
        ("start,end", "0.35,0.62", [3, 4, 5, 6]),
        ("End,Start", "0:00.62,0:00.35", [3, 4, 5, 6]),
        ("start,end", ",", list(range(20))),
        ("start,end,time", "0.35,0.62,1", [10]),
        ("start,end,frame", "0.35,0.62,1", [1]),
    ],
)
def test_start_and_end_are_a_range_unless_there_is_a_time_or_frame(
    run, clip, columns, cells, expected
):
    run(clip, "--strict -q --boxes", write("boxes.csv", f"{columns},x,y,w,h\n{cells},16,16,32,32"))
    assert frames_with_a_box() == expected


@needs_ffmpeg
@pytest.mark.parametrize("cells", ["1,", ",1", "2,1"])
def test_a_start_and_an_end_that_make_no_range_are_refused(run, clip, cells):
    boxes = write("boxes.csv", f"start,end,x,y,w,h\n{cells},16,16,32,32\n")
    assert "time must be seconds" in run(clip, "--boxes", boxes, status=1).said


@needs_ffmpeg
def test_a_start_without_an_end_column_is_a_doubt(run, clip):
    boxes = write("boxes.csv", "start,x,y,w,h\n1,16,16,32,32\n")
    assert "the column start was ignored" in run(clip, "--strict --boxes", boxes, status=1).said


@needs_ffmpeg
def test_times_count_from_the_first_frame_at_a_variable_rate(run):
    made("clip.mkv", STRIPES, UNEVEN, "-c:v ffv1 -output_ts_offset 5")
    run("clip.mkv -q --boxes", write("boxes.csv", "time,x,y,w,h\n0.2-0.4,16,16,32,32\n"))
    assert frames_with_a_box() == [4, 5, 6]  # which start at 0.16, 0.25 and 0.36


@needs_ffmpeg
@pytest.mark.parametrize("time", ["1:60", "0:00:01:12", "1:", "1-2-3", "4-2", "-1", "soon", "nan"])
def test_a_time_that_is_not_seconds_is_refused(run, clip, time):
    boxes = write("boxes.csv", f"time,x,y,w,h\n{time},16,16,32,32\n")
    assert "time must be seconds" in run(clip, "--boxes", boxes, status=1).said


@needs_ffmpeg
@pytest.mark.parametrize("time", ["1500", "2.5-3"])
def test_a_time_after_the_end_is_a_doubt(run, clip, time):
    boxes = write("boxes.csv", f"time,x,y,w,h\n{time},16,16,32,32\n")
    assert f"time {time} on were not used" in run(clip, "--strict --boxes", boxes, status=1).said
    assert not Path("clip-blur.mkv").exists()


@needs_ffmpeg
@pytest.mark.parametrize(
    "keys", [("frame", 2, 6), ("time", 0.2, 0.6), ("time", "0.2-0.21", "0.6-0.65")]
)
def test_a_box_moves_and_grows_between_key_frames_and_nowhere_else(run, clip, keys):
    boxes = write("boxes.csv", "{},x,y,w,h\n{},0,8,16,16\n{},40,16,32,24\n".format(*keys))
    run(clip, "-q --interpolate --boxes", boxes)
    between = [(10 * n, 8 + 2 * n, 16 + 4 * n, 16 + 2 * n) for n in range(5)]
    assert blurred_boxes("clip-blur.mkv") == [None] * 2 + between + [None] * 13


@needs_ffmpeg
def test_a_box_moves_by_time_and_not_by_frame(run):
    made("clip.mkv", STRIPES, UNEVEN, "-c:v ffv1")
    run(
        "clip.mkv -q --interpolate --boxes",
        write("b.csv", "frame,x,y,w,h\n0,0,8,16,16\n8,64,8,16,16\n"),
    )
    assert [box[0] for box in blurred_boxes("clip-blur.mkv")[:9]] == [n * n for n in range(9)]


@needs_ffmpeg
@pytest.mark.parametrize("column", ["track_id", "tracker_id"])
def test_each_track_is_followed_on_its_own(run, clip, column):
    rows = "0,a,0,0,16,16\n0,b,80,48,16,16\n2,b,40,48,16,16\n4,a,16,0,16,16\n"
    run(clip, "-q --interpolate --boxes", write("boxes.csv", f"frame,{column},x,y,w,h\n" + rows))
    assert blurred_boxes("clip-blur.mkv")[1:4] == [(4, 0, 72, 64), (8, 0, 48, 64), (12, 0, 16, 16)]


def with_ids(column, ids):
    rows = (f"{frame},{name},12,16,24,32\n" for frame, name in zip((0, 2, 4), ids, strict=True))
    return write("boxes.csv", f"frame,{column},x,y,w,h\n" + "".join(rows))


@pytest.mark.parametrize("column", ["id", "object_id", "tracklet"])
def test_an_ignored_column_that_seems_to_name_tracks_is_a_doubt(run, column):
    boxes = with_ids(column, "121")
    done = run(striped_gif([100] * 5), "--interpolate --strict --boxes", boxes, status=2)
    assert f"its column {column} was ignored" in done.said


@pytest.mark.parametrize("ids", ["123", "111"], ids=["rows", "one thing"])
def test_ids_that_tell_no_tracks_apart_are_no_doubt(run, ids):
    run(striped_gif([100] * 5), "--interpolate --strict --boxes", with_ids("id", ids))
    assert left_sides("clip-blur.gif") == [12] * 5


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("frame,x,y,w,h\n1,0,0,9,9\n0-1,40,0,9,9\n", "no column called track"),
        ("frame,track,x,y,w,h\n1,7,0,0,9,9\n1,7,40,0,9,9\n", "in the track 7"),
    ],
)
def test_two_boxes_to_follow_are_refused(run, text, words):
    done = run(striped_gif([100] * 3), "--interpolate --boxes", write("boxes.csv", text), status=1)
    assert "frame 1 has several boxes" in done.said
    assert words in done.said


def test_an_animation_is_interpolated_by_its_durations(run):
    boxes = write("boxes.csv", "frame,x,y,w,h\n0,0%,25%,25%,50%\n3,60,16,24,32\n")
    run(striped_gif([100, 300, 200, 50]), "--interpolate --boxes", boxes)
    assert left_sides("clip-blur.gif") == [0, 10, 40, 60]


def test_an_image_stream_is_interpolated_by_frame_number(run):
    still = b"P5 96 64 255\n" + bytes([50, 215]) * (48 * 64)
    boxes = write("boxes.csv", "frame,x,y,w,h\n0,0,16,24,32\n3,60,16,24,32\n")
    done = run("- --interpolate --boxes", boxes, input=still * 4)
    rows = np.frombuffer(done.stdout, np.uint8).reshape(4, -1)[:, -96 * 34 : -96 * 33]
    assert [int((abs(row.astype(int) - 145) < 45).argmax()) for row in rows] == [0, 20, 40, 60]


@needs_ffmpeg
def test_yolos_files_count_frames_from_1_and_its_tracks_bridge_a_miss(run, clip):
    write("labels/clip_1.txt", "0 0.25 0.5 0.25 0.5 0.9 3\n")
    write("labels/clip_3.txt", "0 0.75 0.5 0.25 0.5 0.8 3\n")
    assert "no box for 18 of its 20" in run(clip, "--boxes labels", silent=False).said
    assert frames_with_a_box() == [0, 2]
    run(clip, "--boxes labels --interpolate --strict -q")
    assert blurred_boxes("clip-blur.mkv")[:4] == [*((x, 16, 24, 32) for x in (12, 36, 60)), None]


def test_yolos_plain_name_is_for_every_frame_beside_those_for_one(run):
    write("labels/clip.txt", "0 0.75 0.5 0.25 0.5\n")
    write("labels/clip_2.txt", "0 0.25 0.5 0.25 0.5\n")
    run(striped_gif([100] * 3), "--boxes labels --strict")
    assert left_sides("clip-blur.gif") == [60, 12, 60]


def test_a_file_for_an_input_of_that_name_is_not_for_a_frame(run):
    write("labels/clip_1.txt", "0 0.25 0.5 0.25 0.5\n")
    Path("clip_1.gif").write_bytes(Path(striped_gif([100] * 2)).read_bytes())
    run("clip.gif clip_1.gif --boxes labels -q")
    assert left_sides("clip-blur.gif") == [None, None]
    assert left_sides("clip_1-blur.gif") == [12, 12]


@pytest.mark.parametrize("digits", ["0", "0001"])
def test_files_that_may_count_from_0_are_refused(run, digits):
    write(f"labels/clip_{digits}.txt", "0 0.25 0.5 0.25 0.5\n")
    assert "count _1, _2" in run(striped_gif([100] * 2), "--boxes labels", status=2).said


def test_three_key_frames_cover_the_samples_plate(run):
    """This one needs no ffmpeg program."""
    import av

    run(
        SAMPLES / "street.mp4",
        "--interpolate --hide --strict -o safe.mp4 --boxes",
        SAMPLES / "plate.csv",
    )
    keys = np.loadtxt(SAMPLES / "plate.csv", delimiter=",", skiprows=1)

    def detail(path):
        with av.open(str(path)) as file:
            for frame in file.decode(video=0):
                x, y, w, h = (int(np.interp(frame.time, keys[:, 0], each)) for each in keys.T[1:])
                plate = frame.to_ndarray(format="gray")[y : y + h, x : x + w].astype(int)
                yield np.abs(np.diff(plate)).max()

    before, after = (list(detail(path)) for path in (SAMPLES / "street.mp4", "safe.mp4"))
    assert len(after) == len(before) == 75
    assert max(after) < 20 < 100 < min(before)


def test_a_box_that_moves_from_one_label_to_another_is_a_doubt(run):
    boxes = write("boxes.csv", "frame,label,x,y,w,h\n0,plate,0,0,9,9\n2,sign,40,0,9,9\n")
    done = run(striped_gif([100] * 3), "--interpolate --strict --boxes", boxes, status=1)
    assert "from one label to another" in done.said


def test_columns_called_start_and_end_are_not_ignored_in_silence(run):
    boxes = write("boxes.csv", "start,end,x,y,w,h\n0,1,0,0,9,9\n")
    done = run(striped_gif([100] * 3), "--strict --boxes", boxes, status=1)
    assert "the column start was ignored" in done.said
