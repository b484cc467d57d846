"""--fill, masks with --hide and --erase, and what those two must not give away or lose."""

import io
import math
from pathlib import Path

import numpy as np
import oracle
import pytest
import samples
import tifffile
from PIL import Image, ImageCms
from samples import frames, load, noise, opened, save

import gblur

PIXELS = noise(40, 50, 3)
BOX, INSIDE = (10, 8, 20, 16), np.s_[8:24, 10:30]
ERASE = "--region 10,8,20,16 --erase"


@pytest.mark.parametrize(
    ("dtype", "channels", "expected"),
    [
        ("B", 3, [255, 128, 0]),
        ("B", 4, [255, 128, 0, 255]),
        ("H", 3, [65535, 128 * 257, 0]),
        ("f", 3, [1, 0.21586, 0]),
        ("B", 2, [165, 255]),
    ],
)
def test_a_fill_is_one_opaque_colour(backend, dtype, channels, expected):
    pixels = noise(40, 50, channels, dtype=dtype)
    result = gblur.blur(pixels, region=BOX, erase=True, fill="#ff8000")
    assert np.allclose(result[INSIDE], expected, rtol=1e-4)
    result[INSIDE] = pixels[INSIDE]
    assert np.array_equal(result, pixels)


def test_a_fill_is_in_srgb_whatever_the_profile(run):
    run(save("a.png", PIXELS, icc_profile=samples.profile()), ERASE, "--fill crimson")
    profiles = io.BytesIO(samples.profile()), ImageCms.createProfile("sRGB")
    shown = ImageCms.profileToProfile(opened("a-blur.png"), *profiles)
    assert np.abs(np.asarray(shown, int)[INSIDE] - (220, 20, 60)).max() <= 2


@pytest.mark.parametrize("mode", ["CMYK", "LAB"])
def test_a_fill_in_other_colour_models(mode):
    result = gblur.blur(Image.new(mode, (50, 40)), region=BOX, erase=True, fill="red")
    assert np.abs(np.asarray(result.convert("RGB"), int)[INSIDE] - (255, 0, 0)).max() <= 12


@pytest.mark.parametrize("line", ["--erase --fill nocolour", "--erase --fill #0000", "--fill red"])
def test_a_wrong_fill(run, line):
    assert "fill" in run(save("a.png"), "--region 1,1,9,9", line, status=2).said


@pytest.mark.parametrize("geometry", ["20x16+10+8", "10,8 20x16"])
@pytest.mark.parametrize("option", ["region", "ellipse"])
def test_the_geometries_of_other_tools(run, option, geometry):
    run(save("a.png", PIXELS), f"--{option}", Path(geometry))
    assert np.array_equal(load("a-blur.png"), gblur.blur(PIXELS, 5, **{option: BOX}))


def test_a_geometry_may_start_beyond_the_border():
    expected = gblur.blur(PIXELS, 2, region=[(-5, 3, 9, 9), (20, -2, 9, 9)])
    assert np.array_equal(gblur.blur(PIXELS, 2, region=["9x9-5+3", "9x9+20+-2"]), expected)


@pytest.mark.parametrize("pixel", [(1,), (0, 0, 1), (192, 128, 128), (0, 0, 0, 1)])
@pytest.mark.parametrize("mode", ["hide", "erase"])
def test_all_of_a_mask_that_is_not_black_counts_in_full(run, mode, pixel):
    mask = np.zeros((40, 50, len(pixel)), "B")
    mask[INSIDE] = pixel
    run(save("a.png", PIXELS), f"--{mode} --strict --mask", save("mask.png", mask.squeeze()))
    assert np.array_equal(load("a-blur.png"), gblur.blur(PIXELS, region=BOX, pad=0, **{mode: True}))


def test_a_mask_and_a_shape_each_have_their_own_sigma():
    mask, sigmas = np.zeros((40, 50), bool), np.zeros((40, 50))
    mask[INSIDE], sigmas[INSIDE], sigmas[:, 20:] = True, math.hypot(20, 16) / 10, 5
    result = gblur.blur(PIXELS, mask=mask, region=(20, 0, 30, 40), hide=True, pad=0)
    oracle.assert_close(result, oracle.blur(PIXELS, 1, scale=sigmas), varying=True)


def test_a_smaller_mask_loses_no_pixel():
    mask = np.zeros((20, 25), "H")
    mask[4:12, 5:15] = 1
    result = gblur.blur(PIXELS, mask=mask, erase=True, fill="black")
    assert not result[INSIDE].any()


@pytest.mark.parametrize("format", ["gif", "png", "webp"])
def test_the_keys_of_a_typed_password_leave_no_frames(run, format):
    screens = [np.full((40, 50, 3), 200, "B") for _ in range(5)]
    for keys, screen in enumerate(screens):
        screen[10:20, 12 : 12 + 3 * keys] = 0
    screens[-1][30:] = 50
    first, *rest = map(Image.fromarray, screens)
    timing = {"duration": [100, 70, 230, 140, 500], "lossless": True}
    run(save(f"a.{format}", first, save_all=True, append_images=rest, **timing), ERASE, "-o b.png")
    assert [duration for _, duration in frames("b.png")] == [540, 500]


@pytest.mark.parametrize("mode", ["P", "RGB"])
def test_a_transparent_colour_inside_the_shape_leaves_no_trace(run, mode):
    indices = noise(40, 50) % 8
    for name, transparency in ("a", None), ("b", 9 if mode == "P" else (27, 28, 29)):
        image = Image.fromarray(indices.copy())
        image.putpalette(range(30))
        save(f"{name}.png", image.convert(mode), transparency=transparency)
        indices[INSIDE] = 9
    run("a.png b.png -o out", ERASE)
    assert Path("out/a.png").read_bytes() == Path("out/b.png").read_bytes()


@pytest.mark.parametrize("mode", ["--hide", "--erase", "--hide --strip"])
def test_a_panorama_stays_one(run, mode):
    tags = 'xmlns:P="http://ns.google.com/photos/1.0/panorama/" P:FirstPhotoDate="2024-05-06"'
    width = "<P:FullPanoWidthPixels>50</P:FullPanoWidthPixels>"
    xmp = samples.xmp(width, f'{tags} P:ProjectionType="equirectangular"')
    run(save("a.jpg", PIXELS, xmp=xmp), "--region 10,8,20,16", mode)
    kept = opened("a-blur.jpg").info["xmp"]
    assert b"ProjectionType>equirectangular<" in kept
    assert b"FullPanoWidthPixels>50<" in kept
    assert b"2024" not in kept


def test_black_text_that_is_the_no_data_value_is_told(run):
    page = np.full((40, 50), 255, "B")
    page[12:14, 12:28] = 0
    tifffile.imwrite("a.tif", page, extratags=[(42113, "s", 0, "0", True)])
    assert "--erase" in run("a.tif --region 10,8,20,16 --hide --strict", status=1).said
    run("a.tif --region 10,28,20,8 --hide --strict")


def test_a_box_across_a_panoramas_seam_goes_on_beyond_it(run):
    Path("boxes").write_text("x,y,w,h\n44,8,12,16")
    run(save("a.png", PIXELS), "--boxes boxes --edge wrap,clamp")
    expected = gblur.blur(PIXELS, 5, edge=("wrap", "clamp"), region=[(44, 8, 6, 16), (0, 8, 6, 16)])
    assert np.array_equal(load("a-blur.png"), expected)
    assert "seam" in run("a.png --region 44,8,12,16 --edge wrap", silent=False).said


@pytest.mark.parametrize("stray", [(90, 8, 9, 9), (40, 30, 0, 5)])
def test_one_stray_box_among_a_trackers_is_only_a_warning(caplog, stray):
    result = gblur.blur(PIXELS, 3, region=np.array([BOX, stray]))
    assert np.array_equal(result[:30], gblur.blur(PIXELS, 3, region=BOX)[:30])
    assert len(caplog.records) == 1
