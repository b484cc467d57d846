"""The loop for short kernels, and floats whose range the core notes while it blurs them."""

import numpy as np
import oracle
import pytest
import tifffile
from samples import noise, shapes

import gblur
from gblur.engine import backends

SMALL, LARGE = (37, 45), (450, 1100)  # a thumbnail, and a picture of several chunks and tiles
EVERY_METHOD = [0.3, 1, 2, 2.9, 3, 10, 25]


@pytest.mark.parametrize("dtype", ["B", "H", "f"])
@pytest.mark.parametrize("channels", [1, 3, 4])
def test_every_radius_is_within_the_promise(dtype, channels, backend):
    pixels = noise(23, 41, channels, dtype=dtype)
    for sigma in np.arange(0.05, 3.3, 0.14):
        oracle.assert_close(gblur.blur(pixels, sigma), oracle.blur(pixels, sigma))


@pytest.mark.parametrize("sigma", [1, 2.99, 3, 4.5, 6.3])
def test_white_on_black_in_16_bits_is_within_the_promise(sigma, backend):
    pixels = shapes(150, 160, dtype="H")
    oracle.assert_close(gblur.blur(pixels, sigma), oracle.blur(pixels, sigma))


@pytest.mark.parametrize("sigma", [0.3, 1, 2, 2.9])
@pytest.mark.parametrize("name", [name for name in backends.NAMES if name != backends.NUMPY])
def test_a_flat_area_of_floats_stays_exactly_flat_in_the_core(sigma, name, monkeypatch):
    monkeypatch.setenv("GBLUR_BACKEND", name)
    values = np.full((50, 80, 64), noise(64, dtype="f"))
    values[:, 0], values[:, 1] = -5, 5  # so that clipping cannot help
    assert (gblur.blur(values, sigma)[:, 20:] == values[:, 20:]).all()


@pytest.mark.parametrize("sigma", EVERY_METHOD)
@pytest.mark.parametrize("shape", [SMALL, LARGE])
@pytest.mark.sweep(2)
def test_floats_stay_within_the_range_of_their_channel(sigma, shape, backend):
    lows = np.float32([0.1, -7.3, 1e6, 0.7, 0])
    highs = np.float32([0.7, 1e-3, np.nextafter(lows[2], np.inf), 0.7, 1])
    values = np.where(shapes(*shape, 5) > 0, highs, lows)
    result = gblur.blur(values, sigma)
    assert (result >= lows).all()
    assert (result <= highs).all()


def test_the_least_floats_do_not_round_to_below_zero(backend):
    """Products of subnormal numbers round coarsely. Each dot is a few units above its ground."""
    values = np.zeros((1, 32 * 200), "f")
    values[0, 16::32] = np.arange(200) * np.finfo("f").smallest_subnormal
    values[0, 0] = 1  # keeps the picture from being scaled
    for sigma in np.arange(0.2, 3, 0.01):
        assert gblur.blur(values, (sigma, 0)).min() == 0


@pytest.mark.parametrize("sigma", [1, 10, 25])
@pytest.mark.parametrize("shape", [SMALL, LARGE])
@pytest.mark.parametrize("place", [(0, 0, 0), (-1, -1, 2), (20, 33, 1)])
class TestOneOddSample:
    def test_nan_does_not_spread(self, sigma, shape, place):
        values = noise(*shape, 3, dtype="f")
        values[place] = np.nan
        result = gblur.blur(values, sigma, out=np.empty_like(values))
        assert (np.isnan(result) == np.isnan(values)).all()

    def test_infinity_is_refused(self, sigma, shape, place):
        values = noise(*shape, 3, dtype="f")
        values[place] = -np.inf
        with pytest.raises(ValueError, match="infinity"):
            gblur.blur(values, sigma)

    def test_the_largest_float_does_not_overflow(self, sigma, shape, place):
        values = noise(*shape, 3, dtype="f")
        values[place] = np.finfo("f").max
        assert np.isfinite(gblur.blur(values, sigma)).all()


@pytest.mark.parametrize("shape", [SMALL, LARGE])
def test_one_tiny_channel_is_scaled(shape):
    values = noise(*shape, 3, dtype="f") * np.float32([1, 1e-42, 1])
    tiny = values[..., 1].astype("d")
    error = gblur.blur(values, 2)[..., 1] - oracle.blur(tiny, 2)
    assert np.abs(error).max() <= 0.51 * float(np.finfo("f").smallest_subnormal)


@pytest.mark.parametrize("sigma", [1, 2.9, 10])
def test_floats_do_not_depend_on_threads_or_strips(run, sigma):
    values = noise(2100, 1300, dtype="f")
    tifffile.imwrite("a.tif", values, rowsperstrip=50)
    run(f"a.tif -s {sigma} -j 3 -o b.tif")
    for threads in 1, 5:
        assert (gblur.blur(values, sigma, threads=threads) == tifffile.imread("b.tif")).all()
