"""Drawn screenshots with random keys in them, and what Tesseract reads there."""

import os
import random
import string
import subprocess
from functools import cache
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageDraw, ImageFont

COUNT = 60
_FONTS = (
    "DejaVuSans.ttf",
    "DejaVuSansMono.ttf",
    "LiberationSans-Regular.ttf",
    "LiberationSerif-Regular.ttf",
    "LiberationMono-Regular.ttf",
    None,  # Pillow's own
)
_SIZES = 14, 16, 20, 26, 32
_THEMES = ("#111", "#fff"), ("#ddd", "#1e1e1e")  # the text, and the background
_PLAIN_LINES = "Settings for the billing service", "Created on Monday by the owner", "Keep it safe"
_AROUND_KEYS = (
    ("Secret key", "was created today"),
    ("Use", "for testing"),
    ("Token:", ""),
    ("", "(active)"),
    ("", ""),
)


class Word(NamedTuple):
    text: str
    ink: np.ndarray  # true at each pixel that the word covers by at least a quarter
    line: int


class Screenshot(NamedTuple):
    image: Image.Image
    keys: list[Word]
    other_words: list[Word]


@cache
def _font(name, size):
    """Return a font of the system, or Pillow's own if that is not installed."""
    try:
        return ImageFont.truetype(name or "", size)
    except OSError:
        return ImageFont.load_default(size)


def screenshot(seed):
    """Draw five lines of text. The second and the fourth each hold a key."""
    chance = random.Random(seed)
    size = _SIZES[seed % len(_SIZES)]
    font = _font(_FONTS[seed % len(_FONTS)], size)
    colour, background = _THEMES[seed // 30 % 2]
    lines = list(_PLAIN_LINES)
    for place, (before, after) in zip((1, 3), chance.sample(_AROUND_KEYS, 2), strict=True):
        secret = "".join(chance.choices(string.ascii_letters + string.digits, k=24))
        lines.insert(place, f"{before} sk_{chance.choice(['live', 'test'])}_{secret} {after}")

    image = Image.new("RGB", (44 * size, 10 * size), background)
    words = []
    for number, line in enumerate(lines):
        x = size
        for text in line.split():
            mask = Image.new("L", image.size)
            ImageDraw.Draw(mask).text((x, round(size * (1 + 1.6 * number))), text, 255, font)
            image.paste(colour, mask=mask)
            words.append(Word(text, np.asarray(mask) >= 64, number))
            x += round(font.getlength(text + " "))
    keys = [word for word in words if word.text.startswith("sk_")]
    return Screenshot(image, keys, [word for word in words if not word.text.startswith("sk_")])


def read_by_tesseract(name, *form):
    """Return what Tesseract prints for a picture: its text, or another form such as "tsv"."""
    environment = os.environ | {"OMP_THREAD_LIMIT": "1"}
    command = ["tesseract", name, "-", *form]
    return subprocess.run(command, capture_output=True, check=True, env=environment).stdout
