"""Notices about what gblur assumed of a source."""

import numpy as np
import pytest
import tifffile


def write_tiff(shape, dtype=np.uint16, photometric="minisblack"):
    tifffile.imwrite("in.tif", np.full(shape, 100, dtype), photometric=photometric)


@pytest.mark.parametrize("shape", [(8, 9), (2, 8, 9)], ids=["one page", "two pages"])
def test_a_16_bit_grey_tiff_is_told_to_be_taken_as_srgb(run, shape):
    write_tiff(shape)
    assert "taken as sRGB; for measurements, say --no-linear" in run("in.tif", silent=False).said


def test_no_linear_silences_the_notice_about_srgb(run):
    write_tiff((8, 9))
    assert run("in.tif --no-linear").said == ""


@pytest.mark.parametrize(
    ("shape", "dtype", "photometric"),
    [((8, 9), np.uint8, "minisblack"), ((8, 9, 3), np.uint16, "rgb")],
)
def test_an_ordinary_tiff_is_taken_as_srgb_without_a_notice(run, shape, dtype, photometric):
    write_tiff(shape, dtype, photometric)
    assert run("in.tif").said == ""
