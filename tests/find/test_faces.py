"""--find faces, through the real command and with the real model."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
import samples
import tifffile
from features import needs_models, needs_programs
from PIL import Image, ImageOps, ImageSequence
from portraits import (
    COAT,
    COVER,
    FACE,
    PORTRAIT,
    SAMPLES,
    assert_only_the_face_is_covered,
    is_covered,
)
from samples import load, opened, save

import gblur
from gblur.image import orientation
from gblur.image.pillow import from_pillow, to_pillow

pytestmark = [needs_models, pytest.mark.usefixtures("run")]
BLANK = Image.new("RGB", PORTRAIT.size, "grey")


def stored_with(turn):
    """Save the portrait so that it shows upright under this EXIF orientation."""
    pixels = to_pillow(orientation.stored(from_pillow(PORTRAIT), turn))
    return save("in.png", pixels, exif=samples.exif(turn))


def rows_of(name):
    return list(csv.DictReader(Path(name).read_text().splitlines()))


def test_the_face_is_hidden_and_a_jpeg_keeps_its_other_blocks(run, monkeypatch):
    monkeypatch.delenv("GBLUR_BACKEND", raising=False)
    result = json.loads(run(save("in.jpg", PORTRAIT), "--find faces --json").stdout)
    change = np.abs(load("in-blur.jpg") - load("in.jpg").astype(int))
    assert result["shapes"] == 1
    assert change[FACE].mean() > 15
    assert not change[COAT].any()


@pytest.mark.parametrize("turn", range(1, 9))
def test_each_orientation(run, turn):
    run(stored_with(turn), COVER)
    assert_only_the_face_is_covered(ImageOps.exif_transpose(opened("in-blur.png")))


@pytest.mark.parametrize("degrees", [90, 180, 270])
def test_a_face_that_lies_or_hangs_in_the_picture(run, degrees):
    run(save("in.png", PORTRAIT.rotate(degrees, expand=True)), COVER)
    assert_only_the_face_is_covered(opened("in-blur.png").rotate(-degrees, expand=True))


@pytest.mark.parametrize(("mode", "name"), [("RGBA", "a.png"), ("CMYK", "a.tif"), ("P", "a.png")])
def test_other_colour_models(run, mode, name):
    run(save(name, PORTRAIT.convert(mode)), COVER, "-q -o out.png")
    assert_only_the_face_is_covered(opened("out.png"))


@pytest.mark.parametrize("dtype", ["B", "H"])
def test_grey(run, dtype):
    white = np.iinfo(dtype).max
    grey = np.asarray(PORTRAIT.convert("L"), dtype) * (white // 255)
    run(save("in.png", grey), "--find faces --erase --fill white")
    assert (load("in-blur.png")[FACE] == white).all()
    assert np.array_equal(load("in-blur.png")[COAT], grey[COAT])


def test_16_bit_colour(run):
    tifffile.imwrite("in.tif", np.asarray(PORTRAIT, "H") * 257, photometric="rgb")
    run("in.tif", COVER)
    assert (tifffile.imread("in-blur.tif")[FACE] == [0, 65535, 0]).all()


@pytest.mark.parametrize(("face_height", "canvas"), [(22, (3000, 2000)), (1100, (1000, 1200))])
def test_faces_from_tiny_to_the_whole_picture(run, face_height, canvas):
    scale = face_height / 107
    picture = Image.new("RGB", canvas, "grey")
    scaled = PORTRAIT.resize((round(256 * scale), round(300 * scale)))
    picture.paste(scaled, (round(canvas[0] / 2 - 133 * scale), round(canvas[1] / 2 - 114 * scale)))
    run(save("in.bmp", picture), COVER)
    middle = is_covered(opened("in-blur.bmp"))[canvas[1] // 2]
    assert middle.sum() >= 70 * scale


def test_each_page_is_searched_apart(run):
    save("in.tif", BLANK.copy(), save_all=True, append_images=[PORTRAIT.copy(), BLANK])
    run("in.tif", COVER)
    pages = [is_covered(page).any() for page in ImageSequence.Iterator(opened("in-blur.tif"))]
    assert pages == [False, True, False]


def test_a_face_in_a_gif_stays_covered_while_it_is_lost(run):
    frames = [PORTRAIT, BLANK, BLANK.point(lambda level: level + 9), PORTRAIT]
    save("in.gif", frames[0], save_all=True, append_images=frames[1:], duration=200)
    run("in.gif", COVER, "-q -o out.tif")
    for frame in ImageSequence.Iterator(opened("out.tif")):
        assert_only_the_face_is_covered(frame)


@needs_programs("ffmpeg")
def test_a_video_is_covered_through_a_gap_and_a_little_beyond(run):
    videos = pytest.importorskip("videos")
    shows = "......##........#.........#..."  # at 20 frames a second
    for number, mark in enumerate(shows):
        save(f"{number}.png", PORTRAIT if mark == "#" else BLANK)
    run(videos.made("in.mp4", "-framerate 20 -i %d.png -pix_fmt yuv420p"), COVER)
    frames = map(Image.fromarray, videos.frames("in-blur.mp4", size=PORTRAIT.size))
    covered = "".join("#" if is_covered(frame)[FACE].all() else "." for frame in frames)
    assert covered == "....#########################."


def test_worker_processes_give_the_bytes_of_one_thread(run):
    for number in range(16):
        save(f"in/{number}.png", PORTRAIT.resize((128, 150)))
    run("in --find faces -j 2 -o many --save-boxes faces.csv")
    run("in/0.png --find faces -j 1 -o one.png")
    assert {path.read_bytes() for path in Path("many").iterdir()} == {Path("one.png").read_bytes()}
    assert len(rows_of("faces.csv")) == 16


def test_one_picture_on_standard_input(run):
    done = run("-", COVER, input=save("in.png", PORTRAIT).read_bytes())
    Path("out.png").write_bytes(done.stdout)
    assert_only_the_face_is_covered(opened("out.png"))


def test_a_stream_through_a_pipe_is_refused_by_name(run):
    done = run("- --find faces", input=2 * save("in.ppm", PORTRAIT).read_bytes(), status=1)
    assert "is a stream of pictures" in done.said
    assert done.stdout == b""


def test_the_coffee_cup_is_no_face_and_that_passes_strict(run):
    done = run(SAMPLES / "coffee.jpg", "--find faces --strict -o out.jpg", silent=False)
    assert "found no face in 1 of 1 input:" in done.said
    assert np.array_equal(load("out.jpg"), load(SAMPLES / "coffee.jpg"))


def test_faces_add_to_boxes_and_label_filters_only_those(run):
    Path("boxes.csv").write_text("x,y,w,h,label\n10,250,20,20,badge\n200,250,20,20,button\n")
    run(save("in.png", PORTRAIT), COVER, "--boxes boxes.csv --label badge")
    covered = is_covered(opened("in-blur.png"))
    assert [covered[FACE].all(), covered[260, 20], covered[260, 210]] == [True, True, False]


def test_invert_blurs_all_but_the_face(run):
    run(save("in.png", PORTRAIT), "--find faces --invert")
    assert np.array_equal(load("in-blur.png")[FACE], load("in.png")[FACE])
    assert not np.array_equal(load("in-blur.png")[COAT], load("in.png")[COAT])


def test_a_higher_confidence_finds_less(run):
    done = run(save("in.png", PORTRAIT), "--find faces --confidence 1", silent=False)
    assert "found no face" in done.said


@pytest.mark.parametrize("options", ["", "--shape ellipse --feather 5"])
def test_saved_boxes_make_the_same_pixels(run, options):
    save("photos/a.jpg", PORTRAIT)
    save("photos/with, comma/a.png", PORTRAIT.rotate(20))
    save("photos/b.gif", PORTRAIT, save_all=True, append_images=[BLANK], duration=50)
    run("photos -R --find faces --save-boxes faces.csv -o found", options)
    run("photos -R --boxes faces.csv --hide --strict -o given", options)
    assert {row["label"] for row in rows_of("faces.csv")} == {"face"}
    for name in "a.jpg", "with, comma/a.png", "b.gif":
        assert Path("given", name).read_bytes() == Path("found", name).read_bytes()


@pytest.mark.parametrize("target", ["boxes.csv", "other.png"])
def test_saving_boxes_never_replaces_the_file_of_boxes_or_a_picture(run, target):
    Path("boxes.csv").write_text("x,y,w,h\n10,250,20,20\n")
    save("other.png")
    before = Path(target).read_bytes()
    run(save("in.png"), "--find faces --boxes boxes.csv --save-boxes", target, status=2)
    assert Path(target).read_bytes() == before


@pytest.mark.parametrize(
    "convert",
    [np.asarray, lambda image: np.asarray(image, "H") * 257, lambda image: image],
    ids=["bytes", "16 bits", "Pillow"],
)
def test_blur_takes_find(convert):
    result = np.asarray(gblur.blur(convert(PORTRAIT), find="faces", erase=True, fill="lime"))
    assert not result[FACE][..., [0, 2]].any()
    assert np.array_equal(result[COAT], np.asarray(convert(PORTRAIT))[COAT])


def test_each_picture_of_a_batch_is_searched_apart():
    batch = np.stack([BLANK, PORTRAIT])
    changed = (gblur.blur(batch, find="faces", erase=True, fill="lime") != batch).any(axis=3)
    assert [each[FACE].all() for each in changed] == [False, True]


def test_blur_finds_the_face_in_an_image_that_exif_turns():
    result = gblur.blur(opened(stored_with(6)), find="faces", erase=True, fill="lime")
    assert_only_the_face_is_covered(ImageOps.exif_transpose(result))


def test_blur_file_saves_boxes():
    gblur.blur_file(save("in.png", PORTRAIT), find="faces", save_boxes="faces.csv")
    assert [row["file"] for row in rows_of("faces.csv")] == ["in.png"]


def test_yunets_outputs_are_decoded_as_opencv_does():
    cv2 = pytest.importorskip("cv2")
    from gblur.find import models, yunet

    tile = Image.new("RGB", (640, 640))
    for size, corner in ((400, 470), (0, 0)), ((128, 150), (450, 30)), ((50, 60), (500, 500)):
        tile.paste(PORTRAIT.resize(size), corner)
    detector = cv2.FaceDetectorYN.create(str(models.YUNET.path), "", (640, 640), 0.5)
    _, theirs = detector.detect(np.asarray(tile)[..., ::-1].copy())
    expected = np.column_stack([theirs[:, :2], theirs[:, :2] + theirs[:, 2:4], theirs[:, -1]])
    assert len(expected) == 3
    assert yunet.detect(tile, 0.5) == pytest.approx(expected, abs=0.01)
