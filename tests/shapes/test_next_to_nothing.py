"""An area that leaves the picture sharp never looks like success."""

import numpy as np
import oracle
import pytest
import tifffile
from PIL import Image
from samples import load, noise, save

import gblur

SUBJECT = np.zeros((24, 32), np.uint8)
SUBJECT[4:20, 8:24] = 1


@pytest.mark.parametrize("flag", ["--region", "--ellipse"])
def test_shares_where_pixels_are_meant(run, flag):
    assert "percentages" in run(save("a.png"), flag, "0.25,0.25,0.5,0.5", silent=False).said


def test_a_segmenters_palette(run):
    mask = Image.fromarray(SUBJECT)
    mask.putpalette([0, 0, 0, 128, 0, 0])
    said = run(save("a.png"), "--mask", save("mask.png", mask), silent=False).said
    assert "only 38 of 255" in said


@pytest.mark.parametrize("flag", ["--mask", "--sigma-map"])
def test_a_mask_of_zeros_and_ones_that_is_inverted(run, flag):
    said = run(save("a.png"), flag, save("mask.png", SUBJECT), "--invert", silent=False).said
    assert "only 1 of 255" in said


def test_a_square_mask_for_an_oblong_photo(run):
    said = run(save("a.png"), "--mask", save("mask.png", noise(16, 16)), status=1).said
    assert "32×24" in said and "16×16" in said and "stretch" in said


def test_imagemagicks_radius_beside_its_sigma(run):
    assert "same option" in run(save("a.png"), "--sigma 8 --radius 0", silent=False).said
    assert np.array_equal(load("a-blur.png"), load("a.png"))
    run("a.png --sigma 8 --radius 8")
    run("a.png -s 3 -s 8px")
    oracle.assert_close(load("a-blur.png"), oracle.blur(load("a.png"), 8))


@pytest.mark.parametrize("none", [[], (), np.empty((0, 4))])
@pytest.mark.parametrize("keyword", ["region", "ellipse"])
def test_a_detector_that_found_nothing(keyword, none):
    pixels = noise(24, 32, 3)
    result = gblur.blur(pixels, 4, **{keyword: none})
    assert np.array_equal(result, pixels) and not np.shares_memory(result, pixels)
    assert gblur.blur(Image.fromarray(pixels), 4, **{keyword: none}).tobytes() == pixels.tobytes()
    oracle.assert_close(
        gblur.blur(pixels, 4, invert=True, **{keyword: none}), oracle.blur(pixels, 4)
    )


@pytest.mark.parametrize(("dtype", "under"), [("f", -9999), ("d", np.inf), ("B", 255)])
def test_a_masked_arrays_masked_cells_are_missing_values(dtype, under):
    values = np.where(SUBJECT, under, noise(24, 32, dtype=dtype)).astype(dtype)
    result = gblur.blur(np.ma.masked_array(values, SUBJECT), 3)
    assert np.array_equal(result.mask, SUBJECT)
    expected = oracle.blur(
        np.where(SUBJECT, 0, values).astype(dtype), 3, weight=1 - SUBJECT[..., None]
    )
    oracle.assert_close(result.filled(0), np.where(SUBJECT, 0, expected))


@pytest.mark.parametrize("name", ["mask.png", "mask.jpg", "mask.tif"])
def test_a_mask_in_colour(run, name):
    mask = SUBJECT[..., None] * np.uint8([192, 128, 128])
    save(name, mask) if name != "mask.tif" else tifffile.imwrite(name, mask * np.uint16(257))
    assert "in colour" in run(save("a.png"), "--strict --mask", name, status=1).said


@pytest.mark.parametrize("dtype", ["B", "H"])
def test_class_numbers_with_a_white_outline(run, dtype):
    mask = np.pad(np.ones((14, 14), dtype), 1, constant_values=np.iinfo(dtype).max)
    save("mask.png", np.pad(mask, [(4, 4), (8, 8)]))
    assert "class numbers" in run(save("a.png"), "--mask mask.png", silent=False).said


@pytest.mark.parametrize("name", ["mask.png", "mask.jpg"])
@pytest.mark.parametrize("softness", [0, 2])
def test_an_ordinary_mask_is_no_doubt(run, name, softness):
    mask = gblur.blur(255 * SUBJECT, softness, linear=False)
    run(save("a.png"), "--strict --mask", save(name, np.dstack([mask] * 3)))


def test_a_map_on_its_side(run):
    said = run(save("a.png"), "--sigma-map", save("map.png", noise(32, 24)), status=1).said
    assert "turn the map" in said
