"""Quirks of the libraries' versions, present and to come, that gblur must allow for."""

import json
import os
from pathlib import Path

import imagecodecs
import numpy as np
import oracle
import pytest
import tifffile
from PIL import Image
from samples import load, noise, save

import gblur
from gblur.formats import pnm
from gblur.formats.jpeg import streaming
from gblur.image.pillow import LAYOUTS, view

pytestmark = pytest.mark.usefixtures("run")


@pytest.mark.parametrize(
    "wrong_call",
    [lambda *_: Image.open("in.ppm", no_such_option=1), lambda *_: Image.no_such_function()],
    ids=["argument", "name"],
)
def test_a_wrong_call_is_not_blamed_on_the_file(monkeypatch, wrong_call):
    monkeypatch.setattr(pnm, "read", wrong_call)
    with pytest.raises(gblur.GblurError, match="met a fault in gblur"):
        gblur.blur_file(save("in.ppm"))


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.parametrize(
    "changed_view",
    [lambda raster: view(raster).copy(), lambda raster: object()],
    ids=["decodes into a copy", "has no private image"],
)
def test_a_pillow_that_has_changed_gives_the_same_picture(monkeypatch, request, mode, changed_view):
    save("in.jpg", Image.fromarray(noise(24, 32, 3)).convert(mode))
    expected = gblur.blur_file("in.jpg", "expected.tif")
    monkeypatch.setattr(streaming, "view", changed_view)
    streaming._private_decoder_works.cache_clear()
    request.addfinalizer(streaming._private_decoder_works.cache_clear)
    assert np.array_equal(load(gblur.blur_file("in.jpg", "out.tif")), load(expected))


@pytest.mark.parametrize("mode", ["L", "RGBX", "CMYK"])
def test_the_installed_pillow_lets_a_jpeg_stream(mode):
    assert streaming._private_decoder_works(mode.removesuffix("X"), LAYOUTS[mode])


def test_jxlpy_does_not_print_into_the_json(run):
    pytest.importorskip("jxlpy")
    Path("in.jxl").write_bytes(imagecodecs.jpegxl_encode(noise(8, 8, 3, dtype="f")))
    done = run("in.jxl --json", status=1, env=os.environ | {"PYTHONUNBUFFERED": "1"})
    assert list(json.loads(done.stdout)) == ["input", "error"]


def test_a_jpeg_xl_without_a_container_is_read(run):
    pytest.importorskip("jxlpy")
    sharp = noise(24, 32, 3)
    data = imagecodecs.jpegxl_encode(sharp, lossless=True, usecontainer=False)
    Path("in.jxl").write_bytes(data)
    run("in.jxl -s 2 -o out.png")
    oracle.assert_close(load("out.png"), oracle.blur(sharp, 2))


def test_heic_keeps_its_light_levels(run):
    pillow_heif = pytest.importorskip("pillow_heif")
    levels = {"max_content_light_level": 1000, "max_pic_average_light_level": 400}
    picture = pillow_heif.from_bytes("RGB", (64, 64), noise(64, 64, 3).tobytes())
    picture.save("in.heic", content_light_level=levels)
    run("in.heic")
    assert b"clli\x03\xe8\x01\x90" in Path("in-blur.heic").read_bytes()


def test_tifffiles_note_of_the_axes_may_come_in_any_order(run):
    pages = np.zeros((2, 2, 8, 9), "B")
    pages[:, 1] = 200  # the second channel
    note = '{"axes": "ZCYX", "shape": [2, 2, 8, 9]}'
    tifffile.imwrite("in.tif", pages, photometric="minisblack", description=note, metadata=None)
    run("in.tif -s 0 --sigma-z 1 -q")
    assert tifffile.imread("in-blur.tif", key=range(4))[:, 0, 0].tolist() == [0, 200, 0, 200]
