"""Floats of any magnitude are read, whatever the picture's height."""

import numpy as np
import oracle
import pytest
import tifffile
from samples import noise

import gblur

ROWS = np.arange(1500)[:, None]
MAGNITUDES = {
    "tiny": 1e-33,
    "huge": 1e40,
    "tiny after zeros": np.where(ROWS < 1000, 0, 1e-200),
    "huge after ordinary": np.where(ROWS < 1400, 1, 1e300),
    "rising all the way": 10.0 ** (ROWS / 10 - 100),
}


@pytest.mark.parametrize("name", MAGNITUDES)
@pytest.mark.parametrize(("sigma", "edge"), [(2, "clamp"), (25, "reflect"), (2, "wrap")])
@pytest.mark.sweep(2)
def test_a_streamed_tiff_of_any_magnitude(run, name, sigma, edge):
    values = noise(1500, 600, dtype="d") * MAGNITUDES[name]
    tifffile.imwrite("a.tif", values, rowsperstrip=50)
    for jobs in 1, 3:
        run(f"a.tif -s {sigma} --edge {edge} -j {jobs} -o {jobs}.tif")
    oracle.assert_close(tifffile.imread("1.tif"), oracle.blur(values, sigma, edge=edge))
    assert np.array_equal(tifffile.imread("1.tif"), tifffile.imread("3.tif"))


@pytest.mark.parametrize("channels", [3, 4])
@pytest.mark.parametrize("magnitudes", [[1e-33] * 9, [1e40] * 9, np.logspace(0, 60, 9)])
def test_a_stack_of_any_magnitude(backend, channels, magnitudes):
    stack = noise(9, 12, 14, channels, dtype="d") + 0.1
    stack[..., :3] *= np.reshape(magnitudes, (-1, 1, 1, 1))
    largest = [*[max(magnitudes)] * 3, 1][:channels]
    expected = gblur.blur(stack / largest, 2, sigma_z=0.5)
    assert np.abs(gblur.blur(stack, 2, sigma_z=0.5) / largest - expected).max() < 1e-5
