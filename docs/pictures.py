"""Draw the pictures of the manual. Those of the gallery come from running its lines."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
from itertools import islice
from pathlib import Path

import numpy as np
import tifffile
from PIL import Image, ImageDraw, ImageFont

import gblur

HERE = Path(__file__).parent
SAMPLES = HERE.parent / "sample_images"
GAP, CAPTION, PANEL = 8, 34, (440, 400)
SCREEN, CLIP_FRAME = "night.png", 50
# Stand-ins for the desktop's programs in the lock-screen recipe.
DESKTOP = f"grim() {{ gblur {SCREEN} -s 0 -f ppm -o -; }}; swaylock() {{ test -f $2; }}\n"


def gallery():
    """Return each line of the manual that has a picture, by the picture's path."""
    text = "".join(page.read_text(encoding="utf-8") for page in sorted(HERE.glob("*.md")))
    return {path: line for line, path in re.findall(r"```sh\n(.*)\n```\n\n!\[.*\]\((.*)\)", text)}


def run_recipe(line, folder):
    """Run a line among copies of the samples, and return its input and its output."""
    shutil.copytree(SAMPLES, folder, dirs_exist_ok=True)
    before = set(folder.iterdir())
    path = os.path.dirname(sys.executable) + os.pathsep + os.environ["PATH"]
    subprocess.run(
        ["bash", "-ec", DESKTOP + line], cwd=folder, env=os.environ | {"PATH": path}, check=True
    )
    (result,) = set(folder.iterdir()) - before
    named = (folder / word for word in line.split() if folder / word in before)
    return next(named, folder / SCREEN), result


def shaded(path):
    """Show a height map lit from the top left, with its holes in blue."""
    metres = tifffile.imread(path).astype(float)
    is_hole = metres < 0
    metres[is_hole] = np.nan
    slope = np.nan_to_num(sum(np.gradient(metres)))
    grey = (150 + 4 * slope).clip(0, 255)
    pixels = np.where(is_hole[..., None], (40, 90, 200), grey[..., None])
    return Image.fromarray(pixels.astype(np.uint8)).resize((600, 400), Image.Resampling.NEAREST)


def shown(path):
    if path.suffix == ".mp4":
        import av

        with av.open(str(path)) as video:
            return next(islice(video.decode(video=0), CLIP_FRAME, None)).to_image()
    return shaded(path) if path.suffix == ".tif" else Image.open(path)


def before_and_after(*paths):
    """Lay two pictures side by side at one scale. What is transparent shows dark grey."""
    images = list(map(shown, paths))
    width, height = images[1].size
    page = Image.new("RGB", (2 * width + GAP, height), "white")
    for index, image in enumerate(images):
        panel = Image.new("RGBA", (width, height), (40, 40, 46))
        panel.alpha_composite(
            image.convert("RGBA"), ((width - image.width) // 2, (height - image.height) // 2)
        )
        page.paste(panel, (index * (width + GAP), 0))
    page.thumbnail((2 * PANEL[0], PANEL[1]), Image.Resampling.LANCZOS)
    return page


def linear_light():
    sharp = Image.open(SAMPLES / "night.png").crop((240, 20, 600, 400))
    panels = {
        "Original": sharp,
        "Gamma space, as most tools blur": gblur.blur(sharp, 8, linear=False),
        "gblur: linear light": gblur.blur(sharp, 8),
    }
    page = Image.new("RGB", (3 * (sharp.width + GAP) - GAP, sharp.height + CAPTION), "white")
    for index, (caption, panel) in enumerate(panels.items()):
        left, font = index * (sharp.width + GAP), ImageFont.load_default(18)
        page.paste(panel, (left, 0))
        ImageDraw.Draw(page).text((left + 4, sharp.height + 6), caption, "black", font)
    return page


if __name__ == "__main__":
    (HERE / "gallery").mkdir(exist_ok=True)
    for picture, recipe in gallery().items():
        with tempfile.TemporaryDirectory() as scratch:
            before_and_after(*run_recipe(recipe, Path(scratch))).save(HERE / picture, quality=85)
    linear_light().save(HERE / "linear-light.png", optimize=True)
    gblur.blur_file(SAMPLES / "night.png", HERE / "compare.png", 10, compare=True)
