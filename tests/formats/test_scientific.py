"""Measurements keep their meaning, their bands and their descriptions. tifffile is the judge."""

import struct
from pathlib import Path

import numpy as np
import oracle
import pytest
import samples
import tifffile
from samples import load, noise

pytestmark = pytest.mark.usefixtures("run")
GEO_TAGS = [(33550, "d", 3, (30, 30, 0), True), (34737, "s", 0, "WGS 84|", True)]


@pytest.mark.parametrize("kind", [{"ome": True}, {"imagej": True}, {"extratags": GEO_TAGS}])
def test_a_spot_keeps_its_total(run, kind):
    spots = np.zeros((2, 41, 41), "H")
    spots[:, 20, 20] = 60000
    tifffile.imwrite("in.tif", spots, photometric="minisblack", **kind)
    run("in.tif -s 2")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("in-blur.tif") as after:
        assert after.asarray().sum((1, 2)).tolist() == pytest.approx([60000] * 2, rel=0.002)
        assert (after.ome_metadata, after.imagej_metadata) == (
            before.ome_metadata,
            before.imagej_metadata,
        )
        assert after.pages[0].tags.valueof(34737) == before.pages[0].tags.valueof(34737)


@pytest.mark.parametrize("order", "<>")
def test_imagejs_colour_tables_stay_valid(run, order):
    Path("in.tif").write_bytes(samples.imagej_stack(order))
    run("in.tif")
    with tifffile.TiffFile("in-blur.tif") as file:
        described = file.imagej_metadata
    assert np.array_equal(described["LUTs"], samples.COLOUR_TABLES)
    assert (described["Info"], described["Ranges"]) == ("Zoë's cells", (0, 9.5) * 3)


def test_both_of_micro_managers_descriptions_stay(run):
    ome = tifffile.OmeXml()
    ome.addimage("H", (8, 9), (1, 1, 1, 8, 9, 1), axes="YX")
    second = (271, "s", 0, "ImageJ=1.53\nunit=um\n", True)
    tifffile.imwrite(
        "in.tif",
        noise(8, 9, dtype="H"),
        description=ome.tostring(),
        metadata=None,
        extratags=[second],
    )
    as_make, as_description = (struct.pack("<HH", tag, 2) for tag in (271, 270))
    Path("in.tif").write_bytes(Path("in.tif").read_bytes().replace(as_make, as_description))
    run("in.tif")
    with tifffile.TiffFile("in.tif") as before, tifffile.TiffFile("in-blur.tif") as after:
        texts = [[tag.value for tag in each.pages[0].tags.getall(270)] for each in (before, after)]
    assert texts[0] == texts[1] and len(texts[0]) == 2


def test_a_description_that_would_be_false_is_dropped(run):
    tifffile.imwrite("in.tif", noise(8, 9, dtype="H"), ome=True)
    assert "OME" in run("in.tif --depth 8", silent=False).said
    assert b"uint16" not in Path("in-blur.tif").read_bytes()


@pytest.mark.parametrize("extras", [[0], [0, 0, 2]])
@pytest.mark.parametrize("dtype", "BH")
def test_extra_bands_stay(run, extras, dtype):
    pixels = noise(8, 9, 3 + len(extras), dtype=dtype)
    tifffile.imwrite("in.tif", pixels, photometric="rgb", extrasamples=extras)
    assert "extra bands" in run("in.tif -o out.png", silent=False).said
    run("in.tif --in-place")
    with tifffile.TiffFile("in.tif") as file:
        assert list(file.pages[0].extrasamples) == extras
        oracle.assert_close(file.asarray(), oracle.blur(pixels, 5, alpha=2 in extras), 2 in extras)


def test_neutral_16_bit_lab_stays_neutral(run):
    lab = np.zeros((8, 8, 3), "H")
    lab[..., 0] = 32768
    tifffile.imwrite("in.tif", lab, photometric="cielab")
    run("in.tif -o same.tif")
    assert (tifffile.imread("same.tif") == lab).all()
    run("in.tif --depth 8 -o shallow.tif")
    run("shallow.tif --depth 16 -o deep.tif")
    assert not tifffile.imread("deep.tif")[..., 1:].any()
    run("in.tif --depth 8 -o out.png")
    assert np.ptp(load("out.png")) == 0


def test_floats_with_white_at_zero_look_as_they_did(run):
    tifffile.imwrite("in.tif", np.full((8, 8), 0.75, "f"), photometric="miniswhite")
    run("in.tif --strip")
    with tifffile.TiffFile("in-blur.tif") as file:
        assert file.pages[0].photometric == 0 and (file.asarray() == 0.75).all()
    run("in.tif -q --depth 8 -o out.png")
    assert (load("out.png") == 137).all()  # a quarter of the light
