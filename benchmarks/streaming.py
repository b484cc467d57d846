"""What streaming buys: memory, reports, and frames through a pipe."""

import numpy as np
import tifffile
from features import has_program
from harness import GBLUR, WORK, command, folder, lead, peak_mib, photo, photo_file, race, table
from PIL import Image, ImageSequence

FRAMES = 100


def deep_tiff():
    if not (path := WORK / "deep.tif").exists():
        tifffile.imwrite(path, photo() * np.uint16(257), compression="zlib", rowsperstrip=64)
    return path


def animation():
    if not (path := WORK / "animation.gif").exists():
        indexed = Image.fromarray(photo(640, 360)).quantize()
        frames = [indexed.rotate(angle / 10) for angle in range(200)]
        frames[0].save(path, save_all=True, append_images=frames[1:], duration=40)
    return path


def memory():
    jpeg = photo_file("photo.jpg")
    cases = {
        "JPEG to JPEG": [jpeg],
        "The same at 8000×15000": [photo_file("panorama.jpg", 8000, 15000)],
        "PNG to PNG": [photo_file("photo.png")],
        "16-bit RGB TIFF in strips": [deep_tiff()],
        "JPEG with `-a 3`": [jpeg, "-a", 3],
        "JPEG with `--report`": [jpeg, "--report"],
        "GIF of 200 frames, 640×360, σ 3": [animation(), "-s", 3],
        "10 JPEGs of 1920×1080": [folder(10)],
        "100 of them": [folder(100)],
    }

    def row(label):
        words = GBLUR, "-j", 2, "-s", 10, "-o", f"{WORK}/out/", *cases[label]
        return [label, race({"": command(*words)}, 3)[""], peak_mib(*words)]

    table("Memory: 4000×3000, σ 10, two threads", ["work", "ms", "peak MiB"], map(row, cases))


def reports():
    plain = GBLUR, photo_file("photo.jpg"), "-s", 10, "-o", WORK / "out.jpg"
    options = ["", "--report", "--report -a 4 --reference 1"]
    best = race({each: command(*plain, *each.split()) for each in options}, 5)
    rows = (
        [f"`{each}`" if each else "none", best[each], f"{best[each] / best['']:.1f}"]
        for each in options
    )
    table("Reports on a 12-megapixel JPEG, σ 10", ["options", "ms", "times the plain run"], rows)


def pipe():
    """Each contestant reads PPM frames from a pipe, and writes them to another."""
    if not has_program("ffmpeg"):
        return
    if not (frames := WORK / "frames.ppm").exists():
        frames.write_bytes(photo_file("frame.ppm", 1920, 1080).read_bytes() * FRAMES)
    ffmpeg = "ffmpeg -v error -f image2pipe -c:v ppm -i - -vf gblur={} -f image2pipe -c:v ppm -"

    def row(sigma):
        filters = f"{GBLUR} - -s {sigma}", ffmpeg.format(sigma)
        lines = (f"cat '{frames}' | {each} | cat > /dev/null" for each in filters)
        ours, theirs = race({line: command("sh", "-c", line) for line in lines}, 3).values()
        return [sigma, 1000 * FRAMES / ours, 1000 * FRAMES / theirs, f"{theirs / ours:.2f}"]

    header = ["σ", "gblur", "ffmpeg's `gblur` filter", "lead"]
    table("1920×1080 frames through a pipe: frames a second", header, map(row, (2, 8, 30)))


def stack():
    def row(pages):
        path = WORK / f"stack-{pages}.tif"
        slices = np.random.default_rng(0).integers(0, 4096, (pages, 512, 512), np.uint16)
        tifffile.imwrite(path, slices, imagej=True, metadata={"axes": "ZYX"})
        return [pages, peak_mib(GBLUR, path, "-s", 2, "--sigma-z", 1.5, "-o", WORK / "out.tif")]

    table("`--sigma-z 1.5` on 16-bit pages of 512×512", ["pages", "peak MiB"], map(row, (30, 300)))


def gif():
    """A pan across a photo, so that every pixel changes. Each frame gets its own palette."""
    if not has_program("ffmpeg"):
        return
    if not (source := WORK / "pan.gif").exists():
        wide = Image.fromarray(photo(880, 360))
        first, *rest = (wide.crop((4 * i, 0, 4 * i + 640, 360)).quantize() for i in range(60))
        first.save(source, save_all=True, append_images=rest, duration=40)
    ours, theirs, exact = WORK / "out-gblur.gif", WORK / "out-ffmpeg.gif", WORK / "exact.png"
    graph = "gblur=3,split[a][b];[a]palettegen=stats_mode=single[p];[b][p]paletteuse=new=1"
    runs = {
        ours: command(GBLUR, source, "-s", 3, "-o", ours),
        theirs: command("ffmpeg", "-v", "error", "-y", "-i", source, "-lavfi", graph, theirs),
    }
    best = race(runs, 3)
    command(GBLUR, source, "-s", 3, "-o", exact)()
    error = np.abs(_frames_of(ours) - _frames_of(exact)).mean()
    row = [*best.values(), lead(best[ours], [best[theirs]]), ours.stat().st_size >> 10, error]
    header = ["gblur, ms", "ffmpeg, ms", "lead", "gblur's KiB", "its mean error in levels"]
    table("A photographic GIF: 60 frames of 640×360, σ 3", header, [row])


def _frames_of(path):
    return np.array([each.convert("RGB") for each in ImageSequence.Iterator(Image.open(path))], int)
