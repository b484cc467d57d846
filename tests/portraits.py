"""The sample portrait, where its face is, and how to tell what a run covered."""

import io
from pathlib import Path

import numpy as np
from PIL import Image

SAMPLES = Path(__file__).parents[1] / "sample_images"
PORTRAIT = Image.open(io.BytesIO((SAMPLES / "portrait.jpg").read_bytes())).resize((256, 300))
FACE = np.s_[75:160, 98:168]  # from the eyebrows to the chin
COAT = np.s_[230:]
COVER = "--find faces --erase --fill lime"


def is_covered(image):
    """Return which pixels of an image have the colour of COVER, allowing for lossy formats."""
    red, green, blue = np.asarray(image.convert("RGB"), int).transpose(2, 0, 1)
    return (green > 150) & (green - red > 70) & (green - blue > 70)


def assert_only_the_face_is_covered(image):
    assert is_covered(image)[FACE].all()
    assert not is_covered(image)[COAT].any()
