"""A mode for each axis, a transparent border, and a canvas that grows."""

from pathlib import Path

import numpy as np
import oracle
import pytest
import samples
import tifffile
from PIL import Image, ImageOps
from samples import load, noise, opened, save

import gblur


def opaque(pixels):
    white = 1 if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
    return np.dstack([pixels, np.full(pixels.shape[:2], white, pixels.dtype)])


@pytest.mark.parametrize("orientation", [1, 6])
def test_each_displayed_axis_has_its_own_mode(run, backend, orientation):
    save("a.png", noise(30, 50, 3), exif=samples.exif(orientation))
    run("a.png -s 4 --edge wrap,clamp")
    before, after = (
        np.asarray(ImageOps.exif_transpose(opened(n))) for n in ("a.png", "a-blur.png")
    )
    oracle.assert_close(after, oracle.blur(before, 4, edge="wrap,clamp"))


@pytest.mark.parametrize("algorithm", oracle.ALGORITHMS)
@pytest.mark.parametrize("dtype", "BHf")
@pytest.mark.parametrize(
    ("sigma", "edge"), [(2, "transparent"), (14, "transparent"), (5, "wrap,transparent")]
)
@pytest.mark.sweep(5)
def test_beyond_a_transparent_border_is_alpha_0(backend, algorithm, dtype, sigma, edge):
    pixels = noise(60, 70, 3, dtype=dtype)
    result = gblur.blur(pixels, sigma, algorithm=algorithm, edge=edge.split(","))
    oracle.assert_close(result, oracle.blur(opaque(pixels), sigma, algorithm, edge))


def test_a_transparent_border_at_a_large_sigma_and_in_a_streamed_float_tiff(run):
    pixels = noise(900, 400, dtype="f")
    tifffile.imwrite("a.tif", pixels, rowsperstrip=50)
    run("a.tif -s 25 --edge transparent")
    expected = oracle.blur(opaque(pixels), 25, edge="transparent")
    oracle.assert_close(tifffile.imread("a-blur.tif"), expected)


def test_expanding_cuts_no_shadow_off(run, backend):
    logo = noise(20, 30, 3)
    run(save("a.png", logo), "--sigma-x 10% --sigma-y 3.1 --expand --report")
    result = load("a-blur.png")
    canvas = np.pad(opaque(logo), [(10, 10), (6, 6), (0, 0)])
    oracle.assert_close(result, oracle.blur(canvas, (2, 3.1), edge="transparent"))
    assert not result[[0, -1], :, 3].any() and result[:, [0, -1], 3].max() <= 1


def test_an_expanded_image_gains_alpha():
    result = gblur.blur(Image.new("L", (4, 5), 200), 2, expand=True)
    assert (result.mode, result.size, result.getpixel((8, 8))[0]) == ("LA", (16, 17), 200)


def test_expanding_counts_against_the_limit(run):
    assert "--max-pixels" in run(save("a.png"), "--expand --max-pixels 1000", status=1).said
    assert not Path("a-blur.png").exists()


def test_an_expanded_geotiff_stays_where_it_was(run):
    tie_point = (33922, "d", 6, (0, 0, 0, 500, 900, 0), True)
    tifffile.imwrite("a.tif", noise(8, 8), extratags=[tie_point])
    run("a.tif -s 2 --expand")
    with tifffile.TiffFile("a-blur.tif") as file:
        assert file.pages[0].tags[33922].value == (6, 6, 0, 500, 900, 0)
