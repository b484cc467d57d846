import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import oracle
import pytest
import samples
from PIL import Image
from samples import load, noise, save

import gblur


def test_the_public_interface_is_four_names():
    assert sorted(dir(gblur)) == ["GblurError", "__version__", "blur", "blur_file"]


@pytest.mark.parametrize(
    "mode",
    ["L", "LA", "RGB", "RGBA", "RGBX", "RGBa", "CMYK", "YCbCr", "LAB", "I", "F", "I;16", "I;16B"],
)
def test_an_image_comes_back_in_its_mode(mode, backend):
    colour = 30000 if mode.startswith("I") else (99, 120, 128, 255)[: Image.getmodebands(mode)]
    image = Image.new(mode, (9, 7), 0.25 if mode == "F" else colour)
    result = gblur.blur(image, 2)
    assert (result.mode, result.size) == (mode, (9, 7))
    slack = mode == "YCbCr"  # it goes through RGB
    assert np.allclose(result.getpixel((3, 3)), image.getpixel((3, 3)), 0, slack)
    result.putpixel((0, 0), image.getpixel((0, 0)))


def test_palette_and_1_bit_images_are_widened():
    palette = Image.fromarray(noise(8, 8, 3)).quantize(4)
    assert gblur.blur(palette, 1).mode == "RGB"
    palette.info["transparency"] = 0
    assert gblur.blur(palette, 1).mode == "RGBA"
    assert gblur.blur(Image.new("1", (4, 4)), 1).mode == "L"


def test_an_images_profile_gives_its_curve_and_its_thumbnail_is_dropped():
    pixels, thumbnail = samples.shapes(30, 30, 3), samples.encoded("JPEG")
    image = Image.fromarray(pixels)
    image.info["icc_profile"] = samples.profile(samples.parametric(0, 1.8))
    image.info["exif"] = samples.exif_with_thumbnail(thumbnail)
    result = gblur.blur(image, 3)
    oracle.assert_close(np.asarray(result), oracle.blur(pixels, 3, curve=oracle.power(1.8)))
    assert result.info["icc_profile"] == image.info["icc_profile"]
    assert result.getexif()[271] == "Cam"
    assert thumbnail not in result.info["exif"]


def test_cmyk_has_no_alpha_and_no_curve():
    pixels = noise(12, 12, 4)
    result = gblur.blur(Image.frombytes("CMYK", (12, 12), pixels.tobytes()), 2)
    oracle.assert_close(
        np.asarray(result), oracle.blur(pixels, 2, curve=oracle.STORED, alpha=False), False
    )


@pytest.mark.parametrize("sigma", [0, 2])
def test_the_input_is_never_changed_or_shared(sigma, backend):
    image = noise(10, 10, 3, dtype=np.float32)
    gblur.blur(image, sigma)[:] = 0
    assert (image == noise(10, 10, 3, dtype=np.float32)).all()


@pytest.mark.parametrize(
    ("error", "arguments"),
    [
        (ValueError, {"sigma": -1}),
        (ValueError, {"sigma": 10001}),
        (ValueError, {"sigma": float("nan")}),
        (ValueError, {"sigma": (1, 2, 3)}),
        (TypeError, {"sigma": "3"}),
        (TypeError, {"sigma": None}),
        (ValueError, {"algorithm": 5}),
        (ValueError, {"edge": "mirror"}),
        (ValueError, {"passes": 3}),
        (ValueError, {"algorithm": 4, "passes": 11}),
        (TypeError, {"algorithm": 4, "passes": 2.5}),
        (ValueError, {"algorithm": 4, "truncate": 3}),
        (ValueError, {"algorithm": 1, "truncate": 0}),
        (ValueError, {"threads": 0}),
        (TypeError, {"image": [[1, 2]]}),
        (TypeError, {"image": np.zeros((2, 2), complex)}),
        (ValueError, {"image": np.zeros(4, np.uint8)}),
    ],
)
def test_wrong_arguments(error, arguments):
    with pytest.raises(error):
        gblur.blur(**{"image": noise(4, 4), "sigma": 1} | arguments)


def test_blur_file_does_as_the_command_does(run):
    save("a.png")
    written = gblur.blur_file(
        Path("a.png"), "py/a.jpg", "5%", sigma_y=1, region=(2, 2, 9, 9), quality=70, linear=False
    )
    run("a.png -o a.jpg -s 5% --sigma-y 1 --region 2,2,9,9 --quality 70 --no-linear")
    assert written == Path("py/a.jpg")
    assert written.read_bytes() == Path("a.jpg").read_bytes()
    assert gblur.blur_file("a.png", None, (1, 2)) == Path("a-blur.png")
    oracle.assert_close(load("a-blur.png"), oracle.blur(load("a.png"), (1, 2)))


def test_blur_file_reports_and_logs(tmp_path, capsys, caplog):
    limit = Image.MAX_IMAGE_PIXELS
    gblur.blur_file(
        save(tmp_path / "a.png", noise(8, 8, 4)), tmp_path / "b.jpg", 2, report=True, json=True
    )
    assert json.loads(capsys.readouterr().out)["max_error"] <= 1
    assert "flattened on white" in caplog.text
    assert limit == Image.MAX_IMAGE_PIXELS


def test_blur_file_failures(tmp_path):
    source = save(tmp_path / "a.png")
    with pytest.raises(gblur.GblurError, match=r"missing\.png: no such file"):
        gblur.blur_file(tmp_path / "missing.png", tmp_path / "b.png", 1)
    with pytest.raises(ValueError, match="is also an input"):
        gblur.blur_file(source, source, 1)
    with pytest.raises(TypeError, match="colour"):
        gblur.blur_file(source, tmp_path / "b.png", 1, colour=True)


def test_without_the_c_core_the_command_says_once_that_it_is_slow(tmp_path, monkeypatch):
    monkeypatch.delenv("GBLUR_BACKEND", raising=False)
    sources = [save(tmp_path / name) for name in ("a.png", "b.png")]
    script = "import sys; sys.modules['gblur.engine._native'] = None; "
    script += "import gblur.__main__ as m; m.main()"
    done = subprocess.run(
        [sys.executable, "-c", script, *sources], capture_output=True, text=True, check=True
    )
    assert done.stderr.count("\n") == 1
    assert "compiler" in done.stderr
    oracle.assert_close(load(tmp_path / "b-blur.png"), oracle.blur(load(sources[1]), 5))


@pytest.mark.parametrize("mode", ["YCbCr", "HSV", "RGBa"])
def test_sigma_0_changes_no_mode_that_is_blurred_as_rgb(mode):
    image = Image.frombytes(mode, (6, 6), bytes(range(144)))
    assert gblur.blur(image, 0).tobytes() == image.tobytes()


@pytest.mark.parametrize(
    ("keyword", "value"),
    [
        ("mask", noise(4, 4)),
        ("sigma_map", Image.new("L", (4, 4))),
        ("boxes", noise(2, 4)),
        ("format", 3),
        ("depth", noise(2)),
        ("strip", noise(2)),
        ("region", 3),
        ("label", 1.5),
        ("error_map", 3),
    ],
)
def test_a_value_of_the_wrong_type_is_named(run, keyword, value):
    with pytest.raises(TypeError, match=keyword):
        gblur.blur_file(save("a.png"), "b.png", 2, **{keyword: value})


@pytest.mark.parametrize("mode", ["HSV", "YCbCr"])
def test_pixels_outside_a_region_are_untouched_in_any_mode(mode):
    image = Image.frombytes(mode, (30, 20), noise(20, 30, 3).tobytes())
    is_changed = (np.asarray(gblur.blur(image, 2, region=(5, 5, 9, 9))) != image).any(axis=2)
    assert is_changed[5:14, 5:14].all()
    assert is_changed.sum() == 81
