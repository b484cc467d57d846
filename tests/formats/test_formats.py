"""Pixels come out whole: every format, depth and kind of transparency."""

import io
import struct
import subprocess
import sys
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import oracle
import pillow_heif
import pytest
import samples
import tifffile
from features import needs_programs
from PIL import Image, JpegImagePlugin
from samples import load, noise, opened, save

import gblur

pytestmark = pytest.mark.usefixtures("run")

LOSSLESS = ["png", "tif", "bmp", "ppm", "tga", "qoi", "jp2", "j2k", "ico"]
LOSSY = ["jpg", "webp", "avif", "gif", "heic"]


def tiff_encode(pixels):
    channels, file = np.atleast_3d(pixels).shape[2], io.BytesIO()
    layout = {"extrasamples": ["unassalpha"]} if channels in (2, 4) else {}
    tifffile.imwrite(file, pixels, photometric="rgb" if channels > 2 else "minisblack", **layout)
    return file.getvalue()


DEEP = {
    "png": (imagecodecs.png_encode, imagecodecs.png_decode),
    "tif": (tiff_encode, imagecodecs.tiff_decode),
    "jp2": (lambda a: imagecodecs.jpeg2k_encode(a, planar=False), imagecodecs.jpeg2k_decode),
}


def decoded(name, mode):
    if str(name).endswith("heic"):
        return np.asarray(pillow_heif.open_heif(name).to_pillow().convert(mode))
    return load(name, mode)


@pytest.mark.parametrize("mode", ["L", "LA", "RGB", "RGBA"])
@pytest.mark.parametrize("extension", LOSSLESS + LOSSY)
def test_every_format_is_written_and_read(extension, mode):
    pixels = np.asarray(Image.fromarray(noise(24, 33, 4)).convert(mode))
    gblur.blur_file(save("in.png", pixels), f"out.{extension}", 3)
    expected = oracle.blur(pixels, 3)
    if "A" in mode and extension in ("jpg", "ppm", "gif"):
        assert decoded(f"out.{extension}", "RGBA")[..., 3].max() == 255
    elif extension in LOSSLESS:
        oracle.assert_close(load(f"out.{extension}", mode), expected)
    else:
        assert np.abs(decoded(f"out.{extension}", mode) - expected).mean() < 2
    gblur.blur_file(f"out.{extension}", "back.png", 0)
    assert (load("back.png", mode) == decoded(f"out.{extension}", mode)).all()


@pytest.mark.parametrize("extension", ["pcx", "sgi", "dds"])
def test_what_only_pillow_reads_becomes_png(run, extension):
    run(save(f"in.{extension}"))
    oracle.assert_close(load("in-blur.png"), oracle.blur(noise(24, 32, 3), 5))


def test_a_png_of_many_bands_is_sound(run):
    pixels = noise(700, 900, 3)
    run(save("in.png", pixels), "-s 0 -o out.png")
    chunks = samples.chunks_of(Path("out.png").read_bytes())
    zlib.decompress(b"".join(body for kind, body in chunks if kind == b"IDAT"))  # has a checksum
    assert (imagecodecs.png_decode(Path("out.png").read_bytes()) == pixels).all()


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("filter", ["NONE", "SUB", "UP", "AVG", "PAETH"])
def test_every_png_filter_is_undone(backend, filter, channels):
    pixels = noise(150, 200, channels).squeeze()
    data = imagecodecs.png_encode(pixels, filter=imagecodecs.PNG.FILTER[filter])
    Path("in.png").write_bytes(data)
    assert (load(gblur.blur_file("in.png", "out.png", 0)) == pixels).all()


@pytest.mark.parametrize("subsampling", [0, 1, 2])
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.sweep(4)
def test_a_jpeg_of_many_bands_has_the_pixels_of_one_encoded_whole(mode, subsampling):
    options = {"quality": 90, "subsampling": subsampling}
    source = save(
        "in.jpg", Image.fromarray(noise(25, 40, 3)).convert(mode).resize((4003, 2501)), **options
    )
    assert b"\xff\xd7" in gblur.blur_file(source, "out.jpg", 0).read_bytes()
    options["subsampling"] = JpegImagePlugin.get_sampling(opened("out.jpg"))
    assert (load("out.jpg") == load(save("whole.jpg", opened(source), **options))).all()


@pytest.mark.parametrize("extension", ["jpg", "png"])
@pytest.mark.parametrize("algorithm", [3, 4, "auto"])
@pytest.mark.parametrize("edge", ["reflect", "wrap"])
@pytest.mark.sweep(3)
def test_blurring_while_decoding_changes_nothing(extension, algorithm, edge):
    source, options = save(f"in.{extension}", noise(2400, 300, 3)), {"algorithm": algorithm}
    gblur.blur_file(source, "out.ppm", 9, jobs=8, edge=edge, **options)
    assert (load("out.ppm") == gblur.blur(load(source), 9, edge=edge, **options)).all()


def test_pillows_public_ways_give_the_same_bytes_as_the_fast_ones(monkeypatch):
    usual = gblur.blur_file(save("in.jpg"), "usual.jpg", 2)
    monkeypatch.delattr("os.memfd_create", raising=False)
    monkeypatch.setattr("gblur.formats.jpeg.streaming._private_decoder_works", lambda *_: False)
    other = gblur.blur_file("in.jpg", "other.jpg", 2)
    assert other.read_bytes() == usual.read_bytes()


@needs_programs("jpegtran")
@pytest.mark.parametrize("options", ["-arithmetic", "-arithmetic -progressive", "-progressive"])
def test_a_jpeg_that_cannot_stream_has_the_pixels_of_its_ordinary_twin(run, options):
    save("twin.jpg", noise(600, 500, 3), quality=95)  # larger than Pillow reads at a time
    subprocess.run(["jpegtran", *options.split(), "-outfile", "in.jpg", "twin.jpg"], check=True)
    run("in.jpg -s 0 -o out.png")
    assert (load("out.png") == load("twin.jpg")).all()
    Path("cut.jpg").write_bytes(Path("in.jpg").read_bytes()[:90000])
    assert "cut off" in run("cut.jpg", status=1).said


def test_a_transparent_index_becomes_alpha(run):
    image = Image.fromarray(samples.shapes(20, 20) // 255, "P")
    image.putpalette([0, 255, 0, 255, 0, 0])
    run(save("in.png", image, transparency=0), "-s 2 -o out.png")
    oracle.assert_close(result := load("out.png"), oracle.blur(load("in.png", "RGBA"), 2))
    assert (result[result[..., 3] > 0, :3] == (255, 0, 0)).all()


@pytest.mark.parametrize(("bits", "row"), [(2, b"\x6a"), (16, b"\0\1" + b"\0\2" * 3)])
def test_a_colour_key_becomes_alpha_at_any_depth(run, bits, row):
    header = struct.pack(">IIB4x", 4, 1, bits)
    parts = (b"IHDR", header), (b"tRNS", b"\0\1"), (b"IDAT", zlib.compress(b"\0" + row))
    Path("in.png").write_bytes(samples.png_of(*parts, (b"IEND", b"")))
    run("in.png -s 0 -o out.png")
    alpha = imagecodecs.png_decode(Path("out.png").read_bytes())[0, :, 1]
    assert list(alpha > 0) == [False, True, True, True]


@pytest.mark.parametrize("compression", [None, "lzw"])
@pytest.mark.parametrize(
    ("photometric", "channels"), [("minisblack", 2), ("rgb", 3), ("rgb", 4), ("cielab", 3)]
)
def test_a_tiff_in_planes_is_as_one_interleaved(photometric, channels, compression):
    pixels = noise(12, 16, channels)
    options = {"photometric": photometric, "extrasamples": [2] * (channels != 3)}
    tifffile.imwrite("a.tif", pixels, planarconfig="contig", **options)
    planes = np.moveaxis(pixels, 2, 0)
    tifffile.imwrite("b.tif", planes, planarconfig="separate", compression=compression, **options)
    a, b = (tifffile.imread(gblur.blur_file(name, None, 2)) for name in ("a.tif", "b.tif"))
    assert (a == b).all()


def test_pfm_holds_linear_light_and_is_not_clipped(run):
    report = run(save("in.png", np.full((4, 4), 188, "B")), "-o out.pfm --report").stdout
    assert b"identical" in report and load("out.pfm") == pytest.approx(0.50289, abs=1e-5)
    tifffile.imwrite("in.tif", np.full((4, 4), 7.5))
    assert "64 bits" in run("in.tif -o out.pfm", silent=False).said
    assert (load("out.pfm") == 7.5).all()


def test_a_fax_is_widened_to_grey(run):
    page = samples.shapes(30, 40)
    run(save("in.tif", page > 0, compression="group4"), "-s 2 -o out.tif")
    oracle.assert_close(tifffile.imread("out.tif"), oracle.blur(page, 2))


@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("extension", DEEP)
def test_16_bits_stay_16_bits(extension, channels):
    pixels, (encode, decode) = noise(20, 30, channels, dtype=np.uint16).squeeze(), DEEP[extension]
    Path("in.png").write_bytes(imagecodecs.png_encode(pixels))
    result = decode(gblur.blur_file("in.png", f"out.{extension}", 2).read_bytes())
    oracle.assert_close(result, oracle.blur(pixels, 2))
    Path(f"own.{extension}").write_bytes(encode(pixels))
    back = gblur.blur_file(f"own.{extension}", "back.png", 0)
    assert (imagecodecs.png_decode(back.read_bytes()) == pixels).all()


@pytest.mark.parametrize(("shape", "level"), [((8, 8), 30000), ((8, 8, 3), 0x1234)])
@pytest.mark.parametrize("extension", ["png", "tif", "pnm"])
def test_a_flat_16_bit_level_is_unchanged(run, extension, shape, level):
    flat = np.full(shape, level, np.uint16)
    pnm = b"P%d\n8 8\n65535\n" % (3 + len(shape)) + flat.astype(">u2").tobytes()
    tifffile.imwrite("in.tif", flat, byteorder=">")
    Path("in.png").write_bytes(imagecodecs.png_encode(flat))
    Path("in.pnm").write_bytes(pnm)
    run(f"in.{extension} -q -o out.{extension}")
    data = Path(f"out.{extension}").read_bytes()
    assert data == pnm if extension == "pnm" else (DEEP[extension][1](data) == flat).all()


def test_12_bits_are_scaled_to_16(run):
    Path("in.pgm").write_bytes(b"P5 3 1 4095\n" + struct.pack(">3H", 0, 2048, 4095))
    run("in.pgm -s 0 -o out.png")
    assert load("out.png").tolist() == [[0, 32776, 65535]]


@pytest.mark.parametrize("dtype", ["float32", "float64", "int16", "int32", "uint32"])
@pytest.mark.parametrize("planes", ["contig", "separate"])
def test_floats_and_wide_integers_keep_their_type_and_have_no_curve(run, dtype, planes):
    values = (noise(20, 30, 3, dtype=float) * 3000 - 1000 * (dtype[0] != "u")).astype(dtype)
    stored = values if planes == "contig" else np.moveaxis(values, 2, 0)
    tifffile.imwrite("in.tif", stored, photometric="rgb", planarconfig=planes, tile=(16, 16))
    run("in.tif -s 2 -o out.tif")
    result = tifffile.imread("out.tif")
    assert result.dtype == dtype
    oracle.assert_close(result, oracle.smooth(values.astype(float), 2))


def test_white_at_zero_displays_as_it_did_and_floats_keep_their_values(run):
    for dtype, expected, photometric in ("B", 253, 1), ("H", 65533, 1), ("f", 2, 0):
        tifffile.imwrite("in.tif", np.full((4, 4), 2, dtype), photometric="miniswhite")
        run("in.tif -q -o out.tif")
        with tifffile.TiffFile("out.tif") as file:
            assert (file.asarray() == expected).all() and file.pages[0].photometric == photometric


def test_floats_are_clipped_and_encoded_with_a_notice(run):
    tifffile.imwrite("in.tif", np.array([[-1, 0.5, 7]], "f"))
    assert "clipped" in run("in.tif -s 0 --depth 8 -o out.png", silent=False).said
    assert load("out.png").tolist() == [[0, 188, 255]]


def test_depth_16_keeps_the_precision_of_the_blur(run, backend):
    pixels = samples.shapes(30, 40)
    run(save("in.png", pixels), "--depth 16 -o out.png")
    oracle.assert_close(load("out.png"), oracle.blur(pixels.astype(np.uint16) * 257, 5))


def test_losing_depth_gets_a_notice_unless_it_was_asked_for(run):
    save("in.png", np.full((8, 8), 30000, np.uint16))
    assert "16 bits" in run("in.png -o out.jpg", silent=False).said
    run("in.png --depth 8 -o out.png")
    assert (load("out.jpg") == 117).all() and (load("out.png") == 117).all()


def test_dither_keeps_the_mean_between_two_levels(run, backend):
    pixels = np.full((64, 64), 100, "B")
    pixels[::2, ::2] = 101
    run(save("in.png", pixels), "--edge wrap --dither -o out.png")
    assert set(load("out.png").flat) == {100, 101}
    # Noise of 7/8 level pulls a mean by up to 1/16 towards the nearest level; the core adds 0.04.
    assert load("out.png").mean() == pytest.approx(100.25, abs=0.1)


@pytest.mark.parametrize("dtype", ["B", "H", "f"])
def test_premultiplied_tiff_is_understood(run, dtype):
    top = {"B": 255, "H": 65535, "f": 1}[dtype]
    pixels = np.zeros((8, 8, 4), dtype)
    pixels[:, :4] = top / 5, 0, 0, top / 5
    tifffile.imwrite("in.tif", pixels, photometric="rgb", extrasamples=["assocalpha"])
    run("in.tif -s 2 -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].extrasamples == (2,)
        assert np.allclose(file.asarray()[..., :3], (top, 0, 0))


def test_alpha_is_flattened_on_white_with_a_notice_if_it_showed(run):
    save("clear.png", np.full((8, 8, 4), (0, 0, 0, 128), "B"))
    assert "flattened on white" in run("clear.png -o out.ppm", silent=False).said
    assert (load("out.ppm") == 187).all()
    run(save("opaque.png", np.full((8, 8, 4), 255, "B")), "-o out.jpg")


def test_gif_cuts_alpha_at_half_with_a_notice(run):
    save("in.png", np.array([[(255, 0, 0, 127), (255, 0, 0, 128)]], "B"))
    assert "cut at half" in run("in.png -s 0 -o out.gif", silent=False).said
    assert list(load("out.gif", "RGBA")[0, :, 3]) == [0, 255]


@pytest.mark.parametrize(
    ("quality", "subsampling", "option", "expected"),
    [(97, 0, "", 97), (90, 1, "", 90), (60, 2, "", 90), (97, 2, "--quality 40", 40)],
)
def test_jpeg_keeps_finer_tables_and_its_subsampling(run, quality, subsampling, option, expected):
    run(save("in.jpg", quality=quality, subsampling=subsampling), option, "-o out.jpg")
    assert opened("out.jpg").quantization == opened(save("like.jpg", quality=expected)).quantization
    assert JpegImagePlugin.get_sampling(opened("out.jpg")) == subsampling


def test_a_new_jpeg_has_quality_90_and_full_colour(run):
    run(save("in.png"), "-o out.jpg")
    assert opened("out.jpg").quantization == opened(save("like.jpg", quality=90)).quantization
    assert JpegImagePlugin.get_sampling(opened("out.jpg")) == 0


def test_lossless_webp_stays_lossless_unless_quality_is_given(run):
    run(save("in.webp", lossless=True), "-o out.webp")
    oracle.assert_close(load("out.webp"), oracle.blur(load("in.webp"), 5))
    run("in.webp --quality 50 -o lossy.webp")
    assert b"VP8 " in Path("lossy.webp").read_bytes()


def test_ico_is_its_largest_picture_and_is_never_resized(run):
    icon = save("in.ico", noise(48, 48, 4), sizes=[(16, 16), (48, 48)])
    assert "other sizes" in run(icon, "-o out.ico", silent=False).said
    assert opened("out.ico").info["sizes"] == {(48, 48)}
    assert "256" in run(save("wide.png", noise(2, 257)), "-o wide.ico", status=1).said


def test_an_icon_is_no_tga_even_if_the_program_has_opened_one_before(run):
    # TGA has no signature, and an icon of 64 to 128 KiB begins as one might.
    pixels = noise(140, 140, 4)
    save("in.ico", pixels, sizes=[(140, 140)])
    script = "import PIL.TgaImagePlugin, gblur; gblur.blur_file('in.ico', 'icon.png', sigma=2)"
    subprocess.run([sys.executable, "-c", script], check=True)
    run(save("in.png", pixels), "-s 2 -o plain.png")
    assert np.array_equal(load("icon.png"), load("plain.png"))


def test_without_its_extra_heic_names_it(run):
    run(save("in.png"), "-o photos/a.heic")
    hide = "import sys; sys.modules['pillow_heif'] = None; from gblur.__main__ import main; main()"
    done = subprocess.run([sys.executable, "-c", hide, "photos", "-o", "soft"], capture_output=True)
    assert done.returncode == 1
    assert b"a.heic" in done.stderr and b"gblur[heic]" in done.stderr


def test_a_panorama_is_no_attack(run):
    run(save("in.png", Image.new("1", (13400, 13400), 1)), "-o out.png")
    assert struct.unpack(">II", Path("out.png").read_bytes()[16:24]) == (13400, 13400)
