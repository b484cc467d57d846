"""A bad file gets one line with its name and the cause, and costs the user nothing."""

import os
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import pytest
import samples
import tifffile
from features import needs_limits
from PIL import Image
from samples import encoded, noise, save

import gblur

pytestmark = pytest.mark.usefixtures("run")

EXTENSIONS = "jpg png tif webp avif heic gif bmp ppm tga qoi jp2 j2k ico".split()  # noqa: SIM905


def refusal(run, *arguments, **options):
    Path("out.tif").write_bytes(b"older")
    (line,) = run("in -o out.tif", *arguments, status=1, **options).said.splitlines()
    assert line.startswith("gblur: in: ")
    assert Path("out.tif").read_bytes() == b"older"
    assert set(os.listdir()) <= {"in", "out.tif"}
    return line


@pytest.mark.parametrize("shape", [(0, 6, 3), (5, 0, 3), (0, 0, 4)], ids=str)
def test_a_picture_without_pixels_is_refused_as_damaged(run, shape):
    Path("in").write_bytes(samples.psd(np.zeros(shape, np.uint8)))
    assert refusal(run).endswith("is damaged: it has no pixels")


def png_header(width, height):
    header = samples.chunk(b"IHDR", struct.pack(">IIBB3x", width, height, 8, 2))
    return encoded("PNG")[:8] + header + encoded("PNG")[33:]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "is empty"),
        (b"Dear diary,\n" * 20, "not an image"),
        (b"%!PS-Adobe-3.0 EPSF-3.0\n%%BoundingBox: 0 0 9 9\n", "is PostScript"),
        (encoded("JPEG")[:-200], "cut off"),
        (encoded("PNG")[:-200], "cut off"),
        (png_header(2**31 - 1, 2**31 - 1), "--max-pixels"),
        (b"P6 100000 100000 65535\n", "--max-pixels"),
    ],
    ids=["empty", "text", "PostScript", "half a JPEG", "half a PNG", "huge PNG", "huge PPM"],
)
def test_the_cause_is_named(run, data, cause):
    Path("in").write_bytes(data)
    assert cause in refusal(run)


@pytest.mark.parametrize(
    ("tag", "values", "type"),
    [
        ("PhotometricInterpretation", (3, 3), "H"),
        ("PhotometricInterpretation", (), "H"),
        ("ColorMap", "words", "s"),
        ("ColorMap", (0.5,) * 768, "d"),
    ],
    ids=["two colour spaces", "no colour space", "a palette of text", "a palette of floats"],
)
def test_a_tiff_tag_of_the_wrong_shape_is_damage(run, tag, values, type):
    indices = np.zeros((4, 4), np.uint8)
    palette = np.zeros((3, 256), np.uint16)
    tifffile.imwrite("in", indices, colormap=palette, compression="zstd")  # not left to Pillow
    with tifffile.TiffFile("in", mode="r+") as file:
        file.pages[0].tags[tag].overwrite(values, dtype=type)
    assert "is damaged" in refusal(run)


def test_a_missing_file(run):
    assert "no such file" in refusal(run)


def test_infinity_in_a_file(run):
    tifffile.imwrite("in", np.array([[0, np.inf, 1]], "f"))
    assert "infinity" in refusal(run)


@pytest.mark.skipif("asan" in os.environ.get("LD_PRELOAD", ""), reason="ASan reserves terabytes")
@needs_limits
def test_running_out_of_memory(run):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_AS, (1 << 30, 1 << 30))

    bmp = bytearray(encoded("BMP"))  # which is decoded whole
    bmp[18:26] = struct.pack("<ii", 30000, 30000)
    Path("in").write_bytes(bmp)
    assert "out of memory" in refusal(run, preexec_fn=limit)


@pytest.mark.parametrize("depth", [8, 16])
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_format_is_refused_when_cut_off_or_over_the_limit(extension, depth):
    whole = gblur.blur_file(save("in.png"), f"whole.{extension}", 0, depth=depth)
    gblur.blur_file(whole, "fits.png", 1, max_pixels=24 * 32)
    with pytest.raises(gblur.GblurError, match="--max-pixels"):
        gblur.blur_file(whole, "out.png", 1, max_pixels=24 * 32 - 1)
    for share in 0.02, 0.3, 0.6, 0.95:
        Path("cut").write_bytes(whole.read_bytes()[: int(share * whole.stat().st_size)])
        with pytest.raises(gblur.GblurError, match=r"^cut: is (cut off|damaged|not an image)"):
            gblur.blur_file("cut", "out.png", 1)
    assert not Path("out.png").exists()


@pytest.mark.parametrize("format", ["GIF", "PNG", "WEBP", "AVIF", "TIFF"])
def test_the_limit_and_the_end_of_the_file_count_every_frame(run, format):
    rest = [Image.fromarray(noise(24, 32, 3, seed=seed)) for seed in (1, 2)]
    data = encoded(format, save_all=True, append_images=rest)
    Path("in").write_bytes(data)
    assert "2,304 pixels is over the limit" in refusal(run, "--max-pixels 2303")
    Path("in").write_bytes(data[: len(data) * 3 // 4])
    assert "cut off" in refusal(run)


def test_a_librarys_warning_never_reaches_the_user(run):
    data = imagecodecs.png_encode(np.zeros((1, 1, 3), np.uint16))
    interlaced = samples.chunk(b"IHDR", data[16:28] + b"\1")  # libpng has a word to say on these
    Path("in.png").write_bytes(data[:8] + interlaced + data[33:])
    assert run("in.png").said == ""
