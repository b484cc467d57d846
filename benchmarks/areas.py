"""Blurring a part: many shapes, and a σ that varies."""

import json
import sys
from functools import partial

import numpy as np
from features import has_program
from harness import (
    GBLUR,
    HERE,
    WORK,
    against_the_first,
    command,
    folder,
    lead,
    peak_mib,
    photo,
    photo_file,
    race,
    table,
)
from PIL import Image

import gblur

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
    if has_program("ffmpeg"):  # a box of radius σ√3 has the same variance
        graph = f"[0]format=gbrp[a];[1]format=gbrp[b];[a][b]varblur=max_r={round(SIGMA * 3**0.5)}"
        inputs = "-i", source, "-i", ramp
        runs["ffmpeg's `varblur`, one box"] = command(
            "ffmpeg", "-v", "error", "-y", *inputs, "-lavfi", graph, target
        )
    if has_program("convert"):
        options = "-compose", "Blur", "-define", f"compose:args={SIGMA}", "-composite"
        runs["ImageMagick's variable blur"] = command("convert", source, ramp, *options, target)
    table(f"A full ramp up to σ {SIGMA}, 1920×1080", ["tool", "ms"], race(runs, 5).items())


def shapes():
    pixels, chance = photo(), np.random.default_rng(0)
    boxes = [(x, y, 40, 50) for x, y in chance.integers(0, (3960, 2950), (200, 2)).tolist()]
    cases = {
        "The whole picture": {},
        "200 boxes": {"region": boxes},
        "200 polygons": {"polygon": [_blob(chance) + box[:2] for box in boxes]},
        "200 ellipses": {"ellipse": boxes},
        "200 ellipses, feathered by 10": {"ellipse": boxes, "feather": 10},
        "200 ellipses, erased": {"ellipse": boxes, "erase": True},
    }
    best = race({label: partial(gblur.blur, pixels, 8, **each) for label, each in cases.items()})
    against_the_first("Shapes of 40×50 in a 12-megapixel array, σ 8", best)

    photos, listed = folder(100), WORK / "faces.csv"
    sizes = chance.integers(60, 300, 300).tolist()
    rows = (f"{i // 3}.jpg,{100 + 600 * (i % 3)},300,{s},{s * 1.2}" for i, s in enumerate(sizes))
    listed.write_text("\n".join(["file,x,y,w,h", *rows]))
    cases = {
        "The whole pictures, σ 10": ["-s", 10],
        "`--boxes`, σ 10": ["-s", 10, "--boxes", listed],
        "`--boxes --hide`": ["--boxes", listed, "--hide"],
        "`--boxes --erase`": ["--boxes", listed, "--erase"],
    }
    runs = {k: command(GBLUR, photos, "-o", WORK / "out", *words) for k, words in cases.items()}
    against_the_first("100 JPEGs of 1080p, with three faces each", race(runs, 3))
    _planning()


def _blob(chance):
    """Return twelve corners around the middle of a box of 40×50, each polygon its own."""
    turns = np.exp(2j * np.pi * np.arange(12) / 12) * chance.uniform(0.7, 1, 12)
    corners = np.column_stack([turns.real, turns.imag])
    return (corners - corners.min(0)) / np.ptp(corners, axis=0) * (40, 50)


def _planning():
    runs = {}
    for count in 10_000, 100_000:
        empty, listed = WORK / f"empty-{count}", WORK / f"boxes-{count}.csv"
        empty.mkdir(exist_ok=True)
        for index in range(count):
            (empty / f"{index}.jpg").touch()
        rows = (f"{i // 10}.jpg,{i % 997}.5,{i % 499},40,50" for i in range(10 * count))
        listed.write_text("\n".join(["file,x,y,w,h", *rows]))
        label = f"{count:,} files, {10 * count:,} boxes"
        runs[label] = command(GBLUR, empty, "--boxes", listed, "--dry-run", "-o", WORK / "out")
    against_the_first("Planning, by `--dry-run`", race(runs, 2))


def jpeg_blocks():
    photos, listed, out = folder(20, 4000, 3000), WORK / "three-faces.csv", WORK / "out-folder"
    faces = [(500 + 1200 * i, 700 + 600 * i, 150, 200) for i in range(3)]
    rows = (f"{n}.jpg,{','.join(map(str, face))}" for n in range(20) for face in faces)
    listed.write_text("\n".join(["file,x,y,w,h", *rows]))
    ours = GBLUR, photos, "--boxes", listed, "--hide", "-o", out
    runs = {
        "An OpenCV script that blurs only the boxes": command(
            sys.executable, HERE / "peer.py", "OpenCV", 32, photos, out, json.dumps(faces)
        ),
        "gblur with `--quality 90`, which encodes all again": command(*ours, "--quality", 90),
        "gblur": command(*ours),
    }
    best = race(runs, 5)
    rows = ([name, time, lead(time, [next(iter(best.values()))])] for name, time in best.items())
    table("20 JPEGs of 12 megapixels, with three faces each", ["work", "ms", "lead"], rows)

    two = "--region", "900,900,150,200", "--region", "5000,9000,150,200", "--hide"
    target, huge = WORK / "out.jpg", photo_file("panorama.jpg", 8000, 15000)
    print(f"\nTwo faces in 120 megapixels: {peak_mib(GBLUR, huge, *two, '-o', target):.0f} MiB.")

    def growth(quality, optimize):
        source = photo_file(f"q{quality}-{optimize}.jpg", quality=quality, optimize=optimize)
        gblur.blur_file(source, target, region=faces, hide=True)
        return f"{target.stat().st_size / source.stat().st_size:.3f}"

    rows = ([quality, growth(quality, False), growth(quality, True)] for quality in (50, 75, 95))
    table("The output's size over the input's", ["quality", "usual tables", "fitted tables"], rows)
