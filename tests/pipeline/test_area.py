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
    black = save("m.png", np.zeros((24, 32), np.uint8))
    assert "next to nothing" in run(save("a.png"), "--dither --mask", black, silent=False).said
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
        ("--mask m.png", "same shape"),
        ("--mask no.png", "no.png: no such"),
    ],
)
def test_what_does_not_fit_is_the_files_failure(run, arguments, cause):
    save("m.png", noise(5, 5))
    assert cause in run(save("a.png"), arguments, status=1).said
    assert not Path("a-blur.png").exists()


@pytest.mark.parametrize("box", [(10, 8, 31, 20), (-12, 30, 40, 41), (5, 5, 1, 1), (3, 4, 2, 30)])
@pytest.mark.parametrize("sigma", [2, 9])
def test_an_ellipse_is_the_whole_blur_where_the_centres_lie_in_it(backend, box, sigma):
    pixels, (left, top, width, height) = noise(150, 160, 3), box
    y, x = np.mgrid[:150, :160, :1][:2] + 0.5
    inside = ((x - left) / width * 2 - 1) ** 2 + ((y - top) / height * 2 - 1) ** 2 <= 1
    whole = gblur.blur(pixels, sigma)
    for invert in False, True:
        result = gblur.blur(pixels, sigma, ellipse=box, invert=invert)
        assert (result == np.where(inside != invert, whole, pixels)).all()


def test_an_isolated_background_has_no_halo(run, backend):
    pixels, subject = np.full((60, 80, 3), (10, 30, 10), "B"), np.zeros((60, 80), "B")
    pixels[20:45, 25:55], subject[20:45, 25:55] = (250, 200, 160), 255
    run(save("a.png", pixels), "-s 12 --invert --isolate --mask", save("m.png", subject))
    assert (load("a-blur.png") == pixels).all()


@pytest.mark.parametrize(("dtype", "channels"), [("B", 3), ("B", 4), ("H", 2), ("f", 1), ("d", 4)])
@pytest.mark.parametrize("algorithm", ["auto", 4])
def test_isolating_weights_by_the_masks_share(backend, dtype, channels, algorithm):
    pixels, share = (
        noise(30, 40, channels, dtype=dtype),
        (2 * noise(30, 40, 1, dtype="f", seed=1) - 1).clip(0),
    )
    result = gblur.blur(pixels, 3, algorithm=algorithm, mask=share, isolate=True)
    oracle.assert_close(result, oracle.blur(pixels, 3, algorithm, mask=share, weight=share))


def test_a_mask_with_transparency_counts_by_its_alpha(run):
    paint = np.zeros((24, 32, 4), "B")
    paint[:, :16, 3] = 255
    assert "alpha" in run(save("a.png"), "--mask", save("m.png", paint), silent=False).said
    oracle.assert_close(
        load("a-blur.png"), oracle.blur(load("a.png"), 5, mask=paint[..., 3:] / 255)
    )


@pytest.mark.parametrize("size", [(16, 12), (11, 8), (64, 49)])
def test_a_mask_of_the_same_shape_is_scaled_smoothly(run, size):
    slope = np.tile((np.arange(size[0]) + 0.5) / size[0] * 65535, (size[1], 1)).astype("H")
    run(save("a.png"), "--mask", save("m.png", slope))
    expected = oracle.blur(load("a.png"), 5, mask=((np.arange(32) + 0.5) / 32)[:, None])
    oracle.assert_close(load("a-blur.png")[:, 2:-2], expected[:, 2:-2])


def test_every_kind_of_mask_in_python_means_the_same():
    pixels, chosen = noise(20, 30, 3), noise(20, 30, seed=1) > 128
    expected = oracle.blur(pixels, 2, mask=chosen[..., None])
    levels = chosen * np.uint8(255)
    for mask in (
        chosen,
        levels,
        levels * np.uint16(257),
        levels.astype(int),
        chosen * 1.0,
        Image.fromarray(chosen),
    ):
        oracle.assert_close(gblur.blur(pixels, "10%", mask=mask), expected)


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("--feather 3", "--feather needs --region, --ellipse, --polygon, --boxes or --find"),
        ("--isolate", "--isolate needs"),
        ("--region 1,1,5,5 --feather 3 -a 4", "drop --algorithm"),
        ("--sigma-map a.png --reference 1", "drop --reference"),
        ("--sigma-map a.png --compare", "drop one"),
        ("--sigma-map a.png --mask a.png", "drop one"),
        ("--ellipse 1,1,5,5 --feather 3 --mask a.png", "drop one"),
        ("--ellipse 1,1,5,5 --feather -3", "feather must be"),
        ("--ellipse 1,1,5", "X,Y,W,H"),
        ("--expand --edge clamp", "drop one"),
        ("--expand --ellipse 1,1,5,5", "drop one"),
        ("--edge wrap,clamp,wrap", "one for x"),
    ],
)
def test_options_that_do_not_combine(run, arguments, advice):
    assert advice in run(save("a.png"), arguments, status=2).said


def test_a_mask_of_wide_integers_has_greys():
    pixels, grey = noise(20, 30, 3), Image.new("I", (30, 20), 128)
    oracle.assert_close(gblur.blur(pixels, 2, mask=grey), oracle.blur(pixels, 2, mask=128 / 255))
