"""Animations compose as in a browser, and what is still stays still. libvips is the judge."""

import struct
from pathlib import Path

import numpy as np
import oracle
import pytest
from PIL import GifImagePlugin, Image, ImageDraw
from samples import frames, noise, save

import gblur

COFFEE = Path(__file__).parents[2] / "sample_images" / "coffee.jpg"


def played(name):
    """Return the frames as RGBA, with black where they are transparent."""
    image = pytest.importorskip("pyvips").Image.new_from_buffer(Path(name).read_bytes(), "", n=-1)
    pixels = (image if image.bands == 4 else image.bandjoin(255)).numpy()
    pixels = np.where(pixels[..., 3:] > 0, pixels, 0)
    return pixels.reshape(image.get("n-pages"), -1, image.width, 4)


def gif_of(size, *parts):
    """Each part is an image with a palette, its offset, and Pillow's options."""
    data = b"GIF89a" + struct.pack("<HHBxx", *size, 0)
    for image, offset, options in parts:
        data += b"".join(
            GifImagePlugin.getdata(image, offset, include_color_table=True, duration=50, **options)
        )
    return data + b";"


def patch(size, *colours):
    image = Image.fromarray((noise(size[1], size[0]) % len(colours)).astype("B"))
    image.putpalette([level for colour in colours for level in colour])
    return image


RED, BLUE, GREYS = (200, 0, 0), (0, 0, 200), [(level,) * 3 for level in range(4)]
CLEARING = {"transparency": 1, "disposal": 2}


@pytest.mark.parametrize(
    "parts",
    [
        [
            (patch((9, 8), RED, BLUE), (0, 0), {}),
            (patch((5, 4), BLUE, RED), (2, 2), CLEARING),
            (patch((2, 2), RED, BLUE), (0, 0), {}),
        ],
        [
            (patch((4, 4), RED, BLUE, GREYS[0]), (3, 2), {"transparency": 2}),
            (patch((9, 8), RED, BLUE), (0, 0), {}),
        ],
        [(patch((9, 8), *GREYS), (0, 0), {}), (patch((9, 8), RED, BLUE), (0, 0), {})],
        [(patch((9, 8), RED, BLUE), (0, 0), {}), (patch((9, 8), BLUE, RED), (4, 4), {})],
    ],
    ids=[
        "cleared after an opaque frame",
        "a small first frame",
        "grey, then colour",
        "past the screen",
    ],
)
def test_frames_compose_as_in_libvips(run, parts):
    Path("in.gif").write_bytes(gif_of((9, 8), *parts))
    run("in.gif -s 0")
    assert (played("in-blur.gif") == played("in.gif")).all()


@pytest.mark.parametrize("seed", range(6))
def test_any_frames_of_few_colours_are_written_exactly(run, seed):
    steps = noise(6, 4, 5, 4, seed=seed).repeat(3, 1).repeat(3, 2) // 128 * 255
    steps[1:] = np.where(noise(5, 12, 1, 1, seed=seed) < 170, steps[0], steps[1:])
    first, *rest = map(Image.fromarray, steps)
    run(save("in.png", first, save_all=True, append_images=rest), "-s 0 -o out.gif")
    run("in.png -s 0 -o out.png")
    expected = np.stack([pixels for pixels, _ in frames("in.png")])
    assert (np.stack([pixels for pixels, _ in frames("out.png")]) == expected).all()
    assert (played("out.gif") == np.where(expected[..., 3:] > 0, expected, 0)).all()


def test_a_ball_crosses_a_still_photo(run):
    photo = Image.open(COFFEE).resize((240, 160)).quantize(255)
    photo.putpalette([*photo.getpalette()[:765], 30, 60, 255])
    steps = [photo.copy() for _ in range(6)]
    for index, step in enumerate(steps):
        ImageDraw.Draw(step).circle((30 + 35 * index, 20), 9, 255)
    run(save("in.gif", steps[0], save_all=True, append_images=steps[1:]), "-s 3")
    result = played("in-blur.gif")[..., :3].astype(float)
    expected = np.stack([oracle.blur(np.asarray(step.convert("RGB")), 3) for step in steps])
    assert (result[:, 50:] == result[0, 50:]).all()
    assert np.abs((result - expected).reshape(6, 40, 4, 60, 4, 3).mean((2, 4))).max() <= 24


@pytest.mark.parametrize("extension", ["gif", "png"])
def test_a_screen_recording_stays_small_and_exact_outside_its_region(run, extension):
    screen = Image.new("RGB", (640, 400), "white")
    for row in range(24):
        ImageDraw.Draw(screen).text(
            (8, 16 * row), f"{row} the quick brown fox {row**7} " * 3, ["black", "navy"][row % 2]
        )
    screen = screen.quantize(64).convert("RGB")
    steps = [screen.copy() for _ in range(40)]
    for index, step in enumerate(steps):
        ImageDraw.Draw(step).regular_polygon((20 + 14 * index, 200, 6), 3, fill="red")
    source = save(f"in.{extension}", steps[0], save_all=True, append_images=steps[1:], duration=40)
    result = gblur.blur_file(source, None, 4, region="40,30,120,20")
    assert result.stat().st_size < 3 * source.stat().st_size
    for (before, _), (after, _) in zip(frames(source), frames(result), strict=True):
        assert (after[50:] == before[50:]).all() and (after[30:50] != before[30:50]).any()


def test_outside_a_region_a_full_palette_stays_exact(run):
    run(save("in.gif", Image.open(COFFEE).resize((240, 160)).quantize()), "--region 0,0,100,50")
    assert (played("in-blur.gif")[0, 50:] == played("in.gif")[0, 50:]).all()
