"""What must hold for every kind of shape, also one that is added later."""

import numpy as np
import pytest
from PIL import Image, ImageOps
from samples import exif, noise, opened, save
from scipy import ndimage

import gblur
from gblur.options import SHAPE_OPTIONS

NOT_BOXES = {"polygon": "5.2,8.1,26.3,11.2,9.4,22.7"}


@pytest.mark.parametrize("orientation", range(2, 9))
@pytest.mark.parametrize("option", SHAPE_OPTIONS)
@pytest.mark.parametrize("more", [{}, {"feather": 4}, {"hide": True, "pad": 3}], ids=str)
def test_a_shape_lies_on_the_picture_as_displayed(tmp_path, option, orientation, more):
    options = {option: NOT_BOXES.get(option, "5,8,21,14"), **more}
    source = save(tmp_path / "a.png", noise(40, 50, 3), exif=exif(orientation))
    result = ImageOps.exif_transpose(opened(gblur.blur_file(source, None, 3, **options)))
    upright = Image.fromarray(np.asarray(ImageOps.exif_transpose(opened(source))))
    expected = gblur.blur(upright, 3, **options)
    assert np.abs(np.asarray(result, int) - np.asarray(expected)).max() <= 2


@pytest.mark.parametrize("option", SHAPE_OPTIONS)
@pytest.mark.parametrize("pad", [2, 6, "15%"])
def test_padding_adds_a_margin_all_around(option, pad):
    def covered(**more):
        shape = {option: NOT_BOXES.get(option, "5,8,21,14")}
        return (
            gblur.blur(np.zeros((40, 50), np.uint8), erase=True, fill="white", **shape, **more) > 0
        )

    assert covered(pad=pad)[ndimage.binary_dilation(covered())].all()
