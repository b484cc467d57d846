"""A JPEG stays untouched outside its shapes."""

import io
import random
import subprocess
from pathlib import Path

import numpy as np
import oracle
import pytest
import samples
from features import needs_programs
from jpegs import KINDS, PHOTO, jpeg
from PIL import Image, ImageOps
from samples import load, opened

import gblur

pytest.importorskip("gblur.formats._blocks")
pytestmark = pytest.mark.usefixtures("run")
BOX = 70, 50, 41, 37


@pytest.fixture(autouse=True)
def with_the_core(monkeypatch):
    monkeypatch.delenv("GBLUR_BACKEND", raising=False)


def saved(data, name="a.jpg"):
    Path(name).write_bytes(data)
    return name


def away_from(is_shape, unit):
    """Return the pixels outside the units that a shape touches. Colour is smoothed by one more."""
    (width, height), away = unit, np.ones(is_shape.shape, bool)
    for y, x in set(zip(*(is_shape.nonzero() // np.array([[height], [width]])), strict=True)):
        across, down = width // 16, height // 16
        rows = slice(max(0, y * height - down), (y + 1) * height + down)
        away[rows, max(0, x * width - across) : (x + 1) * width + across] = False
    return away


def mask_of(shape, **options):
    black = np.zeros(shape[:2], "B")
    return gblur.blur(black, erase=True, fill="white", **options) > 0


def assert_only_changed_in(before, after, unit, **shapes):
    away = away_from(mask_of(before.shape, **shapes), unit)
    assert np.array_equal(after[away], before[away])
    assert not np.array_equal(after, before)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("size", [(203, 149), (208, 160), (113, 97)])
def test_the_rest_is_identical_and_the_shape_is_blurred(run, kind, size):
    run(saved(jpeg(kind, size)), "--region 70,50,41,37 -s 6")
    before, after = load("a.jpg"), load("a-blur.jpg")
    assert_only_changed_in(before, after, KINDS[kind][1], region=BOX)
    exact = np.rint(oracle.blur(before, 6)).astype("B")
    expected = np.where(
        np.atleast_3d(mask_of(before.shape, region=BOX)), *np.atleast_3d(exact, before)
    )
    again = Image.open(io.BytesIO(jpeg(kind, pixels=expected.squeeze())))
    assert np.abs(after - np.asarray(again, int))[52:85, 72:109].mean() < 0.7


@needs_programs("djpeg")
@pytest.mark.parametrize("kind", KINDS)
def test_libjpeg_decodes_it_without_a_warning_and_finds_the_same_blocks(run, kind):
    def decoded(name):  # without smoothing, so that each pixel is of one unit alone
        done = subprocess.run(["djpeg", "-nosmooth", name], capture_output=True, check=True)
        assert done.stderr == b""
        return np.asarray(Image.open(io.BytesIO(done.stdout)))

    run(saved(jpeg(kind)), "--region 64,48,48,32 --hide --pad 0")
    expected, after = decoded("a.jpg").copy(), decoded("a-blur.jpg")
    expected[48:80, 64:112] = after[48:80, 64:112]
    assert np.array_equal(after, expected)


@pytest.mark.parametrize("edge", ["clamp", "reflect", "wrap", "renormalize", "transparent"])
@pytest.mark.parametrize(
    "box",
    [(0, 0, 20, 20), (583, 0, 20, 20), (0, 381, 20, 20), (583, 381, 20, 20), (300, 200, 9, 9)],
)
@pytest.mark.parametrize("algorithm", ["auto", 4])
@pytest.mark.sweep(2)
def test_decoding_only_a_part_changes_no_pixel(edge, box, algorithm):
    """With a report, the whole picture is decoded."""
    options = {"region": box, "edge": edge, "algorithm": algorithm, "quiet": True}
    part = gblur.blur_file(saved(jpeg(size=(603, 401), quality=95)), "part.jpg", 9, **options)
    whole = gblur.blur_file("a.jpg", "whole.jpg", 9, report=True, **options)
    assert np.abs(load(part) - load(whole).astype(int)).max() <= 2
    assert_only_changed_in(load("a.jpg"), load(part), (16, 16), region=box)


@pytest.mark.parametrize(
    "options",
    [
        {"ellipse": (20, 10, 160, 130), "hide": True, "pad": 0},
        {"polygon": "10,10,190,20,30,140", "erase": True},
        {"region": [(10, 10, 180, 9), (10, 10, 9, 130)], "erase": True},
        {"ellipse": (20, 10, 160, 130), "isolate": True},
    ],
)
def test_only_the_blocks_that_a_shape_touches_are_new(options):
    after = load(gblur.blur_file(saved(jpeg()), **options))
    shapes = {key: options[key] for key in options.keys() & {"region", "ellipse", "polygon"}}
    assert_only_changed_in(load("a.jpg"), after, (16, 16), **shapes)
    expected = gblur.blur(
        load("a.jpg"), None if len(options.keys() & {"hide", "erase"}) else 5, **options
    )
    assert np.abs(after - expected.astype(int))[mask_of(after.shape, **shapes)].mean() < 4


def test_a_feather_takes_the_blocks_that_it_reaches(run):
    run(saved(jpeg()), "--region 70,50,41,37 --feather 20 -s 9")
    assert_only_changed_in(load("a.jpg"), load("a-blur.jpg"), (16, 16), region=BOX, pad=20)
    assert (load("a-blur.jpg") != load("a.jpg"))[50:87, 56:62].mean() > 0.5


@pytest.mark.parametrize("orientation", range(1, 9))
def test_each_orientation(run, orientation):
    run(
        saved(jpeg("4:2:2", exif=samples.exif(orientation))),
        "--region 9,20,30,40 --erase --fill blue",
    )
    before, after = (
        np.asarray(ImageOps.exif_transpose(opened(n))) for n in ("a.jpg", "a-blur.jpg")
    )
    assert np.abs(after[28:52, 17:31] - np.array([0, 0, 255])).mean() < 8
    assert np.array_equal(after[80:], before[80:])
    assert np.array_equal(after[:, 60:], before[:, 60:])


@pytest.mark.parametrize("kind", ["4:2:0", "fitted tables"])
def test_hiding_ten_boxes_in_turn_leaves_the_rest_as_it_was(kind):
    before = load(saved(jpeg(kind, (600, 400))))
    boxes = [(55 * number, 35 * number, 30, 30) for number in range(10)]
    for box in boxes:
        gblur.blur_file("a.jpg", region=box, hide=True, pad=0, in_place=True)
    assert_only_changed_in(before, load("a.jpg"), (16, 16), region=boxes)


@pytest.mark.parametrize("kind", KINDS)
def test_the_file_stays_about_its_size(run, kind):
    run(saved(jpeg(kind, (1800, 1200))), "--region 70,50,150,200 --hide")
    assert Path("a-blur.jpg").stat().st_size < 1.05 * Path("a.jpg").stat().st_size


def test_a_picture_without_a_box_keeps_all_its_blocks_through_a_pipe(run):
    Path("boxes").write_text("frame,x,y,w,h\n1,70,50,41,37")
    first, second, _ = run("- --boxes boxes -q", input=jpeg() * 2).stdout.split(b"\xff\xd9")
    before = load(saved(jpeg()))
    assert np.array_equal(load(saved(first + b"\xff\xd9")), before)
    assert_only_changed_in(before, load(saved(second + b"\xff\xd9")), (16, 16), region=BOX)


@pytest.mark.parametrize("kind", ["4:2:0", "grey", "fitted tables", "restarts and fitted tables"])
@pytest.mark.parametrize("more", ["", "--feather 9", "--fill red"])
def test_what_was_erased_leaves_no_trace_even_in_the_tables(run, kind, more):
    pixels = np.array(PHOTO)
    saved(jpeg(kind, pixels=pixels))
    pixels[96:160, 96:192] = samples.noise(64, 96, 3)
    run(
        "a.jpg",
        saved(jpeg(kind, pixels=pixels), "b.jpg"),
        "--region 90,90,110,80 --erase -o out",
        more,
    )
    assert Path("out/a.jpg").read_bytes() == Path("out/b.jpg").read_bytes()


def test_nothing_between_or_after_the_blocks_is_copied(run):
    data = jpeg("restarts within rows", exif=samples.exif_with_thumbnail(b"\xff\xd8\xff\xdbSECRET"))
    data = data.replace(b"\xff\xd3", b"SECRET\xff\xd3")[:-2] + b"SECRET\xff\xd9SECRET"
    run(saved(data), "--region 70,50,41,37")
    assert b"SECRET" not in Path("a-blur.jpg").read_bytes()
    assert_only_changed_in(load("a.jpg"), load("a-blur.jpg"), (16, 16), region=BOX)


def test_the_metadata_is_as_when_all_is_encoded_again(run):
    described = {"exif": samples.exif(6), "icc_profile": samples.profile(), "xmp": samples.xmp()}
    saved(jpeg(dpi=(300, 300), comment="A note", **described))
    run("a.jpg --region 9,9,20,20 -o kept.jpg")
    run("a.jpg --region 9,9,20,20 -o again.jpg --quality 75")
    assert opened("kept.jpg").applist == opened("again.jpg").applist


def test_motion_jpeg_without_its_tables(run):
    data = jpeg()
    bare = data[: data.index(b"\xff\xc4")] + data[data.index(b"\xff\xda") :]
    run(saved(bare), "--region 70,50,41,37")
    assert_only_changed_in(load("a.jpg"), load("a-blur.jpg"), (16, 16), region=BOX)


@pytest.mark.parametrize("line", ["--quality 30", "--invert"])
def test_what_has_the_whole_picture_encoded_again(run, line):
    run(saved(jpeg()), "--region 70,50,41,37", line)
    assert (load("a-blur.jpg") != load("a.jpg"))[100:].mean() > 0.5


@pytest.mark.parametrize("kind", ["4:2:0", "grey", "restarts and fitted tables"])
def test_a_damaged_file_meets_the_same_fate_as_before(kind, caplog):
    """The seeded mutation test. With --quality, the blocks are never copied."""

    def fate(name, **options):
        caplog.clear()
        try:
            gblur.blur_file("a.jpg", name, 2, region=(0, 0, 9, 9), max_pixels=10**6, **options)
        except gblur.GblurError as error:
            return str(error)
        return caplog.messages

    chance, whole, kept = random.Random(kind), jpeg(kind, (70, 50)), 0
    for _ in range(250):
        data = bytearray(whole)
        for _ in range(chance.choice([1, 1, 3])):
            at = chance.randrange(whole.index(b"\xff\xdb"), len(data))
            new = bytes([chance.choice([0xFF, 0xD0, 0xD9, 0, chance.randrange(256)])])
            data[at : at + chance.choice([1, 1, 1, 0, 9])] = new
        saved(data if chance.random() < 0.9 else data[:at])
        outcome = fate("kept.jpg")
        assert outcome == fate("again.jpg", quality=90)
        if not isinstance(outcome, str) and b"\xff\xdd" in Path("kept.jpg").read_bytes():
            assert np.array_equal(
                load("kept.jpg")[18:], load(gblur.blur_file("a.jpg", "a.png", 0))[18:]
            )
            kept += 1
    assert kept > 25


@needs_programs("cjpeg")
def test_subsampled_rgb_which_pillow_cannot_write_is_encoded_whole(run):
    samples.save("sharp.ppm", PHOTO.resize((203, 149)))
    subprocess.run(
        ["cjpeg", "-rgb", "-sample", "2x2", "-outfile", "a.jpg", "sharp.ppm"], check=True
    )
    run("a.jpg --region 70,50,41,37")
    assert np.abs(load("a-blur.jpg")[:40] - load("a.jpg")[:40].astype(int)).mean() < 3


@pytest.mark.parametrize(
    "short_segment", [(0xE0, b"JFIF\0\1\1\0\0\1\0\1"), (0xEE, b"Adobe\0\x64\0\0\0\0")]
)
def test_a_segment_too_short_for_libjpeg_does_not_change_the_colours(run, short_segment):
    red = jpeg("RGB", pixels=np.full((149, 203, 3), (200, 30, 30), "B"))
    adobe = red.index(b"\xff\xee")
    without_adobe = red[:adobe] + red[adobe + 16 :]
    run(saved(samples.with_segments(without_adobe, short_segment)), "-q --region 70,50,41,37")
    assert np.abs(load("a-blur.jpg") - np.array([200, 30, 30])).max() <= 3


@pytest.mark.parametrize("default", ["--sigma-z 0", "-a auto", "--edge clamp", "--linear"])
def test_a_default_that_is_typed_changes_nothing(run, default):
    run(saved(jpeg()), "--region 70,50,41,37 -o plain.jpg")
    run("a.jpg --region 70,50,41,37 -o typed.jpg", default)
    assert Path("typed.jpg").read_bytes() == Path("plain.jpg").read_bytes()
