"""NaN, a no-data value and a TIFF's mask: holes feed nothing, and stay holes."""

import json

import numpy as np
import oracle
import pytest
import tifffile
from samples import load, noise

import gblur

NO_DATA = 42113


def with_no_data(name, pixels, value, **options):
    options |= {"photometric": "rgb"} if pixels.shape[2:] == (3,) else {}
    tifffile.imwrite(name, pixels, extratags=[(NO_DATA, "s", 0, str(value), True)], **options)


def no_data_of(name):
    with tifffile.TiffFile(name) as file:
        return float(file.pages[0].tags[NO_DATA].value)


@pytest.mark.parametrize("algorithm", oracle.ALGORITHMS)
@pytest.mark.parametrize("dtype", "fd")
@pytest.mark.sweep(2)
def test_nan_feeds_nothing_and_stays(backend, algorithm, dtype):
    image = noise(30, 40, 3, dtype=dtype)
    image[5:20, 8:30, 0] = image[noise(30, 40, 3, seed=1) < 30] = np.nan
    result, is_valid = gblur.blur(image, 3, algorithm=algorithm), ~np.isnan(image)
    assert (np.isnan(result) == ~is_valid).all()
    expected = oracle.blur(image, 3, algorithm, weight=is_valid)
    oracle.assert_close(result[is_valid], expected[is_valid], alpha=False)


def test_all_holes_stay_all_holes(run, backend):
    assert np.isnan(gblur.blur(np.full((9, 9, 4), np.nan, "f"), 2)).all()
    with_no_data("a.tif", np.full((9, 9), -9999, "h"), -9999)
    run("a.tif")
    assert (tifffile.imread("a-blur.tif") == -9999).all()


@pytest.mark.parametrize(
    ("dtype", "no_data"),
    [
        ("f", -9999),
        ("f", "nan"),
        ("f", "-inf"),
        ("d", -1.7e308),
        ("h", -9999),
        ("H", 65535),
        ("i", 0),
    ],
)
def test_level_ground_beside_no_data_is_unchanged(run, backend, dtype, no_data):
    ground = np.full((40, 64), 500, dtype)
    ground[:, :16] = float(no_data)
    with_no_data("a.tif", ground, no_data)
    done = run("a.tif -s 3 --strip --report --json")
    np.testing.assert_array_equal(tifffile.imread("a-blur.tif"), ground)
    np.testing.assert_equal(no_data_of("a-blur.tif"), float(no_data))
    assert json.loads(done.stdout)["max_error"] == 0


@pytest.mark.parametrize("depth", [8, 16])
def test_no_data_is_band_by_band_and_in_linear_light(run, backend, depth):
    pixels = noise(30, 40, 3)
    pixels[:10] = pixels[20:, :, 1] = 0
    with_no_data("a.tif", pixels, 0)
    run(f"a.tif -s 2 --depth {depth}")
    result, is_valid = tifffile.imread("a-blur.tif"), pixels > 0
    assert ((result > 0) == is_valid).all()
    expected = oracle.blur(pixels, 2, weight=is_valid) * (257 if depth == 16 else 1)
    oracle.assert_close(result[is_valid], expected[is_valid], alpha=False)


@pytest.mark.parametrize("dtype", "hf")
def test_no_valid_sample_becomes_a_hole(run, dtype):
    with_no_data("a.tif", np.tile(np.array([-8, 8], dtype), (16, 8)), 0)
    run("a.tif -s 4 --edge wrap")
    result = tifffile.imread("a-blur.tif")
    assert result.all() and np.abs(result).max() <= 1


def test_a_tiffs_mask_is_honoured_and_kept(run):
    pixels, is_valid = noise(30, 43, 3), noise(30, 43, seed=1) > 90
    with tifffile.TiffWriter("a.tif") as file:
        file.write(pixels, metadata=None)
        file.write(is_valid, subfiletype=4, photometric="mask", compression="zlib", metadata=None)
    run("a.tif -s 2")
    with tifffile.TiffFile("a-blur.tif") as file:
        result, mask = (page.asarray() for page in file.pages)
        assert file.pages[1].is_mask
    assert (mask == is_valid).all()
    weight = is_valid[..., None]
    oracle.assert_close(result, oracle.blur(pixels, 2, weight=weight, mask=weight))
    assert "marks of its holes" in run("a.tif -s 2 -o a.png", silent=False).said
    assert (load("a.png") == result).all()


@pytest.mark.parametrize("jobs", [1, 3])
@pytest.mark.parametrize("sigma", [2, 25])
def test_a_hole_far_down_a_streamed_map(run, jobs, sigma):
    heights = noise(1500, 700, dtype="f")
    heights[1200:1250, 300:400] = np.nan
    tifffile.imwrite("a.tif", heights, rowsperstrip=50)
    run(f"a.tif -s {sigma} -j {jobs}")
    np.testing.assert_array_equal(tifffile.imread("a-blur.tif"), gblur.blur(heights, sigma))


@pytest.mark.parametrize("dtype", "Bf")
def test_with_alpha_a_hole_in_one_band_leaves_the_others_alone(run, backend, dtype):
    pixels = noise(20, 30, 4, dtype=dtype) | 1 if dtype == "B" else noise(20, 30, 4, dtype=dtype)
    pixels[:, :15, 1] = 0
    with_no_data("a.tif", pixels, 0, photometric="rgb", extrasamples=[2])
    run("a.tif -s 2")
    expected = oracle.blur(pixels, 2)
    expected[..., 1] = oracle.blur(pixels, 2, weight=pixels[..., 1:2] > 0)[..., 1] * (
        pixels[..., 1] > 0
    )
    oracle.assert_close(tifffile.imread("a-blur.tif"), expected)


def test_the_margins_of_a_larger_canvas_are_no_holes(run):
    with_no_data("a.tif", np.full((10, 12), 100, "B"), 0)
    run("a.tif -s 2 --expand")
    oracle.assert_close(
        tifffile.imread("a-blur.tif"), gblur.blur(np.full((10, 12), 100, "B"), 2, expand=True)
    )


@pytest.mark.parametrize("channels", [slice(None), 1, 3])
@pytest.mark.parametrize("how", ["nan", "mask", "stack"])
def test_one_missing_sample_does_not_spoil_floats_with_alpha(backend, channels, how):
    image = np.ones((40, 40, 4), "f")
    image[::2, :, :3] = 0.2
    image[20, 20, channels] = np.nan
    if how == "stack":
        result = gblur.blur(np.array([image] * 2), 3, sigma_z=1, edge="wrap")[0]
    else:
        result = gblur.blur(np.ma.masked_invalid(image) if how == "mask" else image, 3, edge="wrap")
    is_error = np.abs(np.asarray(result) - [0.6, 0.6, 0.6, 1]) > 0.01
    is_error[20, 20] = False
    assert not is_error.any()
