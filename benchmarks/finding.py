"""--find faces, beside the deface command at its defaults."""

import subprocess
import sys

import numpy as np
from features import has_program
from harness import GBLUR, HERE, WORK, command, lead, peak_mib, photo, race, table
from PIL import Image
from video import FFMPEG

PHOTOS = 10
FRAMES = 30


def deface():
    """Return the command, from an environment of its own, or None if it does not install."""
    environment = WORK / "deface"
    program = environment / "bin" / "deface"
    if not program.exists():
        command(sys.executable, "-m", "venv", environment)()
        packages = "deface", "onnx", "onnxruntime"  # with ONNX Runtime, it is at its fastest
        subprocess.run([environment / "bin" / "pip", "install", "-q", *packages])
    return program if program.exists() else None


def with_people(name, width, height, seed=0):
    """Save the noisy photograph with the sample portrait on it, in three sizes."""
    if not (path := WORK / name).exists():
        picture = Image.fromarray(photo(width, height, seed))
        portrait = Image.open(HERE.parent / "sample_images" / "portrait.jpg")
        for place, part in zip(np.linspace(0.1, 0.7, 3), (0.5, 0.3, 0.15), strict=True):
            size = round(part * height * portrait.width / portrait.height), round(part * height)
            picture.paste(portrait.resize(size), (round(place * width), height // 3))
        path.parent.mkdir(parents=True, exist_ok=True)
        picture.save(path, quality=90)
    return path


def faces():
    if not has_program("ffmpeg"):
        return
    photos = [with_people(f"people/{n}.jpg", 4000, 3000, n) for n in range(PHOTOS)]
    clip = WORK / "people.mp4"
    long_clip = WORK / "people-long.mp4"
    still = "-loop", 1, "-framerate", 30, "-i", with_people("people.ppm", 2100, 1200)
    pan = "-vf", "crop=1920:1080:2*n:n,format=yuv420p", "-frames:v", FRAMES
    command(*FFMPEG, *still, *pan, "-preset", "veryfast", clip)()
    command(*FFMPEG, "-stream_loop", 9, "-i", clip, "-c", "copy", long_clip)()

    def ours(*inputs):
        return GBLUR, *inputs, "--find", "faces", "-o", f"{WORK}/found/"

    def row(work, inputs):
        contestants = {"gblur": command(*ours(*inputs))}
        if peer := deface():
            contestants["deface"] = command(peer, *inputs, ORT_DISABLE_TELEMETRY="1")
        own, *others = race(contestants, 2).values()
        return [work, own, *others, lead(own, others)] if others else [work, own, "", ""]

    rows = [
        row(f"{PHOTOS} photos of 12 megapixels", photos),
        row(f"{FRAMES} frames of 1080p H.264", [clip]),
    ]
    table("Finding and hiding faces", ["work", "gblur", "deface", "lead"], rows)
    inputs = {"One photo": photos[0], f"{FRAMES} frames": clip, f"{10 * FRAMES} frames": long_clip}
    rows = ([work, peak_mib(*ours(path))] for work, path in inputs.items())
    table("The same", ["work", "peak MiB"], rows)
