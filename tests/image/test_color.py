"""Each file is blurred in the light of its own curve, and keeps its colours."""

import io
import struct
import zlib
from pathlib import Path

import imagecodecs
import numpy as np
import oracle
import pytest
import samples
import tifffile
from PIL import Image, ImageCms
from samples import encoded, load, opened, parametric, profile, sampled, save, with_chunks

import gblur
from gblur.image.color import curves, icc

pytestmark = pytest.mark.usefixtures("run")

_STEPS = np.linspace(0, 1, 1024)
_TABLE = np.array([0, 1000, 9000, 30000, 65535]) / 65535
_KNOTS = np.linspace(0, 1, 5)
PROPHOTO = (
    lambda v: np.where(v < 1 / 32, v / 16, v**1.8),
    lambda x: np.where(x < 1 / 512, x * 16, x ** (1 / 1.8)),
)
TONE_CURVES = {
    "Display P3": (samples.SRGB_CURVE, oracle.SRGB),
    "Adobe RGB": (sampled(563), oracle.power(563 / 256)),
    "gamma 2.2": (parametric(0, 2.2), oracle.power(2.2)),
    "ProPhoto": (parametric(3, 1.8, 1, 0, 1 / 16, 1 / 32), PROPHOTO),
    "linear": (sampled(), oracle.STORED),
    "table": (
        sampled(0, 1000, 9000, 30000, 65535),
        (lambda v: np.interp(v, _KNOTS, _TABLE), lambda x: np.interp(x, _TABLE, _KNOTS)),
    ),
}


def png(pixels, *chunks):
    Path("in.png").write_bytes(with_chunks(imagecodecs.png_encode(pixels), *chunks))
    return "in.png"


def iccp(data):
    return b"iCCP", b"name\0\0" + zlib.compress(data)


def blurred(source, sigma, **options):
    return imagecodecs.png_decode(gblur.blur_file(source, "out.png", sigma, **options).read_bytes())


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("name", TONE_CURVES)
@pytest.mark.sweep(3)
def test_auto_keeps_its_promise_under_a_profiles_curve(backend, name, dtype):
    tag, curve = TONE_CURVES[name]
    pixels = samples.shapes(90, 120, 3, dtype)
    for sigma in 0.8, 2.5, 7:
        result = blurred(png(pixels, iccp(profile(tag))), sigma)
        oracle.assert_close(result, oracle.blur(pixels, sigma, curve=curve))


@pytest.mark.parametrize("dtype", [np.uint8, np.uint16])
@pytest.mark.parametrize("name", TONE_CURVES)
@pytest.mark.sweep(4)
def test_every_level_survives_a_profiles_curve(backend, name, dtype):
    pixels = np.tile(np.arange(np.iinfo(dtype).max + 1, dtype=dtype), (3, 1))
    source = png(pixels, iccp(profile(TONE_CURVES[name][0], grey=True)))
    assert (blurred(source, (0, 3)) == pixels).all()


def test_each_channel_has_its_own_curve_and_alpha_has_none(backend):
    pixels, gammas = samples.noise(20, 30, 4), (1.0, 1.8, 2.2)
    result = blurred(png(pixels, iccp(profile(*(parametric(0, g) for g in gammas)))), 2)
    for channel, gamma in enumerate(gammas):
        expected = oracle.blur(pixels[..., [channel, 3]], 2, curve=oracle.power(gamma))
        oracle.assert_close(result[..., [channel, 3]], expected)


@pytest.mark.parametrize(
    "data",
    [
        profile(),
        profile(sampled(*np.rint(65535 * oracle.SRGB[0](_STEPS)).astype(int))),
        ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes(),
    ],
    ids=["Display P3", "sampled", "Little CMS"],
)
def test_a_profile_with_srgbs_curve_takes_the_fast_path(data):
    assert [curves.is_srgb(curve) for curve in icc.parse(data).curves] == [True]
    assert not curves.is_srgb(curves.Power(2.2))


_PNG_COLOUR = [
    ((b"cICP", bytes([1, 1, 0, 1])), oracle.BT709),
    (iccp(profile(parametric(0, 1.4))), oracle.power(1.4)),
    ((b"sRGB", b"\0"), oracle.SRGB),
    ((b"gAMA", struct.pack(">I", 100000)), oracle.STORED),
]


@pytest.mark.parametrize("first", range(4), ids=["cICP", "iCCP", "sRGB", "gAMA"])
def test_the_first_of_pngs_colour_chunks_decides_and_all_are_kept(first):
    pixels, chunks = samples.shapes(30, 40, 3), [chunk for chunk, _ in _PNG_COLOUR[first:]]
    result = blurred(png(pixels, *reversed(chunks)), 3)
    oracle.assert_close(result, oracle.blur(pixels, 3, curve=_PNG_COLOUR[first][1]))
    kept = samples.chunks_of(Path("out.png").read_bytes())
    assert all(chunk in kept for chunk in chunks if chunk[0] != b"iCCP")


@pytest.mark.parametrize(("transfer", "curve"), [(16, oracle.PQ), (18, oracle.HLG)])
@pytest.mark.parametrize("sigma", [1, 5, 21])
@pytest.mark.sweep(3)
def test_hdr_is_blurred_in_its_own_light_and_keeps_its_tags(run, backend, transfer, curve, sigma):
    pixels = samples.noise(90, 120, 3, dtype=np.uint16) // 8 + np.uint16(4000)
    pixels[30:40, 30:40] = 55000  # in PQ, a lamp of 2000 nits in a dark room
    tag = b"cICP", bytes([9, transfer, 0, 1])
    run(png(pixels, tag), f"-s {sigma} -o out.png")
    data = Path("out.png").read_bytes()
    error = np.abs(imagecodecs.png_decode(data) - oracle.blur(pixels, sigma, curve=curve))
    assert error.max() <= 2 * 65535 / 1023 and tag in samples.chunks_of(data)


@pytest.mark.parametrize(("transfer", "paper"), [(16, 0.58), (18, 0.75)])
def test_hdr_in_a_format_without_it_has_paper_white_as_white(run, transfer, paper):
    pixels = np.dstack([np.array([[0, paper * 65535, 65535]], "H")] * 3)
    said = run(
        png(pixels, (b"cICP", bytes([9, transfer, 0, 1]))), "-s 0 -o out.bmp", silent=False
    ).said
    assert "highlights clipped" in said
    assert np.abs(load("out.bmp")[0] - np.array([[0], [255], [255]])).max() <= 2


REC_709 = parametric(3, 1 / 0.45, 1 / 1.099, 0.099 / 1.099, 1 / 4.5, 0.081)


@pytest.mark.parametrize("curve", [REC_709, parametric(3, 2.2, 0.9, 0.1, 0.2, 0.08), 16, 18])
@pytest.mark.sweep(3)
def test_every_16_bit_level_stays_flat_under_a_stepped_or_hdr_curve(run, backend, curve):
    levels = np.dstack([np.arange(65536, dtype="H")[:, None].repeat(3, 1)] * 3)
    if isinstance(curve, int):
        chunk = b"cICP", bytes([9, curve, 0, 1])
    else:
        chunk = b"iCCP", b"name\0\0" + zlib.compress(profile(curve))
    run(png(levels, chunk), "--sigma-x 1 --sigma-y 0 -o out.png")
    assert (imagecodecs.png_decode(Path("out.png").read_bytes()) == levels).all()


def test_a_grey_profile_whose_curve_gives_lightness(run):
    in_lab = profile(parametric(0, 1.0), grey=True).replace(b"GRAYXYZ ", b"GRAYLab ")
    run(save("in.png", np.array([[0, 255]], "B"), icc_profile=in_lab), "--edge wrap -o out.png")
    assert (load("out.png") == round(2.55 * 76.07)).all()  # the L* of half the light


def test_grey_with_an_rgb_profile_gets_a_valid_one(run):
    run(save("in.jpg", samples.noise(8, 8), icc_profile=profile(parametric(0, 1.0))), "-o out.png")
    written = opened("out.png").info["icc_profile"]
    assert written[16:20] == b"GRAY"
    grey = Image.new("L", (1, 1), 128)
    shown = ImageCms.profileToProfile(
        grey, io.BytesIO(written), ImageCms.createProfile("sRGB"), outputMode="RGB"
    )
    assert shown.getpixel((0, 0)) == (188, 188, 188)


@pytest.mark.parametrize("extension", ["jpg", "png", "tif", "webp", "avif"])
def test_a_profile_is_used_and_kept(run, extension):
    data, board = profile(parametric(0, 1.0)), np.indices((32, 32)).sum(0) % 2 * 255
    save(f"in.{extension}", np.dstack([board] * 3).astype("B"), icc_profile=data, quality=100)
    run(f"in.{extension} -s 4 --edge wrap -o out.{extension}")
    assert opened(f"out.{extension}").info["icc_profile"] == data
    assert np.abs(load(f"out.{extension}") - 127.5).max() < 2


@pytest.mark.parametrize("extension", ["ppm", "bmp", "tga", "qoi", "gif", "ico", "jp2"])
def test_colours_become_srgb_where_the_format_has_no_profile(run, extension):
    save("in.png", np.full((8, 8, 3), (200, 100, 50), "B"), icc_profile=profile())
    run(f"in.png -o out.{extension}")
    # Display P3 to sRGB in linear light, by the matrix that follows from their primaries.
    matrix = [(1.2249, -0.2247, 0), (-0.0420, 1.0419, 0), (-0.0197, -0.0786, 1.0979)]
    expected = 255 * oracle.SRGB[1](matrix @ oracle.SRGB[0](np.array([200, 100, 50]) / 255))
    assert np.abs(load(f"out.{extension}", "RGB") - expected).max() < 1.5


def test_a_gifs_profile_is_read(run):
    data, gif = profile(), encoded("GIF")
    blocks = [b"ICCRGBG1012", *(data[at : at + 255] for at in range(0, len(data), 255)), b""]
    extension = b"!\xff" + b"".join(bytes([len(block)]) + block for block in blocks)
    Path("in.gif").write_bytes(gif[:-1] + extension + b";")
    run("in.gif -o out.png")
    assert opened("out.png").info["icc_profile"] == data


def test_pngs_gamma_is_applied_on_the_way_to_jpeg(run):
    run(png(np.full((8, 8), 128, "B"), (b"gAMA", struct.pack(">I", 100000))), "-o out.jpg")
    assert (load("out.jpg") == 188).all()


def test_a_damaged_profile_is_dropped_with_a_notice(run):
    save("in.png", icc_profile=profile()[:200])
    assert "ICC profile" in run("in.png -o out.png", silent=False).said
    assert "icc_profile" not in opened("out.png").info
    oracle.assert_close(load("out.png"), oracle.blur(load("in.png"), 5))


@pytest.mark.parametrize("source", ["in.jpg", "in.tif"])
@pytest.mark.parametrize(
    ("target", "mode"), [("out.jpg", "CMYK"), ("out.tif", "CMYK"), ("out.png", "RGB")]
)
def test_cyan_stays_cyan(run, source, target, mode):
    save(source, Image.new("CMYK", (16, 16), (255, 0, 0, 0)))
    run(source, "-o", target)
    assert opened(target).mode == mode
    assert (load(target, "RGB") == (0, 255, 255)).all()


def test_cmyk_blurs_its_stored_values(run):
    inks = samples.noise(20, 30, 4)
    tifffile.imwrite("in.tif", inks, photometric="separated")
    run("in.tif -s 2 -o out.tif")
    expected = oracle.blur(inks, 2, curve=oracle.STORED, alpha=False)
    oracle.assert_close(tifffile.imread("out.tif"), expected, alpha=False)


@pytest.mark.parametrize(("dtype", "signed"), [("B", "b"), ("H", "h")])
def test_lab_averages_across_neutral(run, dtype, signed):
    lab = np.zeros((8, 8, 3), signed)
    lab[..., 0], lab[:, ::2, 1], lab[:, 1::2, 1] = np.iinfo(signed).max, -40, 40
    tifffile.imwrite("in.tif", lab.view(dtype), photometric="cielab")
    run("in.tif --edge wrap -o out.tif")
    run("in.tif --edge wrap -o out.png")
    assert (tifffile.imread("out.tif").view(signed) == (np.iinfo(signed).max, 0, 0)).all()
    assert np.abs(load("out.png") - 118.6).max() < 1.5  # L* 50


def test_a_grey_picture_with_an_rgb_profile_uses_its_curve():
    pixels = samples.shapes(30, 40)
    jpeg = encoded("JPEG", pixels, icc_profile=profile(parametric(0, 1.0)))
    Path("in.jpg").write_bytes(jpeg)
    stored = np.asarray(Image.open(io.BytesIO(jpeg)))
    oracle.assert_close(blurred("in.jpg", 3), oracle.blur(stored, 3, curve=oracle.STORED))
