"""What every benchmark needs: a photo, a fair race, and a table."""

import os
import subprocess
import sys
import time
from functools import cache, partial
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

HERE = Path(__file__).resolve().parent
WORK = HERE.parent / "build" / "bench"
GBLUR = Path(sys.executable).with_name("gblur")
ROUNDS = int(os.environ.get("ROUNDS", 11))


def photo(width=4000, height=3000, seed=0):
    """Enlarge the sample photograph, and give it a sensor's noise."""
    sample = np.asarray(Image.open(HERE.parent / "sample_images" / "coffee.jpg"))
    smooth = cv2.resize(sample, (width, height), interpolation=cv2.INTER_CUBIC)
    noise = np.random.default_rng(seed).standard_normal(smooth.shape, np.float32)
    return (smooth + 4 * noise + 0.5).clip(0, 255).astype(np.uint8)


@cache
def photo_file(name, width=4000, height=3000, seed=0, **options):
    """A JPEG has quality 90 and 4:2:0 colour, which every contestant also writes."""
    path = WORK / name
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        Image.fromarray(photo(width, height, seed)).save(path, **options or {"quality": 90})
    return path


def folder(count, width=1920, height=1080, first=0):
    """Return a folder of JPEGs."""
    path = WORK / f"folder-{width}-{first}-{count}"
    path.mkdir(parents=True, exist_ok=True)
    for index in range(first, first + count):
        source = photo_file(f"frames-{width}/{index % 40}.jpg", width, height, index % 40)
        if not (link := path / f"{index}.jpg").exists():
            os.link(source, link)
    return path


def race(contestants, rounds=ROUNDS, prepare=lambda: None):
    """Return each one's best time in ms. They take turns, so that noise falls on all alike.

    Whatever takes over ten seconds runs only once.
    """
    best = dict.fromkeys(contestants, float("inf"))
    for turn in range(rounds):
        for name, work in contestants.items():
            if turn == 0 or best[name] < 10_000:
                prepare()
                start = time.perf_counter()
                work()
                best[name] = min(best[name], 1000 * (time.perf_counter() - start))
    return best


def command(*words, **environment):
    """Return a function that runs a command. Python keeps its bytecode, as it does for users."""
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""} | environment
    return partial(
        subprocess.run, list(map(str, words)), check=True, env=environment, stdout=subprocess.PIPE
    )


def peak_mib(*words):
    """A child starts with its parent's peak, so a small parent does the measuring."""
    measure = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True);"
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    peak = int(command(sys.executable, "-c", measure, *words)().stdout.split()[-1])
    return peak / (2**20 if sys.platform == "darwin" else 2**10)


def lead(ours, peers):
    """Return gblur's speed over that of the fastest peer."""
    return f"{min(peers) / ours:.2f}"


def table(title, header, rows):
    """Print a Markdown table, row by row as each is measured."""
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (
            f"{cell:.{0 if cell >= 10 else 2}f}" if isinstance(cell, float) else str(cell)
            for cell in row
        )
        print(f"| {' | '.join(cells)} |", flush=True)


def against_the_first(title, best):
    first = next(iter(best.values()))
    rows = ([label, time, f"{time / first:.2f}"] for label, time in best.items())
    table(title, ["work", "ms", "times the first"], rows)
