"""No short cut can skip an option, not even one that is added later."""

from dataclasses import dataclass

import numpy as np
import pytest
from PIL import Image
from samples import noise

import gblur
from gblur import api
from gblur.arrays import in_memory
from gblur.image import channels
from gblur.options import BlurOptions, parsers
from gblur.options.declaration import option


@dataclass(frozen=True, eq=False)
class WithNegative(BlurOptions):
    negative: bool = option(bool, False)


@pytest.mark.parametrize(
    ("image", "keywords"),
    [
        (noise(64, 64), {}),
        (noise(64, 64, 3), {}),
        (noise(300, 32, 32, 3), {}),
        (noise(5, 3, 16, 16), {"channel_axis": 1}),
        (noise(700, 900, 3), {}),
        (Image.fromarray(noise(9, 9, 3)), {}),
    ],
)
@pytest.mark.parametrize("sigma", [0, 2])
def test_an_option_that_is_added_later_reaches_every_kind_of_input(
    monkeypatch, image, keywords, sigma
):
    def blur_frame(frame, plan, *rest):
        frame = usual_steps(frame, plan, *rest)
        return frame.mapped(channels.negative) if plan.options.negative else frame

    expected, usual_steps = (
        255 - np.asarray(gblur.blur(image, sigma, **keywords)),
        in_memory.blur_frame,
    )
    options = WithNegative(sigma=parsers.pair_of_sigmas(sigma), negative=True)
    monkeypatch.setattr(api, "_cached_options", lambda **_: options)
    monkeypatch.setattr(in_memory, "blur_frame", blur_frame)
    assert np.array_equal(gblur.blur(image, sigma, **keywords), expected)
