"""A picture that has all its pixels is read, whatever is wrong with the bytes after them."""

import re
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import samples
from PIL import Image
from samples import encoded, load, noise, save

import gblur

pytestmark = pytest.mark.usefixtures("run")

STREAMS = ["png", "jpg", "ppm", "pam", "bmp"]
OTHERS = ["tif", "webp", "avif", "heic", "jxl", "gif", "pfm", "jp2", "j2k", "qoi", "tga", "ico"]


def file_in(extension, seed=0):
    if extension == "jxl":
        pytest.importorskip("jxlpy")
    source = save("source.png", noise(48, 64, 3, seed=seed))
    return gblur.blur_file(source, f"made.{extension}", 0, quiet=True).read_bytes()


def pixels_of(data):
    Path("whole").write_bytes(data)
    return load(gblur.blur_file("whole", "whole.png", 0, quiet=True))


def assert_read_as(run, data, whole, notice=""):
    Path("in").write_bytes(data)
    said = run("in -s 0 -o out.png", silent=not notice).said
    assert notice in said
    assert np.array_equal(load("out.png"), pixels_of(whole))


def assert_refused(run, data):
    Path("in").write_bytes(data)
    assert re.match("gblur: in: is (cut off|damaged)", run("in -o out.png", status=1).said)


@pytest.mark.parametrize("length", [40, 200, -100])
@pytest.mark.parametrize("extension", STREAMS + OTHERS)
def test_a_cut_off_second_picture_is_left_out(run, extension, length):
    first = file_in(extension)
    second = first[: len(first) * 3 // 4 if length < 0 else length]
    assert_read_as(run, first + second, first, "only the first was blurred")


@pytest.mark.parametrize("extension", ["png", "jpg"])
@pytest.mark.parametrize("damage", [b"", b"\xff\x02" * 300], ids=["a gap", "overwritten"])
def test_a_damaged_second_picture_is_left_out(run, extension, damage):
    first, second = file_in(extension), file_in(extension, seed=1)
    second = second[:1000] + damage + second[1600:]
    assert_read_as(run, first + second, first, "only the first was blurred")


@pytest.mark.parametrize("extension", [*STREAMS, "webp", "tif"])
def test_in_place_keeps_a_broken_second_picture(run, extension):
    Path("in").write_bytes(data := file_in(extension) + file_in(extension)[:900])
    assert "--in-place would destroy" in run("in --in-place", status=1).said
    assert Path("in").read_bytes() == data


@pytest.mark.parametrize("target", ["-", "out.tif"])
@pytest.mark.parametrize("extension", [*STREAMS, "webp", "tif"])
def test_a_broken_second_picture_in_a_pipe_is_an_error(run, extension, target):
    run("- -o", target, input=file_in(extension) + file_in(extension)[:900], status=1)


def test_a_partly_grey_second_frame_does_not_end_a_video(run):
    frame = file_in("jpg")
    Path("in").write_bytes(frame + frame[:1000] + frame[1600:] + frame)
    assert "shows as grey" in run("in -o out.tif", silent=False).said
    assert len(samples.frames("out.tif")) == 3


def animation(format):
    rest = [Image.fromarray(noise(24, 32, 3, seed=seed)) for seed in (1, 2)]
    return encoded(format, save_all=True, append_images=rest)


WITH_END_MARKERS = {
    "PNG": (encoded("PNG"), [1, 6, 12, 14, 20]),
    "16-bit PNG": (imagecodecs.png_encode(noise(24, 32, 3, dtype="H")), [12]),
    "APNG": (animation("PNG"), [6, 12]),
    "QOI": (encoded("QOI"), [1, 8]),
    "JP2": (encoded("JPEG2000"), [1, 2]),
    "tiled J2K": (encoded("JPEG2000", no_jp2=True, tile_size=(16, 16)), [2]),
    "12-bit JPEG": (imagecodecs.jpeg8_encode(noise(24, 32, 3, dtype="H") >> 4, 90), [2]),
}


@pytest.mark.parametrize("kind", WITH_END_MARKERS)
def test_the_end_marker_may_be_missing(run, kind):
    whole, counts = WITH_END_MARKERS[kind]
    for count in counts:
        assert_read_as(run, whole[:-count], whole)


@pytest.mark.parametrize("kind", WITH_END_MARKERS)
def test_the_last_pixels_may_not_be_missing(run, kind):
    whole, counts = WITH_END_MARKERS[kind]
    assert_refused(run, whole[: -counts[-1] - 12])


def test_a_jpeg_2000_may_not_end_between_tiles(run):
    whole, _ = WITH_END_MARKERS["tiled J2K"]
    assert_refused(run, whole[: whole.rindex(b"\xff\x90\0\x0a")])


@pytest.mark.parametrize("count", [1, 2])
def test_a_gif_without_its_end_marker_gets_a_notice(run, count):
    assert_read_as(run, encoded("GIF")[:-count], encoded("GIF"), "frames may be missing")


def test_an_apng_that_ends_between_frames_gets_a_notice(run):
    whole = animation("PNG")
    assert_read_as(run, whole[: whole.rindex(b"fcTL") - 4], whole, "frames are missing")


@pytest.mark.parametrize(
    ("rest", "notice"),
    [
        (bytes(99), ""),
        (b"\x9a\x01" * 99, ""),
        (samples.chunk(b"tEXt", b"Title\0Dusk")[:-6], "tEXt"),
    ],
    ids=["padding", "a trailer", "half a chunk"],
)
def test_other_bytes_may_stand_in_place_of_iend(run, rest, notice):
    assert_read_as(run, encoded("PNG")[:-12] + rest, encoded("PNG"), notice)


@pytest.mark.parametrize("name", ["-", "in"])
@pytest.mark.parametrize(("format", "count"), [("PNG", 12), ("JPEG", 2)])
def test_a_missing_end_marker_hides_no_picture(run, format, count, name):
    Path("in").write_bytes(data := encoded(format)[:-count] * 3)
    run(name, "-o out.tif", input=data)
    assert len(samples.frames("out.tif")) == 3


JPEGS = {
    "baseline": encoded("JPEG", noise(700, 900, 3)),  # which has several strips
    "grey": encoded("JPEG", noise(50, 70), optimize=True),
    "restarts": encoded("JPEG", noise(50, 70, 3), restart_marker_rows=1),
    "progressive": encoded("JPEG", noise(50, 70, 3), progressive=True),
}
SAMSUNG = b"\0\0\x01\x0a\x0e\0\0\0Image_UTC_Data1714979289000" + noise(9000).tobytes() + b"SEFT"
ENDINGS = {"nothing": b"", "half": b"\xff", "zeros": bytes(99999), "Samsung": SAMSUNG}


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("kind", JPEGS)
def test_a_jpeg_with_all_its_blocks_needs_no_end_marker(run, kind, ending):
    assert_read_as(run, JPEGS[kind][:-2] + ENDINGS[ending], JPEGS[kind])


def test_a_jpeg_with_a_trailer_for_an_end_marker_is_read_from_a_pipe(run):
    whole = JPEGS["restarts"]
    assert run("-", input=whole[:-2] + SAMSUNG).stdout == run("-", input=whole).stdout


@pytest.mark.parametrize("kind", JPEGS)
def test_an_unknown_trailer_for_an_end_marker_gets_a_notice(run, kind):
    assert_read_as(run, JPEGS[kind][:-2] + b"a trailer " * 9, JPEGS[kind], "unknown data")


@pytest.mark.parametrize("ending", ["nothing", "zeros", "Samsung"])
@pytest.mark.parametrize("kind", JPEGS)
def test_a_jpeg_that_lacks_its_last_block_is_refused(run, kind, ending):
    assert_refused(run, JPEGS[kind][:-8] + ENDINGS[ending])


@pytest.mark.parametrize(
    ("kind", "marker"), [("restarts", b"\xff\xd2"), ("progressive", b"\xff\xc4")]
)
def test_a_jpeg_may_not_end_between_intervals_or_scans(run, kind, marker):
    assert_refused(run, JPEGS[kind][: JPEGS[kind].rindex(marker)])
