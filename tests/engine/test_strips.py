"""Files go through in strips of rows, which must leave no trace."""

import tracemalloc

import imagecodecs
import numpy as np
import oracle
import pytest
import tifffile
from PIL import Image
from samples import load, noise, save

import gblur
from gblur.engine import backends
from gblur.image import strips

pytestmark = pytest.mark.usefixtures("run")


@pytest.fixture
def thin_strips(monkeypatch):
    """Make strips 16 rows tall, so that a small picture has many."""
    monkeypatch.setattr(strips, "_STRIP_PIXELS", 1)


@pytest.mark.usefixtures("thin_strips", "backend")
@pytest.mark.parametrize("edge", oracle.EDGES)
@pytest.mark.parametrize(
    ("algorithm", "sigma"),
    [*((each, 1.7) for each in oracle.ALGORITHMS), ("auto", 5), ("auto", 14), ("auto", (0, 90))],
)
@pytest.mark.sweep(4)
def test_strips_leave_no_seam(algorithm, sigma, edge):
    pixels = noise(610, 71, 3)
    save("in.ppm", pixels)
    whole = gblur.blur(pixels, sigma, algorithm=algorithm, edge=edge)
    for jobs in 1, 3:
        gblur.blur_file("in.ppm", "out.ppm", sigma, algorithm=algorithm, edge=edge, jobs=jobs)
        assert (load("out.ppm") == whole).all()


@pytest.mark.usefixtures("thin_strips")
@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "pam"])
@pytest.mark.parametrize("mode", ["L", "RGB"])
def test_the_bytes_are_the_same_on_any_number_of_threads(suffix, mode):
    source = save("in.jpg", Image.fromarray(noise(333, 90, 3)).convert(mode))
    results = {gblur.blur_file(source, f"out.{suffix}", 3, jobs=n).read_bytes() for n in (1, 2, 5)}
    assert len(results) == 1


@pytest.mark.usefixtures("thin_strips")
@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
@pytest.mark.parametrize("options", [{}, {"progressive": True}, {"subsampling": 0, "quality": 100}])
def test_a_jpeg_in_strips_has_the_pixels_of_the_whole(mode, options):
    pixels = noise(700, 300, 3)
    pixels[100:400] = 0  # black rows look like rows that are not decoded yet
    save("in.jpg", Image.fromarray(pixels).convert(mode), **options)
    assert (load(gblur.blur_file("in.jpg", "out.tif", 0)) == load("in.jpg")).all()


@pytest.mark.usefixtures("thin_strips")
@pytest.mark.parametrize(
    "layout",
    [
        {},
        {"rowsperstrip": 7, "compression": "zlib", "predictor": True},
        {"tile": (32, 48), "compression": "lzw"},
        {"planarconfig": "separate", "rowsperstrip": 20},
        {"bigtiff": True, "byteorder": ">"},
    ],
)
@pytest.mark.parametrize("dtype", ["B", "H", "f"])
def test_a_tiff_in_strips_has_the_pixels_of_the_whole(layout, dtype):
    pixels = noise(150, 70, 3, dtype=dtype)
    stored = pixels.transpose(2, 0, 1) if "planarconfig" in layout else pixels
    tifffile.imwrite("in.tif", stored, photometric="rgb", **layout)
    assert (tifffile.imread(gblur.blur_file("in.tif", None, 2)) == gblur.blur(pixels, 2)).all()


@pytest.mark.usefixtures("thin_strips", "backend")
@pytest.mark.parametrize("dtype", ["B", "H"])
@pytest.mark.parametrize("channels", [1, 2, 3, 4])
@pytest.mark.parametrize("filter", ["none", "sub", "up", "avg", "paeth", "all"])
def test_a_png_in_strips_has_the_pixels_of_the_whole(dtype, channels, filter):
    pixels = noise(50, 37, channels, dtype=dtype).squeeze()
    with open("in.png", "wb") as file:
        file.write(imagecodecs.png_encode(pixels, filter=imagecodecs.PNG.FILTER[filter.upper()]))
    assert (imagecodecs.png_decode(gblur.blur_file("in.png", None, 0).read_bytes()) == pixels).all()


@pytest.mark.parametrize("mode", ["L", "RGB", "CMYK"])
def test_an_ordinary_jpeg_is_never_decoded_whole(monkeypatch, mode):
    """The streaming decoder uses Pillow's private parts, and gives way if those change."""
    monkeypatch.setattr("gblur.formats.jpeg.reader._decode_whole", lambda *_: pytest.fail("whole"))
    gblur.blur_file(save("in.jpg", Image.fromarray(noise(24, 32, 3)).convert(mode)), None, 1)


def test_a_tiff_past_the_classic_limit_is_written_as_bigtiff(monkeypatch):
    from gblur.formats.tiff import writer

    pages = [Image.fromarray(noise(40, 30, 3, seed=seed)) for seed in range(2)]
    source = save("in.tif", pages[0], save_all=True, append_images=pages[1:])
    monkeypatch.setattr(writer, "LONGEST_CLASSIC", 5000)
    with tifffile.TiffFile(gblur.blur_file(source, None, 0)) as file:
        assert file.is_bigtiff
        assert (np.array([page.asarray() for page in file.pages]) == np.array(pages)).all()


def peak_bytes(*arguments, **options):
    """Count Python's heap, to the byte. test_memory.py counts all memory, but less finely."""
    gblur.blur_file(*arguments, jobs=1, **options)  # imports and tables are not the picture's
    tracemalloc.start()
    gblur.blur_file(*arguments, jobs=1, **options)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    return peak


@pytest.mark.skipif(backends.NAMES == ("numpy",), reason="the plain loops take larger strips")
@pytest.mark.usefixtures("thin_strips")
@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        ("png", {}),
        ("tif", {"algorithm": 3}),
        ("ppm", {"algorithm": 4}),
        ("ppm", {"region": "0,10%,50%,80%"}),
        ("ppm", {"report": True}),
    ],
)
@pytest.mark.sweep(2)
def test_no_step_holds_on_to_the_rows_that_have_gone_by(suffix, options):
    short, tall = (save(f"{rows}.{suffix}", noise(rows, 256, 3)) for rows in (2048, 6144))
    growth = peak_bytes(tall, None, 2, **options) - peak_bytes(short, None, 2, **options)
    assert growth < 4096 * 256 * 3 / 4


def test_no_step_holds_on_to_the_frames_that_have_gone_by():
    def animation(count):
        first, *rest = (Image.fromarray(np.full((200, 200), n, np.uint8)) for n in range(count))
        return save(f"{count}.gif", first, save_all=True, append_images=rest)

    growth = peak_bytes(animation(40), "out.png", 1) - peak_bytes(animation(10), "out.png", 1)
    assert growth < 30 * 200 * 200 / 4
