"""The command, from file to file: beside other tools, and as the work grows."""

import json
import signal
import subprocess
import sys
import time

from features import has_program
from harness import GBLUR, HERE, WORK, against_the_first, command, lead, photo_file, race, table
from PIL import Image

PEERS = ["pyvips", "OpenCV"]
COPY_SCRIPT = """
import click
from PIL import Image

@click.command()
@click.argument("source")
@click.option("-o", "--output")
def copy(source, output):
    Image.open(source).save(output, quality=90)

copy()
"""


def contestants(source, sigma):
    def target(name):
        return WORK / f"out-{name}{source.suffix}"

    ours = [GBLUR, source, "-s", sigma, "-o", target("gblur")]
    runs = {"gblur": command(*ours)}
    for name in *PEERS, "Pillow":
        runs[name] = command(sys.executable, HERE / "peer.py", name, sigma, source, target(name))
    runs["no blur"] = command(sys.executable, HERE / "peer.py", "pyvips", 0, source, target("copy"))
    # ImageMagick takes a minute at σ 100.
    if source.stem == "photo" and sigma <= 10 and has_program("convert"):
        runs["ImageMagick"] = command("convert", source, "-blur", f"0x{sigma}", target("magick"))
    return runs


def files():
    cases = [
        ("JPEG, σ 10", photo_file("photo.jpg"), 10),
        ("JPEG, σ 100", photo_file("photo.jpg"), 100),
        ("PNG, σ 10", photo_file("photo.png"), 10),
        ("TIFF, σ 10", photo_file("photo.tif", compression="tiff_adobe_deflate"), 10),
        ("JPEG of 120 megapixels, σ 10", photo_file("panorama.jpg", 8000, 15000), 10),
    ]
    names = list(contestants(*cases[0][1:]))

    def row(label, source, sigma):
        best = race(contestants(source, sigma), 5)
        ratio = lead(best["gblur"], [best[name] for name in PEERS])
        return [label, *(best.get(name, "") for name in names), ratio]

    table("From file to file: ms", ["work", *names, "lead"], (row(*case) for case in cases))
    ours, again = WORK / "out-gblur.png", WORK / "again.png"
    Image.open(ours).save(again)
    print(f"\nThe PNG is {ours.stat().st_size / again.stat().st_size:.2f} times Pillow's size.")


def small_file():
    source, target = photo_file("small.jpg", 500, 375), WORK / "out.jpg"
    (script := WORK / "copy_it.py").write_text(COPY_SCRIPT)
    runs = {
        "A Click script that copies it with Pillow": command(
            sys.executable, script, source, "-o", target
        ),
        "gblur, σ 3": command(GBLUR, source, "-s", 3, "-o", target),
    }
    against_the_first("One JPEG of 500×375", race(runs, 60))

    huge, out = photo_file("panorama.jpg", 8000, 15000), WORK / "out"
    runs = {
        "120 megapixels alone": command(GBLUR, huge, "-s", 10, "-o", f"{out}/"),
        "beside the small JPEG": command(GBLUR, huge, source, "-s", 10, "-o", out),
    }
    against_the_first("A huge file beside a tiny one", race(runs, 7))


def scratch():
    """Force the ways of other systems, on a JPEG that is large enough for threads to matter."""
    without_memfd = "import os; del os.memfd_create"
    ways = {
        "In memory, as on Linux": "pass",
        "A temporary file, as elsewhere": without_memfd,
        "`BytesIO`, which holds the GIL": f"{without_memfd}; scratch._on_disk = lambda: None",
    }
    script = "from gblur.formats import scratch; {}; from gblur.__main__ import main; main()"
    words = photo_file("panorama.jpg", 8000, 15000), "-s", 10, "-o", WORK / "out.jpg"
    runs = {k: command(sys.executable, "-c", script.format(way), *words) for k, way in ways.items()}
    table("Where the encoder writes: 120 megapixels", ["way", "ms"], race(runs, 7).items())


def scripts():
    rule = f"all: {' '.join(map(str, range(8)))}\n%:\n\t{GBLUR} photo.jpg -s 10 -o out/$@.jpg\n"
    (WORK / "eight.mk").write_text(rule)
    source, many = photo_file("photo.jpg"), WORK / "many"
    for index in range(0 if many.exists() else 100_000):
        (many / str(index // 1000)).mkdir(parents=True, exist_ok=True)
        (many / str(index // 1000) / f"{index}.jpg").touch()
    runs = {
        "8 photos under `make -j8`": command("make", "-C", WORK, "-rf", "eight.mk", "-j8"),
        "the same in turn": command("make", "-C", WORK, "-rf", "eight.mk", "-j1"),
        "Planning 100,000 files (`-R -n`)": command(GBLUR, many, "-R", "-n", "-o", WORK / "out"),
    }

    def blur_alone(*options):
        run = command(GBLUR, source, "-s", 10, "--json", "-o", WORK / "out.jpg", *options)
        return f"{min(1000 * json.loads(run().stdout)['seconds'] for _ in range(5)):.1f}"

    def interrupted():
        process = subprocess.Popen([GBLUR, source, "-s", "50", "-a", "1", "-o", WORK / "out.jpg"])
        time.sleep(1)
        start = time.perf_counter()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 128 + signal.SIGINT
        return 1000 * (time.perf_counter() - start)

    rows = [
        *race(runs, 3).items(),
        ("The blur alone, of the whole photo", blur_alone()),
        ("the same, of a 200×200 region", blur_alone("--region", "900,900,200,200")),
        ("From Ctrl-C to the end, in Algorithm 1", interrupted()),
    ]
    table("In scripts", ["work", "ms"], rows)
