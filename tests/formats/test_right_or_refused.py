"""An ordinary file is read rightly, and a rare one is refused by name."""

import io
import struct
from pathlib import Path

import imagecodecs
import numpy as np
import oracle
import pytest
import samples
import tifffile
from PIL import Image
from samples import encoded, load, noise, opened, save

import gblur

pytestmark = pytest.mark.usefixtures("run")


def unblurred(data):
    Path("in").write_bytes(data)
    return load(gblur.blur_file("in", "out.png", 0))


def tiff(pixels=None, **options):
    file = io.BytesIO()
    tifffile.imwrite(file, noise(16, 16, 3) if pixels is None else pixels, **options)
    return file.getvalue()


def as_cr2(data):
    return data[:4] + (16).to_bytes(4, "little") + b"CR\2\0" + data[12:]


def run_length_sgi(row, sample_bytes=1):
    """A grey picture of 3×2, whose two rows are both coded as `row`."""
    header = struct.pack(">HBB4H", 474, 1, sample_bytes, 2, 3, 2, 1).ljust(512, b"\0")
    return header + struct.pack(">4I", 528, 528 + len(row), len(row), len(row)) + 2 * row


@pytest.mark.parametrize(
    ("data", "name"),
    [
        (tiff(extratags=[(50706, "B", 4, b"\1\4\0\0", True)]), "a camera's raw file"),
        (as_cr2(tiff()), "a camera's raw file"),
        (b"FUJIFILMCCD-RAW " + bytes(99), "a camera's raw file"),
        (samples.psd(noise(4, 4, 3), bits=16), "a 16-bit PSD"),
        (b"v/1\x01\2\0\0\0" + bytes(99), "OpenEXR"),
        (b'<?xml version="1.0"?>\n<svg></svg>', "SVG"),
        (samples.with_chunks(encoded("PNG"), (b"cICP", bytes([1, 1, 0, 0]))), "narrow-range"),
        (b'/* XPM */\n"1 1 1 1",\n"a c #AEAE8E8E6F6F",\n"a"\n', "XPM"),
        (struct.pack(">8I", 0x59A66A95, 2, 1, 32, 8, 1, 0, 0) + bytes(range(8)), "Sun raster"),
        (run_length_sgi(bytes([3, 77])), "run-length SGI"),
        (run_length_sgi(bytes([0, 3, 77, 77]), sample_bytes=2), "run-length SGI"),
        (tiff(compression=33003), "JPEG 2000"),
        (encoded("BMP")[:30] + b"\5" + encoded("BMP")[31:], "BMP compression"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_rare_file_is_refused_by_name(run, data, name):
    Path("in").write_bytes(data)
    said = run("in -o out.png", status=1).said
    assert name in said and not any(word in said for word in ("damaged", "cut off", "not an image"))


def test_a_run_length_sgi_with_its_end_markers_is_read():
    assert unblurred(run_length_sgi(bytes([3, 77, 0]))).tolist() == [[77] * 3] * 2


def test_a_folder_counts_what_it_passed_over(run):
    save("photos/a.png")
    for name in "b.exr", "c.CR2", "notes.txt":
        Path("photos", name).touch()
    (line,) = run("photos -o soft", silent=False).said.splitlines()
    assert "2 pictures" in line and ".cr2, .exr" in line


@pytest.mark.parametrize(("bits", "palette"), [(8, [0, 255]), (4, [0, 255]), (4, range(16))])
def test_a_bmp_with_a_short_grey_palette(bits, palette):
    indices = noise(4, 8) % len(palette)
    rows = indices if bits == 8 else indices[:, ::2] << 4 | indices[:, 1::2]
    table = b"".join(bytes([level] * 3 + [0]) for level in palette)
    header = struct.pack(
        "<2s8xIIiiHH16xI4x", b"BM", 54 + len(table), 40, 8, -4, 1, bits, len(palette)
    )
    result = np.atleast_3d(unblurred(header + table + rows.tobytes()))
    assert (result == np.array(palette)[indices][..., None]).all()


def test_32_bit_colour_is_scaled_to_fewer_bits():
    pixels = noise(6, 8, 3)
    assert (unblurred(tiff(pixels * np.uint32(0x01010101), photometric="rgb")) == pixels).all()


def test_a_psds_saved_selection_is_no_alpha():
    pixels = noise(6, 8, 4)
    assert (unblurred(samples.psd(pixels)) == pixels[..., :3]).all()


def test_a_psds_see_through_pixels_lose_the_white_that_was_mixed_in():
    on_white = np.full((2, 2, 5), (255, 127, 127, 128, 9), "B")
    assert (unblurred(samples.psd(on_white, layers=-1)) == (255, 0, 0, 128)).all()


def test_a_linear_qoi_is_blurred_as_it_is_and_stays_linear(run):
    run(
        save("in.qoi", np.dstack([np.array([[0, 254]], "B")] * 3), colorspace="linear"),
        "--edge wrap",
    )
    assert (load("in-blur.qoi") == 127).all() and Path("in-blur.qoi").read_bytes()[13] == 1
    run("in.qoi --edge wrap -o out.bmp")
    assert (load("out.bmp") == 187).all()


def test_jpeg_2000_under_8_bits_and_in_deep_cmyk(run):
    levels = noise(8, 8) >> 4
    assert (
        unblurred(imagecodecs.jpeg2k_encode(levels, bitspersample=4, reversible=True))
        == 17 * levels
    ).all()
    inks = noise(8, 8, 4, dtype="H")
    data = imagecodecs.jpeg2k_encode(inks, reversible=True, colorspace="SRGB", planar=False)
    Path("in").write_bytes(data.replace(b"colr\1\0\0\0\0\0\x10", b"colr\1\0\0\0\0\0\x0c"))
    run("in -s 0 -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].photometric == 5 and (file.asarray() == inks).all()


def with_header_boxes(jp2, colour, *more):
    start = jp2.index(b"jp2h") - 4
    end, size_box = start + int.from_bytes(jp2[start : start + 4]), jp2[start + 8 : start + 30]
    boxes = size_box + b"".join(
        (8 + len(body)).to_bytes(4) + kind + body for kind, body in [(b"colr", colour), *more]
    )
    return jp2[:start] + (8 + len(boxes)).to_bytes(4) + b"jp2h" + boxes + jp2[end:]


def test_jpeg_2000_with_a_repeated_palette_colour_or_a_jpx_profile():
    indices, palette = noise(8, 8) % 3, np.array([(9, 8, 7), (9, 8, 7), (200, 0, 90)], "B")
    table = b"pclr", b"\0\3\3\7\7\7" + palette.tobytes()
    columns = b"cmap", bytes([0, 0, 1, 0, 0, 0, 1, 1, 0, 0, 1, 2])
    data = with_header_boxes(encoded("JPEG2000", indices), b"\1\0\0\0\0\0\x10", table, columns)
    assert (unblurred(data) == palette[indices]).all()
    unblurred(with_header_boxes(encoded("JPEG2000"), b"\3\0\0" + samples.profile()))
    assert opened("out.png").info["icc_profile"] == samples.profile()


def test_jpeg_2000_names_its_alpha(run):
    run(save("in.png", noise(8, 8, 4)), "-o out.jp2")
    assert b"cdef\0\4" in Path("out.jp2").read_bytes() and opened("out.jp2").mode == "RGBA"


@pytest.mark.parametrize("mode", ["RGB", "L", "CMYK"])
@pytest.mark.parametrize("options", [{}, {"restart_marker_rows": 1}, {"optimize": True}])
def test_a_jpeg_that_lacks_data_before_its_end_marker_gets_a_notice(run, mode, options):
    source = save("in.jpg", Image.fromarray(noise(200, 300, 3)).convert(mode), **options)
    run(source, silent=True)
    source.write_bytes(source.read_bytes()[:-3000] + b"\xff\xd9")
    assert "data is missing" in run(source, silent=False).said


@pytest.mark.parametrize("channels", [1, 3])
def test_tiff_takes_a_quality(run, channels):
    photo = oracle.blur(noise(700, 900, channels), 2).astype("B").squeeze()
    tifffile.imwrite("in.tif", photo, compression="jpeg")
    run("in.tif -s 1 -o exact.tif")
    run("in.tif -s 1 --quality 85 -o out.tif")
    assert Path("out.tif").stat().st_size < 1.5 * Path("in.tif").stat().st_size
    for result in (
        tifffile.imread("out.tif"),
        load("out.tif"),
        pytest.importorskip("pyvips")
        .Image.new_from_buffer(Path("out.tif").read_bytes(), "")
        .numpy(),
    ):
        assert np.abs(result.astype(int) - load("exact.tif")).mean() < 3


def test_tga_is_run_length_coded(run):
    run(save("in.png", np.full((100, 100, 3), 77, "B")), "-o out.tga")
    assert Path("out.tga").stat().st_size < 1000 and (load("out.tga") == 77).all()


def test_a_tiff_codec_that_pillow_lacks_is_read_in_silence(capfd):
    pixels = noise(16, 16, 3)
    assert (unblurred(tiff(pixels, photometric="rgb", compression="webp")) == pixels).all()
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("dtype", "channels"), [("B", 1), ("B", 3), ("B", 4), ("H", 2), ("H", 3)])
def test_jpeg_xl(run, dtype, channels):
    pytest.importorskip("jxlpy")
    pixels = noise(24, 32, channels, dtype=dtype).squeeze()
    Path("in.png").write_bytes(imagecodecs.png_encode(pixels))
    run("in.png -s 0 --quality 100 -o in.jxl")
    run("in.jxl -s 2")
    oracle.assert_close(
        imagecodecs.jpegxl_decode(Path("in-blur.jxl").read_bytes()), oracle.blur(pixels, 2)
    )


def test_jpeg_xl_keeps_colour_and_metadata(run):
    pytest.importorskip("jxlpy")
    described = {
        "icc_profile": samples.profile(samples.parametric(0, 1.0)),
        "exif": samples.exif(6),
        "xmp": samples.xmp(),
    }
    run(save("in.jpg", **described), "-q -s 0 -o between.jxl")
    run("between.jxl -s 2 -o out.png")
    image = opened("out.png")
    assert (image.getexif()[271], image.info["xmp"]) == ("Camera Co", samples.xmp())
    oracle.assert_close(
        load("out.png"), oracle.blur(np.rot90(load("in.jpg"), -1), 2, curve=oracle.STORED)
    )
