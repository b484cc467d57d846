"""Animations and pages: every frame is blurred, and nothing else about them changes."""

from pathlib import Path

import numpy as np
import oracle
import pytest
import samples
import tifffile
from PIL import Image, ImageOps
from samples import frames, noise, opened, save

ANIMATED = ["gif", "png", "webp", "avif"]
DURATIONS = [50, 200, 50]


def moving_square(name, **options):
    """An opaque red square that crosses a transparent background."""
    steps = np.zeros((3, 16, 48, 4), "B")
    for index, step in enumerate(steps):
        step[:, 16 * index : 16 * index + 16] = 255, 0, 0, 255
    first, *rest = map(Image.fromarray, steps)
    options |= {"disposal": 2} if name.endswith("gif") else {}
    save(name, first, save_all=True, append_images=rest, duration=DURATIONS, **options)
    return steps


@pytest.mark.parametrize("source", ANIMATED)
@pytest.mark.parametrize("target", ANIMATED)
def test_frames_keep_their_timing_and_none_shows_through(run, source, target):
    steps = moving_square(f"in.{source}")
    run(f"in.{source} -s 1.5 -q -o out.{target}")
    result = frames(f"out.{target}")
    assert [duration for _, duration in result] == DURATIONS
    for (pixels, _), step in zip(result, steps, strict=True):
        alpha = oracle.blur(step, 1.5)[..., 3]
        expected = 255 * (alpha >= 127.5) if target == "gif" else alpha
        assert np.abs(pixels[..., 3] - expected).max() < 12


@pytest.mark.parametrize(("plays", "gif_loop"), [(0, 0), (1, None), (3, 2)])
def test_the_number_of_plays_survives_every_format(run, plays, gif_loop):
    moving_square("in.png", loop=plays)
    chain = ["in.png", "a.gif", "b.avif", "c.webp", "d.png"]
    for step in range(4):
        run(chain[step], "-q -o", chain[step + 1])
    assert opened("a.gif").info.get("loop") == gif_loop  # GIF counts the repeats
    assert opened("c.webp").info["loop"] == opened("d.png").info["loop"] == plays


@pytest.mark.parametrize("target", ANIMATED)
def test_a_turned_animation_displays_as_it_did(run, target):
    moving_square("in.png", exif=samples.exif(6))
    run(f"in.png -q -s 0 -o out.{target}")
    first = np.asarray(ImageOps.exif_transpose(opened(f"out.{target}")).convert("RGBA"))
    assert first.shape == (48, 16, 4)
    assert first[:15, :, 3].min() > 200 and first[17:, :, 3].max() < 50


def test_an_apng_frame_is_composed_over_the_one_before(run):
    red, blue = (Image.new("RGBA", (4, 4), c) for c in [(255, 0, 0, 255), (0, 0, 255, 128)])
    run(save("in.png", red, save_all=True, append_images=[blue], blend=1), "-o out.png")
    assert np.abs(frames("out.png")[1][0] - np.array([127, 0, 128, 255])).max() <= 1


def test_apngs_hidden_default_image_is_dropped(run):
    hidden, *shown = (Image.new("L", (4, 4), level) for level in (10, 100, 200))
    save("in.png", hidden, save_all=True, append_images=shown, default_image=True)
    run("in.png -o out.png")
    assert [pixels[0, 0] for pixels, _ in frames("out.png", "L")] == [100, 200]


def test_pages_keep_their_own_size_and_depth_and_lose_their_previews(run):
    pages = [noise(4, 4, 3), noise(3, 6, dtype=np.uint16)]
    with tifffile.TiffWriter("in.tif") as file:
        file.write(noise(2, 2, 3), photometric="rgb", subfiletype=1)
        file.write(pages[0], photometric="rgb", subifds=1)
        file.write(noise(2, 2, 3), photometric="rgb", subfiletype=1)
        file.write(pages[1])
    assert "pyramid levels" in run("in.tif -s 1 -o out.tif", silent=False).said
    with tifffile.TiffFile("out.tif") as file:
        for page, pixels in zip(file.pages, pages, strict=True):
            assert not page.subifds
            oracle.assert_close(page.asarray(), oracle.blur(pixels, 1))
    assert "different sizes" in run("in.tif -o out.webp", status=1).said


def test_a_stack_that_hides_its_pages_is_refused(run):
    tifffile.imwrite("in.tif", noise(5, 8, 9), imagej=True, truncate=True)
    assert "ImageJ stack" in run("in.tif", status=1).said


def test_a_format_of_one_picture_refuses_many_and_says_why(run):
    moving_square("in.gif")
    assert "has 3 frames, but JPEG holds one" in run("in.gif -o out.jpg", status=1).said
    assert not Path("out.jpg").exists()


def test_a_cameras_two_pictures_are_one_still(run):
    second = Image.fromarray(noise(24, 32, 3, seed=1))
    data = samples.encoded("MPO", save_all=True, append_images=[second])
    Path("in.jpg").write_bytes(data)
    assert "further pictures" in run("in.jpg", silent=False).said
    assert opened("in-blur.jpg").format == "JPEG"
    assert Path("in-blur.jpg").read_bytes().count(b"\xff\xd8") == 1
