"""--hide, --erase and --pad."""

import math
from pathlib import Path

import numpy as np
import oracle
import pytest
import samples
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image, PngImagePlugin
from samples import frames, load, noise, opened, save

import gblur

SIZE = 90, 120
BOXES = st.lists(
    st.tuples(st.integers(-3, 36), st.integers(-3, 26), st.integers(5, 45), st.integers(5, 35)),
    min_size=1,
    max_size=4,
)


def inside(boxes, shape, is_ellipse=False):
    y, x = np.mgrid[: shape[0], : shape[1]] + 0.5
    found = np.zeros(shape[:2], bool)
    for left, top, width, height in boxes:
        u, v = abs(2 * (x - left) / width - 1), abs(2 * (y - top) / height - 1)
        found |= u * u + v * v <= 1 if is_ellipse else np.maximum(u, v) < 1
    return found


def changed(before, after):
    rows, columns = np.atleast_3d(before != after).any(axis=2).nonzero()
    return columns.min(), rows.min(), columns.max() + 1, rows.max() + 1


@pytest.mark.parametrize("is_ellipse", [False, True])
@pytest.mark.parametrize(("dtype", "channels"), [("B", 3), ("B", 4), ("H", 1), ("f", 3)])
def test_each_shape_has_its_own_sigma_and_the_largest_wins(backend, dtype, channels, is_ellipse):
    pixels = samples.shapes(*SIZE, channels, dtype)
    boxes = (10, 10, 30, 40), (30, 25, 60, 50), (100, -10, 50, 30), (2, 70, 9, 12)
    sigmas = np.zeros(SIZE)
    for box in boxes:
        sigmas = np.maximum(sigmas, inside([box], SIZE, is_ellipse) * math.hypot(*box[2:]) / 10)
    shapes = {"ellipse" if is_ellipse else "region": boxes}
    result = gblur.blur(pixels, hide=True, pad=0, **shapes)
    oracle.assert_close(result, oracle.blur(pixels, 1, scale=sigmas), varying=True)
    assert np.array_equal(result[sigmas == 0], pixels[sigmas == 0])


@pytest.mark.parametrize(("option", "sigma"), [("", 6.5), ("-s 2", 6.5), ("-s 9", 9)])
def test_hide_pads_by_15_percent_and_takes_a_larger_sigma(run, option, sigma):
    pixels = noise(*SIZE, 3)
    run(save("a.png", pixels), "--region 24.5,26,30,40 --hide -o b.png", option)
    mask = inside([(20, 20, 39, 52)], SIZE)[..., None]
    oracle.assert_close(load("b.png"), oracle.blur(pixels, sigma, mask=mask))
    gblur.blur_file("a.png", "c.png", *option.split()[1:], region="24.5,26,30,40", hide=True)
    assert np.array_equal(load("c.png"), load("b.png"))


def test_a_small_shape_is_not_given_the_usual_sigma_of_5():
    pixels = noise(*SIZE, 3)
    expected = oracle.blur(pixels, 1, mask=inside([(9, 9, 6, 8)], SIZE)[..., None])
    oracle.assert_close(gblur.blur(pixels, region=(9, 9, 6, 8), hide=True, pad=0), expected)


@pytest.mark.parametrize(
    ("options", "box"),
    [
        ({"sigma": 3}, (11, 20, 30, 60)),
        ({"sigma": 3, "pad": 4}, (7, 16, 34, 64)),
        ({"sigma": 3, "pad": "25%"}, (6, 10, 35, 70)),
        ({"hide": True, "pad": 0}, (10, 20, 31, 60)),
        ({"erase": True}, (10, 20, 31, 60)),
    ],
)
def test_padding_and_rounding(options, box):
    pixels = noise(*SIZE, 3)
    assert changed(pixels, gblur.blur(pixels, region=(10.6, 19.995, 19.6, 40.01), **options)) == box


@pytest.mark.parametrize("mode", ["hide", "erase"])
def test_a_feather_softens_only_outwards(mode):
    pixels, options = noise(*SIZE, 3), {"region": (40, 30, 30, 40), "pad": 0}
    result = gblur.blur(pixels, feather=8, **options, **{mode: True})
    source = gblur.blur(pixels, erase=True, **options) if mode == "erase" else pixels
    oracle.assert_close(result[30:70, 40:70], oracle.blur(source, 5)[30:70, 40:70], varying=True)
    left, top, right, bottom = changed(pixels, result)
    assert 32 <= left < 38 and 22 <= top < 28 and 72 < right <= 78 and 72 < bottom <= 78


def test_hide_with_isolate_takes_no_colour_from_outside():
    pixels = np.where(inside([(9, 9, 40, 40), (60, 9, 20, 20)], SIZE), 40, 250).astype("B")
    boxes = (9, 9, 40, 40), (60, 9, 20, 20)
    assert np.array_equal(gblur.blur(pixels, region=boxes, hide=True, pad=0, isolate=True), pixels)


@given(BOXES, st.booleans(), st.sampled_from("BHfd"), st.integers(1, 4), st.sampled_from([None, 4]))
def test_what_was_erased_has_no_effect(backend, boxes, is_ellipse, dtype, channels, feather):
    boxes = [(max(x, 0), max(y, 0), w, h) if is_ellipse else (x, y, w, h) for x, y, w, h in boxes]
    pixels, other = (noise(64, 80, channels, dtype=dtype, seed=seed) for seed in (1, 2))
    if dtype in "fd":
        other[::3], other[1::3] = np.nan, np.inf
    hidden = inside(boxes, pixels.shape, is_ellipse)
    options = {"ellipse" if is_ellipse else "region": boxes, "feather": feather, "erase": True}
    result = gblur.blur(pixels, **options)
    again = gblur.blur(np.where(hidden[..., None], other, pixels), **options)
    assert result.tobytes() == again.tobytes()
    assert feather or np.array_equal(result[~hidden], pixels[~hidden])


@pytest.mark.parametrize("format", ["png", "jpg", "gif", "webp", "tif", "avif"])
def test_erased_files_are_the_same_bytes_across_bands(run, format):
    boxes = (100, 50, 900, 30), (990, 70, 40, 200), (3000, 0, 1000, 9)
    pixels = np.tile(noise(280, 40, 4) | np.uint8([0, 0, 0, 128]), (1, 100, 1))
    pixels = pixels if format in ("png", "tif") else pixels[:100, :1100]
    boxes = boxes if format in ("png", "tif") else boxes[:2]
    regions = " ".join(f"--region {','.join(map(str, box))}" for box in boxes)
    save("a.png", pixels)
    save("b.png", np.where(inside(boxes, pixels.shape)[..., None], 0, pixels))
    run("a.png b.png --erase -q -o out -f", format, regions)
    assert Path(f"out/a.{format}").read_bytes() == Path(f"out/b.{format}").read_bytes()
    if format == "png":
        assert np.array_equal(load("out/a.png"), gblur.blur(pixels, region=boxes, erase=True))


@pytest.mark.parametrize("format", ["gif", "webp"])
def test_transparency_that_was_erased_leaves_no_trace(run, format):
    pixels = np.full((20, 30, 4), 255, "B")
    for name in "ab":
        save(f"{name}.{format}", pixels, lossless=True)
        pixels[8:10, 8:10] = 0
    for target in format, "png":
        run(f"a.{format} b.{format} --region 5,5,9,9 --erase -o out -f", target)
        assert Path(f"out/a.{target}").read_bytes() == Path(f"out/b.{target}").read_bytes()


def test_grey_in_cmyk_is_black_ink():
    result = gblur.blur(Image.new("CMYK", (4, 4)), region="0,0,4,4", erase=True)
    assert result.convert("RGB").getpixel((1, 1)) == (128, 128, 128)


def test_the_fill_continues_its_surroundings():
    ramp = np.tile(np.linspace(0.2, 0.8, 120, dtype="f"), (90, 1))
    assert np.abs(gblur.blur(ramp, region=(30, 30, 60, 30), erase=True) - ramp).max() < 0.03
    for value in 0, 1, 77, 255:
        flat = np.full((*SIZE, 3), value, "B")
        assert np.array_equal(gblur.blur(flat, region=(-5, 9, 70, 70), erase=True), flat)


@pytest.mark.parametrize(("dtype", "grey", "opaque"), [("B", 128, 255), ("H", 32896, 65535)])
def test_without_surroundings_the_fill_is_opaque_grey(dtype, grey, opaque):
    result = gblur.blur(noise(9, 9, 4, dtype=dtype), region="0,0,100%,100%", erase=True)
    assert (result == (grey, grey, grey, opaque)).all()


def test_missing_values_feed_no_fill_and_spell_out_nothing(run):
    heights = np.full((30, 40), 7, "h")
    heights[:, :12] = heights[15, 15:18] = -9999
    tifffile.imwrite("a.tif", heights, extratags=[(42113, "s", 0, "-9999", True)])
    run("a.tif --region 10,10,10,10 --erase -o b.tif")
    heights[10:20, 10:20] = 7
    assert np.array_equal(tifffile.imread("b.tif"), heights)


def test_every_frame_is_erased(run):
    pages = [np.full((20, 30), value, "B") for value in (50, 200)]
    marked = [Image.fromarray(np.where(inside([(5, 5, 9, 9)], (20, 30)), 0, p)) for p in pages]
    save("a.png", marked[0], save_all=True, append_images=marked[1:])
    run("a.png --region 5,5,9,9 --erase -o b.png")
    assert np.array_equal([pixels for pixels, _ in frames("b.png", "L")], pages)


PERSON = (
    '<e:PersonInImage xmlns:e="http://iptc.org/std/Iptc4xmpExt/2008-02-29/">Ada</e:PersonInImage>'
    "<dc:rights><rdf:Alt><rdf:li>In XMP &amp; Co</rdf:li></rdf:Alt></dc:rights>"
)


@pytest.mark.parametrize("mode", ["--hide", "--erase"])
def test_only_the_copyright_is_left_of_the_metadata(run, mode):
    tags, text = samples.exif(6), PngImagePlugin.PngInfo()
    tags[33432], tags[315] = "In EXIF", "Zoe"
    records = samples.dataset(116, b"In IPTC") + samples.dataset(80, b"Zoe")
    iptc = 0xED, b"Photoshop 3.0\0" + samples.resource(1028, records)
    jpeg = samples.encoded("JPEG", exif=tags, xmp=samples.xmp(PERSON), comment="Ada")
    Path("a.jpg").write_bytes(samples.with_segments(jpeg, iptc))
    text.add_text("Copyright", "In text")
    text.add_text("Author", "Zoe")
    run("a.jpg", save("b.png", pnginfo=text), "--region 2,2,9,9 -o out", mode)

    data = Path("out/a.jpg").read_bytes()
    assert all(each in data for each in (b"In EXIF", b"In XMP &amp; Co", b"In IPTC"))
    assert not any(each in data for each in (b"Ada", b"Zoe", "Zoë".encode(), b"Camera"))
    assert opened("out/a.jpg").getexif()[274] == 6 and 34853 not in opened("out/a.jpg").getexif()
    assert opened("out/b.png").text == {"Copyright": "In text"}
    image = gblur.blur(opened("a.jpg"), region=(2, 2, 9, 9), **{mode[2:]: True})
    assert b"Ada" not in image.info["xmp"] and b"Zoe" not in image.info["exif"]


def test_a_plain_blur_of_a_part_tells_of_names(run):
    save("a.jpg", xmp=samples.xmp(PERSON))
    assert "names people" in run("a.jpg --region 2,2,9,9", silent=False).said
    run("a.jpg --region 2,2,9,9 --strip")
    run("a.jpg")


def test_hide_can_be_reported(run):
    said = run(save("a.png"), "--region 0,0,9,12 --region 9,0,18,24 --hide --pad 0 --report --json")
    assert b'"sigma": [3.0, 3.0]' in said.stdout and b'"max_error": ' in said.stdout


@pytest.mark.parametrize("mode", ["--hide", "--erase"])
@pytest.mark.parametrize(
    "other",
    ["--hide --erase", "--invert", "--sigma-map a.png", "--sigma-x 3", "-a 4"],
)
def test_what_hiding_excludes(run, mode, other):
    run(save("a.png"), "--region 2,2,9,9", mode, other, status=2)
    assert "needs --region" in run("a.png", mode, status=2).said


def test_erase_takes_no_report_and_blur_needs_a_sigma(run):
    run(save("a.png"), "--region 2,2,9,9 --erase --report", status=2)
    with pytest.raises(TypeError, match="sigma"):
        gblur.blur(noise(9, 9))
    pixels = noise(9, 9)
    assert np.array_equal(gblur.blur(pixels, region=np.zeros((0, 4)), hide=True), pixels)


def test_a_feather_of_0_erases_as_none_does(run):
    run(save("a.png"), "--region 2,2,9,9 --erase -o none.png")
    run("a.png --region 2,2,9,9 --erase --feather 0 -o zero.png")
    assert Path("none.png").read_bytes() == Path("zero.png").read_bytes()


def test_erasing_reports_that_nothing_was_blurred(run):
    assert b'"sigma": [0.0, 0.0]' in run(save("a.png"), "--region 2,2,9,9 --erase --json").stdout


def test_a_fill_around_a_corner_continues_its_surroundings():
    ramp = np.tile(np.linspace(0.2, 0.8, 1200, dtype="f"), (2000, 1))
    result = gblur.blur(ramp, region=["0,0,100%,30", "0,0,30,100%"], erase=True)
    assert np.abs(result - ramp).max() < 0.02
