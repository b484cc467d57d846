"""Each option does what its declaration says, since the short cuts rely on that."""

from pathlib import Path

import numpy as np
import pytest
from features import needs_models
from jpegs import jpeg
from samples import load, noise, save

import gblur
from gblur.arrays import thumbnails
from gblur.options import Affects, BlurOptions, blur_options
from gblur.options.declaration import declarations_of

pytestmark = pytest.mark.usefixtures("run")
DECLARATIONS = declarations_of(BlurOptions)
REGION = {"region": "60,50,30,30"}
GREY_PICTURE = "grey.png"  # white in the region

# For each option: keywords that use it, and blur no more than the region and its surroundings.
EXAMPLES = {
    "sigma": REGION | {"sigma": 3},
    "sigma_x": REGION | {"sigma_x": 2},
    "sigma_y": REGION | {"sigma_y": 2},
    "sigma_z": {"sigma_z": 1},
    "algorithm": REGION | {"algorithm": 4},
    "passes": REGION | {"algorithm": 4, "passes": 2},
    "truncate": REGION | {"algorithm": 1, "truncate": 2},
    "edge": REGION | {"edge": "reflect"},
    "expand": {"expand": True},
    "linear": REGION | {"linear": False},
    "region": REGION,
    "ellipse": {"ellipse": "60,50,30,30"},
    "polygon": {"polygon": "60,50,90,50,60,80"},
    "pad": REGION | {"pad": 4},
    "feather": REGION | {"feather": 4},
    "mask": {"mask": GREY_PICTURE, "hide": True},
    "sigma_map": {"sigma_map": GREY_PICTURE},
    "focus": {"sigma_map": GREY_PICTURE, "focus": "0,0"},
    "invert": {"region": "0,100,100%,49", "invert": True},
    "isolate": REGION | {"isolate": True},
    "find": {"find": "faces"},
    "confidence": {"find": "faces", "confidence": 0.5},
    "hide": REGION | {"hide": True},
    "erase": REGION | {"erase": True},
    "fill": REGION | {"erase": True, "fill": "red"},
    "tint": REGION | {"tint": "black,40%"},
    "dither": REGION | {"dither": True},
    "strip": REGION | {"strip": True},
}
# These usually touch most of a JPEG's blocks, so gblur does not try to keep the others.
WIDE_AREAS = "sigma_map", "focus", "invert"
FAR_FROM_THE_REGION = np.s_[120:]


def cases(names):
    """Return the names as cases of a test. Those that look for faces need the model."""
    return [pytest.param(n, marks=needs_models if "find" in EXAMPLES[n] else ()) for n in names]


def test_each_option_has_an_example():
    assert EXAMPLES.keys() == DECLARATIONS.keys()


@pytest.mark.parametrize("name", cases(EXAMPLES))
def test_the_declaration_says_whether_pixels_outside_the_area_stay(name):
    grey = np.zeros((149, 203), "B")
    grey[50:80, 60:90] = 255
    save(GREY_PICTURE, grey)
    sharp = noise(149, 203, 3)
    result = load(gblur.blur_file(save("in.png", sharp), **EXAMPLES[name]))
    stay = np.array_equal(result[FAR_FROM_THE_REGION], sharp[FAR_FROM_THE_REGION])
    assert stay == (DECLARATIONS[name].affects is not Affects.WHOLE_FRAME)


@pytest.mark.parametrize("name", cases(name for name in EXAMPLES if name not in WIDE_AREAS))
def test_the_declaration_says_whether_a_jpeg_keeps_its_blocks(monkeypatch, name):
    pytest.importorskip("gblur.formats._blocks")
    monkeypatch.delenv("GBLUR_BACKEND", raising=False)
    save(GREY_PICTURE, np.pad(np.full((30, 30), 255, "B"), [(50, 69), (60, 113)]))
    Path("in.jpg").write_bytes(jpeg())
    result = load(gblur.blur_file("in.jpg", **EXAMPLES[name]))
    are_kept = np.array_equal(result[FAR_FROM_THE_REGION], load("in.jpg")[FAR_FROM_THE_REGION])
    assert are_kept == (DECLARATIONS[name].affects is not Affects.WHOLE_FRAME)


@pytest.mark.parametrize("name", DECLARATIONS)
def test_only_options_of_the_kernel_leave_the_short_cut_for_small_arrays_open(name):
    keywords = EXAMPLES[name]
    is_of_kernel = DECLARATIONS[name].affects is Affects.KERNEL
    if is_of_kernel:
        keywords = {key: value for key, value in keywords.items() if key != "region"}
    assert thumbnails.is_plain(blur_options(**keywords)) == is_of_kernel
