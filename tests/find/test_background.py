"""--find background, with the real models."""

import numpy as np
import pytest
import samples
from features import needs_models
from PIL import ImageOps
from portraits import PORTRAIT, SAMPLES
from samples import load, opened, save

import gblur

pytestmark = [needs_models, pytest.mark.usefixtures("run")]
EYES_AND_NOSE = np.s_[85:130, 105:160]
FLAG = np.s_[:150, :50]


def test_it_is_like_the_blur_through_the_samples_own_mask(run):
    run(SAMPLES / "portrait.jpg", "--find background --strict -o found.png")
    run(
        SAMPLES / "portrait.jpg",
        "-s 2% --invert --isolate -o given.png --mask",
        SAMPLES / "subject.png",
    )
    to_given = np.abs(load("found.png") - load("given.png").astype(int)).mean()
    to_sharp = np.abs(load("found.png") - load(SAMPLES / "portrait.jpg").astype(int)).mean()
    assert to_given < to_sharp / 4


def test_a_photo_that_exif_turns(run):
    save("in.png", PORTRAIT.rotate(90, expand=True), exif=samples.exif(6))
    run("in.png --find background")
    for result in opened("in-blur.png"), gblur.blur(opened("in.png"), find="background"):
        change = np.abs(np.asarray(ImageOps.exif_transpose(result), int) - PORTRAIT)
        assert change[EYES_AND_NOSE].max() <= 1
        assert change[FLAG].mean() > 3


def test_without_a_face_it_is_doubted(run):
    line = SAMPLES / "coffee.jpg", "--find background -o out.jpg"
    assert "has no clear face" in run(*line, silent=False).said
    assert "(--strict)" in run(*line, "--strict", status=1).said


def test_several_frames_are_refused_by_name(run):
    save("in.tif", PORTRAIT.copy(), save_all=True, append_images=[PORTRAIT.copy()])
    assert "works only for a still" in run("in.tif --find background", status=1).said


@pytest.mark.parametrize(
    "other", ["--hide", "--erase", "--region 1,1,9,9", "--mask in.png", "--boxes a.csv", "--invert"]
)
def test_other_areas_are_refused_by_name(run, other):
    said = run(save("in.png"), "--find background", other, status=2).said
    assert f"cannot be combined with {other.split()[0]}" in said
