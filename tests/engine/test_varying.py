"""Where σ varies, each pixel is the exact blur at its own σ."""

import json

import numpy as np
import oracle
import pytest
import samples
from hard_pictures import hard_pictures
from PIL import ImageOps
from samples import load, noise, opened, save, shapes
from scipy.spatial import KDTree

import gblur


def ramp(height, width):
    return np.tile(np.linspace(0, 255, width).astype("B"), (height, 1))


def steps(height, width):
    levels = np.array([0, 255, 3, 140, 20, 77], "B")[noise(height // 8 + 1, width // 8 + 1) % 6]
    return levels.repeat(8, 0).repeat(8, 1)[:height, :width]


def smoothstep(distances, feather):
    t = (1 - distances / feather).clip(0, 1)
    return t * t * (3 - 2 * t)


@pytest.mark.parametrize("levels", [ramp(40, 52), steps(40, 52)], ids=["ramp", "steps"])
@pytest.mark.parametrize("sigma", [0.2, 2, 9, (6, 1.5), (0, 4)])
@pytest.mark.parametrize(("dtype", "channels"), [("B", 3), ("B", 4), ("H", 1), ("f", 2)])
@pytest.mark.sweep(4)
def test_each_pixel_has_its_own_sigma(backend, levels, sigma, dtype, channels):
    image = shapes(40, 52, channels, dtype)
    image[..., :1] = np.maximum(image[..., :1], noise(40, 52, 1, dtype=dtype) / 50)
    result = gblur.blur(image, sigma, sigma_map=levels)
    oracle.assert_close(result, oracle.blur(image, sigma, scale=levels / 255), varying=True)
    assert (result[levels == 0] == image[levels == 0]).all()


@pytest.mark.parametrize("own", np.geomspace(0.2, 4, 40).round(3))
@pytest.mark.sweep(4)
def test_white_on_black_between_any_two_rungs(own):
    pictures = hard_pictures(own)
    result = gblur.blur(pictures, 5, alpha=False, sigma_map=np.full(pictures.shape[:2], own / 5))
    oracle.assert_close(result, oracle.blur(pictures, own, alpha=False), False, varying=True)


@pytest.mark.parametrize("invert", [False, True])
def test_a_feathered_region(backend, invert):
    image, (y, x) = shapes(36, 44, 3), np.mgrid[:36, :44] + 0.5
    scale = smoothstep(np.hypot((abs(x - 20) - 8).clip(0), (abs(y - 15) - 5).clip(0)), 9)
    scale = 1 - scale if invert else scale
    result = gblur.blur(image, 4, region=(12, 10, 16, 10), feather="25%", invert=invert)
    oracle.assert_close(result, oracle.blur(image, 4, scale=scale), varying=True)
    assert (result[scale == 0] == image[scale == 0]).all()


@pytest.mark.parametrize(("a", "b"), [(9, 9), (14, 2), (3, 10)])
def test_a_feathered_ellipse(a, b):
    image, (y, x) = shapes(36, 44), np.mgrid[:36, :44] + 0.5
    angles = np.linspace(0, 2 * np.pi, 20000)
    outline = KDTree(np.c_[22 + a * np.cos(angles), 18 + b * np.sin(angles)])
    is_outside = np.hypot((x - 22) / a, (y - 18) / b) > 1
    scale = smoothstep(is_outside * outline.query(np.dstack([x, y]))[0], 7).round(3)
    result = gblur.blur(image, 4, ellipse=(22 - a, 18 - b, 2 * a, 2 * b), feather=7)
    oracle.assert_close(result, oracle.blur(image, 4, scale=scale), varying=True)


def test_beside_a_region_the_larger_sigma_counts_and_isolating_keeps_the_sharp_part_out():
    image, levels = noise(40, 52, 4), steps(40, 52)
    scale = levels / 255
    scale[5:15, 5:25] = 1
    result = gblur.blur(image, 5, sigma_map=levels, region="5,5,20,10", isolate=True)
    expected = oracle.blur(image, 5, scale=scale, weight=scale[..., None] > 0)
    oracle.assert_close(result, expected, varying=True)


@pytest.mark.parametrize("orientation", [1, 3, 6, 7])
def test_the_command_on_a_turned_picture_with_a_report(run, orientation):
    save("a.png", noise(40, 52, 3), exif=samples.exif(orientation))
    shown = np.asarray(ImageOps.exif_transpose(opened("a.png")))
    levels = steps(*shown.shape[:2])
    done = run("a.png -s 5 --invert --report --json --sigma-map", save("map.png", levels))
    result = np.asarray(ImageOps.exif_transpose(opened("a-blur.png")))
    expected = oracle.blur(shown, 5, scale=1 - levels / 255)
    oracle.assert_close(result, expected, varying=True)
    reported = json.loads(done.stdout)["mean_error_percent"]
    assert reported == pytest.approx(np.abs(result - np.rint(expected)).mean() / 2.55, abs=0.005)


@pytest.mark.parametrize("isolate", ["", "--isolate"])
@pytest.mark.sweep(2)
def test_bands_and_threads_change_no_pixel(run, isolate):
    pixels = noise(900, 1300, 3)
    whole = gblur.blur(
        pixels, 6, ellipse="200,100,700,500", feather=150, isolate=bool(isolate), threads=1
    )
    run(save("a.ppm", pixels), "-s 6 -j 3 --ellipse 200,100,700,500 --feather 150", isolate)
    assert (load("a-blur.ppm") == whole).all()


def test_a_small_sigma_in_a_map_of_a_huge_one():
    dots = shapes(40, 40)
    result = gblur.blur(dots, 10000, sigma_map=np.full((40, 40), 0.4 / 10000))
    oracle.assert_close(result, oracle.blur(dots, 0.4), varying=True)
