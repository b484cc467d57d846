"""--sigma-z mixes only the pages that lie along Z, whoever described them."""

from pathlib import Path

import numpy as np
import pytest
import tifffile
from samples import noise
from scipy import ndimage


def along(axis, volume):
    return ndimage.gaussian_filter1d(volume.astype(float), 1, axis, mode="nearest", truncate=10)


def blurred_along_z(run):
    run("in.tif -s 0 --sigma-z 1 --no-linear -q")
    with tifffile.TiffFile("in-blur.tif") as file:
        return np.array([page.asarray() for page in file.pages])


@pytest.mark.parametrize("axes", ["ZCYX", "CZYX", "TZYX"])
def test_only_z_of_tifffiles_own_axes_is_mixed(run, axes):
    volume = noise(4, 5, 8, 9)
    tifffile.imwrite("in.tif", volume, metadata={"axes": axes}, photometric="minisblack")
    expected = along(axes.index("Z"), volume).reshape(-1, 8, 9)
    assert np.abs(blurred_along_z(run) - expected).max() <= 1


def test_phases_that_ome_folds_into_z_are_not_mixed(run):
    volume = noise(4, 5, 2, 2, 8, 9)
    tifffile.imwrite("in.tif", volume, ome=True, metadata={"axes": "ZPCTYX"})
    assert b"ModuloAlongZ" in Path("in.tif").read_bytes()
    assert np.abs(blurred_along_z(run) - along(0, volume).reshape(-1, 8, 9)).max() <= 1


def test_two_axes_without_names_are_refused(run):
    tifffile.imwrite("in.tif", noise(4, 5, 8, 9), photometric="minisblack")
    assert "which of its pages lie along Z" in run("in.tif --sigma-z 1", status=1).said


def test_an_imagej_stack_with_a_colour_table_is_blurred_along_z(run):
    volume, ramp = noise(5, 8, 9), np.arange(256, dtype=np.uint16) * 257
    green = np.array([0 * ramp, ramp, 0 * ramp])
    tifffile.imwrite("in.tif", volume, imagej=True, colormap=green, metadata={"axes": "ZYX"})
    assert np.abs(blurred_along_z(run)[..., 1] - along(0, volume)).max() <= 1


@pytest.mark.parametrize("kind", ["imagej", "ome"])
def test_a_microscopes_8_bit_stack_is_told_to_be_taken_as_srgb(run, kind):
    tifffile.imwrite("in.tif", noise(5, 8, 9), metadata={"axes": "ZYX"}, **{kind: True})
    assert "its 8-bit pages were taken as sRGB" in run("in.tif", silent=False).said
    run("in.tif --no-linear")
