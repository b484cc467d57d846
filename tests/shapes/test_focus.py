"""--focus: depth of field from a depth map."""

import numpy as np
import oracle
import pytest
import tifffile
from samples import load, noise, save

import gblur

PIXELS = noise(30, 40, 3)
STEPS = np.tile(np.repeat([0, 1, 2, 5], 10), (30, 1))
EXPECTED = oracle.blur(PIXELS, 4, scale=np.abs(STEPS - 1) / 4)


@pytest.mark.parametrize(
    "depths", [STEPS * 7.5 + 1e6, -STEPS / 1e9, (STEPS * 9).astype("B"), (STEPS + 300).astype("H")]
)
def test_sigma_grows_with_the_distance_from_the_focus(run, depths):
    tifffile.imwrite("depth.tif", depths)
    run(save("a.png", PIXELS), "-s 4 --sigma-map depth.tif --focus 15,50% -o b.png")
    oracle.assert_close(load("b.png"), EXPECTED, varying=True)
    assert np.array_equal(load("b.png")[:, 10:20], PIXELS[:, 10:20])
    assert np.array_equal(gblur.blur(PIXELS, 4, sigma_map=depths, focus=(15, 15)), load("b.png"))


def test_the_point_is_on_the_picture_and_not_on_a_smaller_map():
    result = gblur.blur(PIXELS, 4, sigma_map=STEPS[::2, ::2].astype("f"), focus="35,3")
    assert (
        np.array_equal(result[:, 32:], PIXELS[:, 32:]) and (result != PIXELS)[:, :28].mean() > 0.9
    )


def test_what_cannot_give_a_depth_of_field_is_told(run):
    save("a.png", PIXELS)
    tifffile.imwrite("metres.tif", STEPS.astype("f"))
    tifffile.imwrite("flat.tif", np.ones((30, 40), "f"))
    assert "--focus" in run("a.png --sigma-map metres.tif", silent=False).said
    assert "outside 0 to 1" in run("a.png --mask metres.tif", silent=False).said
    assert "one depth" in run("a.png --sigma-map flat.tif --focus 1,1", silent=False).said
    assert "outside" in run("a.png --sigma-map metres.tif --focus 40,0", status=1).said
    assert "needs --sigma-map" in run("a.png --focus 1,1", status=2).said
    run("a.png --sigma-map metres.tif --focus 1", status=2)


def test_the_furthest_depth_leaves_no_halo_when_inverted_and_isolated():
    picture, is_far = np.full((8, 16), 50, "B"), np.arange(16) >= 12
    picture[:, is_far] = 250
    for depth in np.arange(1, 100) / 100:
        depths = np.tile(np.where(is_far, 1, [0] + [depth / 2] * 15), (8, 1))
        options = {"sigma_map": depths, "focus": (5, 5), "invert": True, "isolate": True}
        assert np.array_equal(gblur.blur(picture, 3, **options), picture)


@pytest.mark.parametrize("unknown", [np.nan, np.inf, -np.inf])
def test_an_unknown_depth_is_the_furthest_from_the_focus(unknown):
    depths = np.where(np.arange(40) < 5, unknown, STEPS)
    expected = oracle.blur(PIXELS, 4, scale=np.where(np.isfinite(depths), abs(STEPS - 1) / 4, 1))
    oracle.assert_close(
        gblur.blur(PIXELS, 4, sigma_map=depths, focus="15,9"), expected, varying=True
    )


@pytest.mark.parametrize("strays", [np.s_[0, 0], np.s_[:5]])
def test_a_sensors_stray_depth_is_told(run, strays):
    millimetres = (STEPS * 300 + 500).astype("H")
    millimetres[strays] = 65535
    line = save("a.png", PIXELS), "--focus 15,15 --sigma-map", save("depth.png", millimetres)
    assert "65535" in run(*line, silent=False).said


def test_false_colours_are_told_in_a_jpeg_too(run):
    colours = np.dstack([STEPS * 50, noise(30, 40), 255 - STEPS * 50]).astype("B")
    line = save("a.png", PIXELS), "--focus 15,15 --sigma-map", save("depth.jpg", colours)
    assert "in colour" in run(*line, silent=False).said


def test_a_subject_that_is_not_quite_flat_leaves_no_halo():
    is_subject = np.tile(np.arange(40) < 20, (30, 1))
    depths = np.where(is_subject, np.linspace(0, 0.06, 40), 1)
    picture = np.where(is_subject, 250, 50).astype("B")
    result = gblur.blur(picture, 6, sigma_map=depths, focus=(0, 0), isolate=True)
    assert np.array_equal(result, picture)
