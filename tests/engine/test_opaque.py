"""Alpha that is opaque takes a quicker way, down to the first pixel that is not."""

import numpy as np
import oracle
import pytest
from samples import load, noise, save

import gblur

HEIGHT, WIDTH = 900, 700  # several strips


def opaque(channels=4):
    pixels = noise(HEIGHT, WIDTH, channels)
    pixels[..., -1] = 255
    return pixels


def with_clear_corner(rows, columns, channels=4):
    """The corner is white and invisible on black, so any of it that spreads will show."""
    pixels = opaque(channels)
    pixels[..., :-1] //= 32
    pixels[rows, columns] = [255] * (channels - 1) + [0]
    return pixels


CORNERS = {
    "top": (slice(0, 9), slice(0, 9)),
    "middle": (slice(500, 509), slice(-9, None)),
    "bottom": (slice(-9, None), slice(-9, None)),
    "last pixel": (-1, -1),
}


@pytest.mark.parametrize("sigma", [1, 4, 12])
def test_opaque_rgba_gets_the_pixels_of_rgb(sigma, backend):
    pixels = opaque()
    result = gblur.blur(pixels, sigma)
    assert (result[..., :3] == gblur.blur(pixels[..., :3], sigma)).all()
    assert (result[..., 3] == 255).all()


@pytest.mark.parametrize("corner", CORNERS)
@pytest.mark.parametrize("edge", ["clamp", "reflect", "wrap", "renormalize"])
@pytest.mark.parametrize("sigma", [1, 4, 12])
@pytest.mark.parametrize("channels", [2, 4])
@pytest.mark.sweep(6)
def test_one_clear_corner_is_still_weighted(corner, edge, sigma, channels):
    pixels = with_clear_corner(*CORNERS[corner], channels)
    oracle.assert_close(gblur.blur(pixels, sigma, edge=edge), oracle.blur(pixels, sigma, edge=edge))


@pytest.mark.parametrize("corner", CORNERS)
@pytest.mark.parametrize("sigma", [2, 12])
@pytest.mark.parametrize("jobs", [1, 5])
def test_strips_and_threads_change_no_pixel(tmp_path, corner, sigma, jobs):
    pixels = with_clear_corner(*CORNERS[corner])
    pixels[..., :3] += noise(HEIGHT, WIDTH, 3) * (pixels[..., 3:] > 0) // 2
    source = save(tmp_path / "a.png", pixels, compress_level=0)
    assert (
        load(gblur.blur_file(source, None, sigma, jobs=jobs)) == gblur.blur(pixels, sigma)
    ).all()


def test_a_region_across_the_change_equals_the_whole_blur():
    pixels = with_clear_corner(*CORNERS["middle"])
    expected = pixels.copy()
    expected[300:600, 400:] = gblur.blur(pixels, 8)[300:600, 400:]
    assert (gblur.blur(pixels, 8, region=(400, 300, 300, 300)) == expected).all()


def test_a_batch_gets_the_pixels_of_single_pictures():
    pictures = np.stack([opaque()[:400], with_clear_corner(-1, -1)[-400:]])
    assert (gblur.blur(pictures, 3) == [gblur.blur(each, 3) for each in pictures]).all()
