"""--tint, against numbers worked by hand. A flat picture stays flat under any blur."""

import json
from pathlib import Path

import numpy as np
import pytest
import tifffile
from jpegs import jpeg
from PIL import Image
from samples import frames, load, noise, opened, save

import gblur

pytestmark = pytest.mark.usefixtures("run")
DIM = "--tint black,40%"  # turns 200 into 120
NO_DATA_TAG = 42113


def flat(value=200, dtype="B"):
    return np.full((60, 80, *np.shape(value)), value, dtype)


def result_of(run, options, pixels=None):
    save("in.png", flat() if pixels is None else pixels)
    run("in.png -o out.png", options)
    return load("out.png")


@pytest.mark.parametrize("area", ["", "--region 0,0,100%,100%", "-s 0"])
@pytest.mark.parametrize(
    ("before", "tint", "after"),
    [
        (200, "black,40%", 120),
        (200, "white,0%", 200),
        (0, "red,100%", 130),  # under D50, as in ICC profiles, red has 22.2% of the light
        ((200, 100, 0), "#0080ff,25%", (150, 107, 64)),
        ((200, 100, 0, 77), "white,20%", (211, 131, 51, 77)),
        ((200, 77), "black,40%", (120, 77)),
    ],
)
def test_the_colour_is_mixed_with_the_stored_values(run, area, before, tint, after):
    assert np.array_equal(result_of(run, f"{area} --tint {tint}", flat(before)), flat(after))


def test_16_bits(run):
    result = result_of(run, "--tint white,20%", flat(1000, "H"))
    assert (result == 800 + 13107).all()


def test_black_adds_ink_to_cmyk(run):
    Image.new("CMYK", (8, 8), (100, 0, 0, 0)).save("in.tif")
    run("in.tif -o out.tif", DIM)
    assert opened("out.tif").getpixel((4, 4)) == (60, 0, 0, 102)


@pytest.mark.parametrize(
    ("options", "inside", "outside"),
    [
        ("", 120, 200),
        ("--invert", 200, 120),
        ("--erase", 120, 200),
        ("--erase --fill white", 153, 200),
    ],
)
def test_only_the_area_is_tinted_and_only_once(run, options, inside, outside):
    expected = flat(outside)
    expected[10:30, 10:40] = inside
    result = result_of(run, f"--region 10,10,20,20 --region 20,10,20,20 {DIM} {options}")
    assert np.array_equal(result, expected)


@pytest.mark.parametrize("option", ["--mask", "--sigma-map"])
def test_grey_is_tinted_in_proportion(run, option):
    grey = flat(0)
    grey[:, 20:] = 51
    grey[:, 50:] = 255
    save("grey.png", grey)
    assert list(result_of(run, f"{option} grey.png {DIM}")[30, [5, 30, 70]]) == [200, 184, 120]


def test_a_feather_fades_the_tint(run):
    row = result_of(run, f"--region 0,0,20,100% --feather 21 {DIM}")[30].astype(int)
    assert row[19] == 120
    assert abs(row[30] - 160) <= 3  # half-way, to within half a pixel
    assert row[42] == 200


@pytest.mark.parametrize("feather", ["", "--feather 3"])
def test_hidden_shapes_of_any_size_get_the_whole_tint(run, feather):
    result = result_of(run, f"--region 4,4,6,6 --ellipse 30,10,40,40 --hide {feather} {DIM}")
    assert [result[7, 7], result[30, 50], result[55, 5]] == [120, 120, 200]


def test_frames_outside_during_are_not_tinted(run):
    first, second = (Image.new("L", (8, 8), level) for level in (100, 200))
    first.save("in.gif", save_all=True, append_images=[second], duration=1000)
    run("in.gif -o out.gif --during 1-2", DIM)
    assert [pixels[4, 4, 0] for pixels, _ in frames("out.gif")] == [100, 120]


@pytest.mark.parametrize(("tint", "expected"), [("white,20%", 211), ("black,100%", 1)])
def test_no_sample_becomes_or_stops_being_missing(run, tint, expected):
    pixels = flat()
    pixels[5, 5] = 0
    tifffile.imwrite("in.tif", pixels, extratags=[(NO_DATA_TAG, "s", 0, "0", True)])
    run("in.tif -o out.tif --tint", tint)
    assert np.array_equal(tifffile.imread("out.tif"), np.where(pixels, expected, 0))


@pytest.mark.parametrize("sigma", ["0", "3"])
def test_a_jpeg_is_tinted_in_its_region(run, sigma):
    Path("in.jpg").write_bytes(jpeg())
    run("in.jpg -o out.jpg --region 32,32,48,48 --tint black,100% -s", sigma)
    assert load("out.jpg")[40:72, 40:72].max() <= 2


@pytest.mark.parametrize("area", ["", "--region 10,10,30,30 --feather 8"])
def test_a_report_tints_its_reference_too(run, area):
    save("in.png", noise(60, 80, 3))
    report = json.loads(run("in.png --report --json --tint red,40%", area).stdout)
    assert report["max_error"] <= 1


@pytest.mark.parametrize(
    ("dtype", "tags", "named"),
    [
        ("f", [], "floats"),
        ("h", [], "signed 16-bit integers"),
        ("H", [(NO_DATA_TAG, "s", 0, "0", True)], "measurements"),
    ],
)
def test_plain_numbers_are_refused_by_name(run, dtype, tags, named):
    tifffile.imwrite("in.tif", flat(1, dtype), extratags=tags)
    assert f"holds {named}" in run("in.tif -o out.tif", DIM, status=1).said
    assert not Path("out.tif").exists()


@pytest.mark.parametrize("tint", ["black", "black,40", "black,101%", "black,-1%", "blak,4%", ",4%"])
def test_a_faulty_tint_is_wrong_usage(run, tint):
    assert "tint" in run(save("in.png", flat()), "--tint", tint, status=2).said


@pytest.mark.parametrize("region", [None, (0, 0, 80, 60)])
def test_an_array_is_tinted_in_place(region):
    pixels = flat((200, 100, 0))
    gblur.blur(pixels, 2, tint="#0080ff,25%", region=region, out=pixels)
    assert np.array_equal(pixels, flat((150, 107, 64)))


def test_the_input_array_is_left_alone():
    pixels = flat()
    gblur.blur(pixels, 0, tint="black,40%", region=(0, 0, 9, 9))
    assert (pixels == 200).all()


def test_a_pillow_image():
    image = Image.new("RGB", (8, 8), (200, 100, 0))
    assert gblur.blur(image, 2, tint="black,40%").getpixel((4, 4)) == (120, 60, 0)


def test_an_array_of_floats_is_refused():
    with pytest.raises(ValueError, match="holds floats"):
        gblur.blur(flat(1, "f"), 2, tint="black,40%")
