from pathlib import Path

import numpy as np
import oracle
import pytest
import samples
import tifffile
from PIL import Image, ImageOps
from samples import load, noise, opened, save

import gblur


def displayed(name):
    return np.asarray(ImageOps.exif_transpose(opened(name)))


@pytest.mark.parametrize("edge", oracle.EDGES)
@pytest.mark.parametrize("algorithm", oracle.ALGORITHMS)
@pytest.mark.sweep(4)
def test_inside_is_the_whole_blur_and_outside_is_untouched(tmp_path, backend, algorithm, edge):
    pixels = noise(150, 210, 4)
    pixels[::3, :, 3] = 0
    source, options = save(tmp_path / "a.png", pixels), {"algorithm": algorithm, "edge": edge}
    inside = np.zeros((150, 210, 1), bool)
    inside[61:90, 101:131] = inside[:7, 195:] = inside[80:100, 120:140] = True
    regions = ["101,61,30,29", "195,-5,99,12", (120, 80, 20, 20)]
    whole = gblur.blur(pixels, 4, **options)
    for invert in False, True:
        part = load(
            gblur.blur_file(source, tmp_path / "b.png", 4, region=regions, invert=invert, **options)
        )
        assert (part == np.where(inside != invert, whole, pixels)).all()


@pytest.mark.parametrize("orientation", range(1, 9))
def test_regions_masks_and_sigmas_are_of_the_picture_as_displayed(run, orientation):
    save("a.png", noise(40, 60, 3), exif=samples.exif(orientation))
    upright = displayed("a.png")
    height, width = upright.shape[:2]
    share = np.zeros((height, width, 1))
    share[height // 10 : height // 2, 3:13] = 1
    run("a.png -o region.png --sigma-x 3 --sigma-y 0 --region 3,10%,10,40%")
    run(
        "a.png -o mask.png --sigma-x 3 --sigma-y 0 --mask",
        save("m.png", np.uint8(255 * share[..., 0])),
    )
    for name in "region.png", "mask.png":
        oracle.assert_close(displayed(name), oracle.blur(upright, (3, 0), mask=share))


@pytest.mark.parametrize("invert", ["", "--invert"])
@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
def test_a_mask_mixes_in_linear_light_and_adds_to_the_regions(run, backend, invert, dtype):
    pixels, top = noise(20, 64, 4), np.iinfo(dtype).max
    mask = np.tile(np.linspace(0, top, 64).astype(dtype), (20, 1))
    run(save("a.png", pixels), "-s 3 --region 5,5,8,8 --mask", save("m.png", mask), invert)
    share = mask[..., None] / top
    share[5:13, 5:13] = 1
    oracle.assert_close(
        load("a-blur.png"), oracle.blur(pixels, 3, mask=1 - share if invert else share)
    )


def test_a_black_mask_changes_nothing(run):
    run(save("a.png"), "--dither --mask", save("m.png", np.zeros((24, 32), np.uint8)))
    assert (load("a-blur.png") == load("a.png")).all()


def test_every_frame_gets_the_region(run):
    first, second = noise(20, 20, 3), noise(20, 20, 3, seed=1)
    run(
        save("a.png", first, append_images=[Image.fromarray(second)], save_all=True),
        "--region 0,0,10,20",
    )
    for source, (result, _) in zip(
        (first, second), samples.frames("a-blur.png", "RGB"), strict=True
    ):
        assert (result[:, 10:] == source[:, 10:]).all()
        assert (result[:, :10] == gblur.blur(source, 5)[:, :10]).all()


def test_outside_a_region_keeps_every_bit_of_a_double(run):
    pixels = noise(20, 20, dtype=float)
    tifffile.imwrite("a.tif", pixels)
    run("a.tif --region 0,0,5,5")
    assert (tifffile.imread("a-blur.tif")[5:] == pixels[5:]).all()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--region 32,0,5,5", "a.png: the region"),
        ("--mask m.png", "same size"),
        ("--mask no.png", "no.png: no such"),
    ],
)
def test_what_does_not_fit_is_the_files_failure(run, arguments, cause):
    save("m.png", noise(5, 5))
    assert cause in run(save("a.png"), arguments, status=1).said
    assert not Path("a-blur.png").exists()
