"""Every picture in an input is blurred, or its loss is told. --in-place loses none."""

import io
import struct
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image
from samples import encoded, frames, load, noise

FOUR = [np.full((24, 32, 3), level, np.uint8) for level in (30, 90, 150, 210)]


def one_after_another(format, padding=b""):
    return b"".join(encoded(format, pixels) + padding for pixels in FOUR)


def levels_in(name):
    return [pixels[0, 0, 0] for pixels, _ in frames(name, "RGB")]


@pytest.mark.parametrize("format", ["JPEG", "PNG", "BMP", "PPM"])
def test_a_named_file_of_several_pictures_is_a_stream(run, format):
    Path("camera").write_bytes(one_after_another(format))
    run("camera -o pages.tif")
    assert levels_in("pages.tif") == [30, 90, 150, 210]
    run("camera --in-place")
    run("camera -o again.tif")
    assert levels_in("again.tif") == [30, 90, 150, 210]


def test_motion_jpeg_stays_motion_jpeg(run):
    Path("camera.mjpeg").write_bytes(one_after_another("JPEG"))
    run("camera.mjpeg")
    assert Path("camera-blur.mjpeg").read_bytes().count(b"\xff\xd8\xff") == 4


@pytest.mark.parametrize("padding", [b"\xff" * 7, b"\xff\xd9", bytes(5), b"\r\n"])
def test_a_webcams_padding_hides_no_frame(run, padding):
    run("- -o pages.tif", input=one_after_another("JPEG", padding))
    assert levels_in("pages.tif") == [30, 90, 150, 210]


def pfm(pixels):
    return b"PF\n32 24\n-1.0\n" + (pixels / 255).astype("<f").tobytes()


@pytest.mark.parametrize("name", ["-", "several"])
@pytest.mark.parametrize(
    "format", ["TIFF", "QOI", "WEBP", "AVIF", "TGA", "GIF", "JPEG2000", "PCX", "PFM"]
)
def test_a_stream_in_another_format_is_refused_with_one_that_works(run, format, name):
    data = b"".join(map(pfm, FOUR)) if format == "PFM" else one_after_another(format)
    Path("several").write_bytes(data)
    assert "PPM, PNG, JPEG or BMP" in run(name, "-o out.tif", input=data, status=1).said
    assert not Path("out.tif").exists()


@pytest.mark.parametrize("first", ["JPEG", "PNG", "TIFF", "WEBP", "GIF"])
def test_a_picture_of_another_kind_is_told_and_never_destroyed(run, first):
    data = encoded(first) + encoded("BMP")
    Path("two").write_bytes(data)
    assert "only the first was blurred" in run("two -o out.png", silent=False).said
    assert "--in-place would destroy" in run("two --in-place", status=1).said
    assert Path("two").read_bytes() == data


def test_a_picture_of_another_size_is_told(run):
    Path("two.jpg").write_bytes(encoded("JPEG") + encoded("JPEG", noise(40, 50, 3)))
    assert "another size" in run("two.jpg", silent=False).said


def test_frames_between_a_web_servers_headers_are_told(run):
    part = b"\r\n--frame\r\nContent-Type: image/jpeg\r\n\r\n"
    done = run("- -o out.png", input=one_after_another("JPEG", part), silent=False)
    assert "more pictures follow it" in done.said


@pytest.mark.parametrize("format", ["JPEG", "PNG", "BMP", "PPM", "TIFF", "QOI", "WEBP", "GIF"])
@pytest.mark.parametrize("trailer", [bytes(999), b"\xff" * 9, b"SEFH" + noise(3000).tobytes()])
def test_bytes_that_are_no_picture_are_ordinary(run, format, trailer):
    Path("one").write_bytes(encoded(format) + trailer)
    run("one -s 0 -o out.png")
    expected = Image.open(io.BytesIO(encoded(format))).convert("RGB")
    assert np.array_equal(load("out.png", "RGB"), expected)


def truncated(name):
    tifffile.imwrite(name, noise(5, 24, 32), truncate=True, photometric="minisblack")


def metamorph(name):
    tifffile.imwrite(name, noise(24, 32), extratags=[(33629, 5, 5, (1,) * 10)], metadata=None)
    with open(name, "ab") as file:
        file.write(noise(4, 24, 32).tobytes() + struct.pack("<30I", *[1] * 30))


@pytest.mark.parametrize("write", [truncated, metamorph])
def test_planes_without_directories_are_refused_by_name(run, write):
    write("stack.tif")
    before = Path("stack.tif").read_bytes()
    assert "stack without a directory" in run("stack.tif --in-place", status=1).said
    assert Path("stack.tif").read_bytes() == before
