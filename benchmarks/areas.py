"""A σ that varies: beside the plain run, and beside other tools."""

import shutil

import numpy as np
from harness import GBLUR, WORK, command, peak_mib, photo_file, race, table
from PIL import Image

SIGMA = 20


def ramp_file(width, height):
    path = WORK / f"ramp-{width}.png"
    Image.fromarray(np.tile(np.linspace(0, 255, width).astype("B"), (height, 1))).save(path)
    return path


def varying():
    plain = GBLUR, photo_file("photo.jpg"), "-s", SIGMA, "-o", WORK / "out.jpg"
    cases = {
        "The whole picture": [],
        "A full ramp as `--sigma-map`": ["--sigma-map", ramp_file(4000, 3000)],
        "Tilt-shift, by a feathered region": [
            "--region",
            "0,45%,100%,10%",
            "--feather",
            "30%",
            "--invert",
        ],
        "A feathered ellipse of 180×240": ["--ellipse", "900,900,180,240", "--feather", 30],
        "All but an ellipse, isolated": ["--ellipse", "900,900,1800,1800", "--invert", "--isolate"],
    }
    best = race({label: command(*plain, *words) for label, words in cases.items()}, 7)
    rows = (
        [
            label,
            best[label],
            f"{best[label] / best['The whole picture']:.1f}",
            peak_mib(*plain, *words),
        ]
        for label, words in cases.items()
    )
    table(
        f"Areas of a 12-megapixel JPEG, σ {SIGMA}",
        ["work", "ms", "times the first", "peak MiB"],
        rows,
    )
    _beside_others()


def _beside_others():
    source, ramp, target = (
        photo_file("frames/0.jpg", 1920, 1080),
        ramp_file(1920, 1080),
        WORK / "out.jpg",
    )
    runs = {"gblur": command(GBLUR, source, "-s", SIGMA, "--sigma-map", ramp, "-o", target)}
    if shutil.which("ffmpeg"):  # a box of radius σ√3 has the same variance
        graph = f"[0]format=gbrp[a];[1]format=gbrp[b];[a][b]varblur=max_r={round(SIGMA * 3**0.5)}"
        inputs = "-i", source, "-i", ramp
        runs["ffmpeg's `varblur`, one box"] = command(
            "ffmpeg", "-v", "error", "-y", *inputs, "-lavfi", graph, target
        )
    if shutil.which("convert"):
        options = "-compose", "Blur", "-define", f"compose:args={SIGMA}", "-composite"
        runs["ImageMagick's variable blur"] = command("convert", source, ramp, *options, target)
    table(f"A full ramp up to σ {SIGMA}, 1920×1080", ["tool", "ms"], race(runs, 5).items())
