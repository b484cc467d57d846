"""Unusual files come out as a viewer showed them, or are refused by name."""

import struct
import subprocess
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import tifffile
from features import needs_programs
from PIL import Image, ImageOps
from samples import encoded, frames, load, noise, opened, save, with_segments, xmp

needs_ffmpeg = needs_programs("ffmpeg")
ORANGE = 220, 120, 40


def orange_by_ffmpeg(options):
    save("orange.png", np.full((24, 32, 3), ORANGE, np.uint8))
    subprocess.run(f"ffmpeg -v error -i orange.png {options}".split(), check=True)


@needs_ffmpeg
def test_a_lossless_jpeg_in_ycbcr_is_refused_by_name(run):
    orange_by_ffmpeg("-c:v ljpeg -pix_fmt yuvj444p in.jpg")
    assert "a lossless JPEG in YCbCr" in run("in.jpg", status=1).said


@needs_ffmpeg
@pytest.mark.parametrize("pixels", ["yuv444p", "yuv422p", "yuv420p"])
def test_an_uncompressed_ycbcr_tiff(run, pixels):
    orange_by_ffmpeg(f"-compression_algo raw -pix_fmt {pixels} in.tif")
    run("in.tif -o out.png", silent=False)
    assert np.abs(load("out.png").astype(int) - ORANGE).max() <= 2


@needs_ffmpeg
@pytest.mark.parametrize("name", ["in.mp4", "in.y4m", "in.mkv", "in.avi"])
def test_a_video_is_not_turned_into_a_picture(run, name):
    orange_by_ffmpeg(f"-pix_fmt yuv420p {name}")
    assert "is a video" in run(name, "-o out.png", status=1).said


def test_a_palette_of_eight_bits(run):
    palette = np.zeros((3, 256), np.uint16)
    palette[:, 1] = ORANGE
    tifffile.imwrite("in.tif", np.ones((8, 8), np.uint8), colormap=palette)
    run("in.tif -o out.png")
    assert (load("out.png") == ORANGE).all()


def test_a_short_last_strip_may_declare_a_full_ones_bytes(run):
    tifffile.imwrite("in.tif", pixels := noise(20, 32), rowsperstrip=16)
    with tifffile.TiffFile("in.tif", mode="r+") as file:
        file.pages[0].tags["StripByteCounts"].overwrite((512, 512))
    run("in.tif -s 0 -o out.png")
    assert np.array_equal(load("out.png"), pixels)


def test_a_12_bit_cmyk_jpeg_is_refused_by_name(run):
    inks, spaces = noise(16, 16, 4, dtype="H") >> 4, {"colorspace": "CMYK", "outcolorspace": "CMYK"}
    Path("in.jpg").write_bytes(imagecodecs.jpeg8_encode(inks, bitspersample=12, **spaces))
    assert "a 12-bit CMYK JPEG" in run("in.jpg", status=1).said


def test_an_icon_of_16_bits_is_told(run):
    png = imagecodecs.png_encode(noise(16, 16, 4, dtype="H"))
    header = struct.pack("<HHHBBBBHHII", 0, 1, 1, 16, 16, 0, 0, 1, 32, len(png), 22)
    Path("in.ico").write_bytes(header + png)
    assert "16-bit" in run("in.ico -o out.png", silent=False).said


@needs_programs("cjxl", "djxl")
def test_a_jpeg_xl_is_turned_as_displayed(run):
    pytest.importorskip("jxlpy")
    tags = Image.Exif()
    tags[274] = 6
    save("in.jpg", noise(24, 32, 3), exif=tags)
    for line in "cjxl in.jpg in.jxl", "djxl in.jxl shown.png":
        subprocess.run(line.split(), check=True, capture_output=True)
    run("in.jxl -s 0 -o out.png")
    ours, theirs = ImageOps.exif_transpose(opened("out.png")), opened("shown.png")
    assert ours.size == theirs.size == (24, 32)
    assert np.abs(np.asarray(ours, int) - np.asarray(theirs)).mean() < 1


def test_a_gif_gets_no_delay_that_browsers_stretch(run):
    first, *rest = (Image.fromarray(noise(8, 8, seed=seed)) for seed in range(6))
    save("in.png", first, save_all=True, append_images=rest, duration=1000 / 60)
    assert "speed has changed" in run("in.png -o out.gif", silent=False).said
    assert [duration for _, duration in frames("out.gif")] == [20] * 6


@pytest.mark.parametrize("flags", ["", "--strip"])
@pytest.mark.parametrize("through", ["jpg", "png", "tif", "gif", "avif"])
def test_the_shape_of_the_pixels_is_kept(run, through, flags):
    jpeg = encoded("JPEG")
    Path("in.jpg").write_bytes(jpeg[:13] + struct.pack(">BHH", 0, 2, 1) + jpeg[18:])
    run(f"in.jpg -o between.{through}", flags)
    run(f"between.{through} -o out.jpg", flags)
    across, down = opened("out.jpg").info["jfif_density"]
    assert (opened("out.jpg").info["jfif_unit"], across / down) == (0, 2)
    assert "the shape of its pixels" in run("in.jpg -o out.qoi", silent=False).said


def test_extended_xmp_is_told(run):
    more = xmp("<dc:subject><rdf:Bag><rdf:li>dusk</rdf:li></rdf:Bag></dc:subject>")
    head = b"http://ns.adobe.com/xmp/extension/\0" + b"A" * 32 + struct.pack(">II", len(more), 0)
    Path("in.jpg").write_bytes(with_segments(encoded("JPEG"), (0xE1, head + more)))
    assert "dropped its extended XMP" in run("in.jpg", silent=False).said
