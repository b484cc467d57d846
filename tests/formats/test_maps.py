"""A map's missing values, statistics and sidecars, with GDAL as the independent reader."""

from pathlib import Path

import numpy as np
import oracle
import pytest
import tifffile
from samples import noise, save

rasterio = pytest.importorskip("rasterio")
pytestmark = pytest.mark.filterwarnings("ignore::rasterio.errors.NotGeoreferencedWarning")
IS_HOLE = np.zeros((32, 48), bool)
IS_HOLE[16:, :16] = True


def write_with_gdal(name, values, window=None, **profile):
    profile = {"height": 32, "width": 48, "count": 1, "dtype": values.dtype} | profile
    with rasterio.open(name, "w", "GTiff", **profile) as file:
        file.write(values, 1, window=window)


def read_with_gdal(name):
    with rasterio.open(name) as file:
        return np.ma.masked_invalid(file.read(1, masked=True))


def assert_blurred_around_holes(run, is_hole):
    before = read_with_gdal("map.tif")
    assert np.array_equal(np.ma.getmaskarray(before), is_hole)
    run("map.tif -s 3 --no-linear -o out.tif")
    after = read_with_gdal("out.tif")
    assert np.array_equal(np.ma.getmaskarray(after), is_hole)
    expected = oracle.blur(before.filled(0).astype(float), 3, weight=~is_hole[..., None])
    oracle.assert_close(after.filled(0), np.where(is_hole, 0, expected))


@pytest.mark.parametrize(
    ("stored", "written"),
    [
        (np.finfo("f").min, "-3.402823e+38"),
        (np.finfo("f").min, "-3.4e+38"),
        (-9999.001, "-9999"),
        (-9999.5, "-9999,5"),
        (-np.inf, "-1.#INF"),
    ],
)
def test_no_data_as_other_programs_write_it(run, stored, written):
    heights = np.where(IS_HOLE, stored, 100 + noise(32, 48, dtype="f")).astype("f")
    tifffile.imwrite("map.tif", heights, extratags=[(42113, "s", 0, written)])
    assert_blurred_around_holes(run, IS_HOLE)


@pytest.mark.parametrize("dtype", ["float32", "int16"])
@pytest.mark.parametrize("blocks", [{"blockysize": 16}, {"tiled": True, "blockxsize": 16}])
@pytest.mark.parametrize("compress", ["none", "deflate"])
def test_what_a_sparse_file_leaves_out_is_no_data(run, dtype, blocks, compress):
    top = (100 + 50 * noise(16, 48, dtype="f")).astype(dtype)
    profile = {"blockysize": 16, "sparse_ok": True, "nodata": -9999, "compress": compress}
    write_with_gdal("map.tif", top, ((0, 16), (0, 48)), **profile | blocks)
    assert_blurred_around_holes(run, np.indices((32, 48))[0] >= 16)


def test_lercs_own_mask(run):
    heights = np.where(IS_HOLE, np.nan, 100 + noise(32, 48, dtype="f")).astype("f")
    write_with_gdal("map.tif", heights, compress="lerc")
    assert_blurred_around_holes(run, IS_HOLE)


def test_a_palettes_no_data_index(run):
    write_with_gdal("map.tif", np.where(IS_HOLE, 1, 0).astype("B"), nodata=1, photometric="palette")
    with rasterio.open("map.tif", "r+") as file:
        file.write_colormap(1, {0: (0, 1, 200), 1: (255, 0, 0)})
    run("map.tif -s 3 -o out.tif")
    with rasterio.open("out.tif") as file:
        assert np.array_equal(file.dataset_mask() == 0, IS_HOLE)
        assert (file.read()[:, ~IS_HOLE].T == (0, 1, 200)).all()


def test_statistics_and_scales_that_became_false_are_dropped(run):
    write_with_gdal("map.tif", noise(32, 48, dtype="H"))
    with rasterio.open("map.tif", "r+") as file:
        file.update_tags(1, STATISTICS_MAXIMUM="65535", SURVEY="2024")
        file.scales = [0.01]
    for flags, scale in ("", 0.01), ("--depth 8", 1):
        run("map.tif -o out.tif", flags, silent=False)
        with rasterio.open("out.tif") as file:
            assert (file.tags(1), file.scales) == ({"SURVEY": "2024"}, (scale,))


def test_sidecars_are_named(run):
    write_with_gdal("map.tif", noise(32, 48))
    Path("map.tif.ovr").touch()
    Path("map.tfw").touch()
    assert "map.tif.ovr may hold a sharp copy" in run("map.tif --in-place", silent=False).said
    said = run("map.tif -o out.tif", silent=False).said
    assert "map.tfw holds its position" in said and ".ovr" not in said


def test_an_output_never_names_the_other_files_of_an_ome_set(run):
    planes = "".join(
        f'<TiffData FirstC="{c}" PlaneCount="1"><UUID FileName="c{c}.ome.tif">urn:uuid:{c}</UUID>'
        "</TiffData>"
        for c in (0, 1)
    )
    xml = (
        '<?xml version="1.0"?><OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" '
        'UUID="urn:uuid:0"><Image ID="Image:0"><Pixels DimensionOrder="XYCZT" Type="uint8" '
        f'SizeX="48" SizeY="32" SizeC="2" SizeZ="1" SizeT="1">{planes}</Pixels></Image></OME>'
    )
    tifffile.imwrite("c0.ome.tif", noise(32, 48), description=xml, metadata=None)
    assert "dropped" in run("c0.ome.tif -o out.ome.tif", silent=False).said
    assert b".ome.tif" not in Path("out.ome.tif").read_bytes()


def test_a_sidecar_is_found_among_many_files(run):
    for number in range(20):
        save(f"in/{number}.png")
    Path("in/7.pgw").touch()
    assert "7.pgw holds its position" in run("in -o out", silent=False).said
