"""A short blur takes short cuts where alpha is all opaque or all clear."""

import numpy as np
import oracle
import pytest
from samples import load, noise, save

import gblur


def cut_out(height, width, channels=4):
    """Return noise that is opaque on the left and clear on the right, with a few stray dots."""
    pixels = noise(height, width, channels)
    alpha = pixels[..., -1]
    alpha[:] = np.where(np.arange(width) < width // 2, 255, 0)
    rows, columns = (
        np.random.default_rng(1).integers((height, width), size=(alpha.size // 9000, 2)).T
    )
    alpha[rows, columns] = 255 - alpha[rows, columns]
    alpha[0, 0] = 0
    return pixels


@pytest.mark.parametrize("edge", ["clamp", "reflect", "wrap"])
@pytest.mark.parametrize("sigma", [1, (2.5, 0.7)])
@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.sweep(2)
def test_a_cut_out_is_within_the_promise(edge, sigma, channels, backend):
    pixels = cut_out(300, 515, channels)
    oracle.assert_close(gblur.blur(pixels, sigma, edge=edge), oracle.blur(pixels, sigma, edge=edge))


@pytest.mark.parametrize("column", [0, 61, 62, 63, 64, 65, 66, 128])
@pytest.mark.parametrize("row", [0, 29, 31, 32, 34, 64])
def test_a_dot_spreads_across_the_borders_of_cells(row, column):
    pixels = np.zeros((65, 129, 4), "B")
    pixels[row, column] = 255
    oracle.assert_close(gblur.blur(pixels, 1.5, edge="wrap"), oracle.blur(pixels, 1.5, edge="wrap"))


def test_the_opaque_part_gets_the_pixels_of_rgb(backend):
    pixels = noise(100, 400, 4)
    pixels[:, :200, 3] = 255
    assert (gblur.blur(pixels, 2)[:, :128, :3] == gblur.blur(pixels[..., :3], 2)[:, :128]).all()


@pytest.mark.parametrize("jobs", [1, 5])
def test_strips_and_threads_change_no_pixel(tmp_path, jobs):
    pixels = cut_out(2100, 1300)
    source = save(tmp_path / "a.png", pixels, compress_level=0)
    result = load(gblur.blur_file(source, None, 2, jobs=jobs))
    assert (result == gblur.blur(pixels, 2, threads=3)).all()


def test_a_region_equals_that_part_of_the_whole_blur():
    pixels = cut_out(300, 515)
    expected = pixels.copy()
    expected[45:250, 70:401] = gblur.blur(pixels, 2)[45:250, 70:401]
    assert (gblur.blur(pixels, 2, region=(70, 45, 331, 205)) == expected).all()
