"""`make corpus`: blur every picture in a folder, and check it with other decoders and SciPy."""

import io
import struct
import subprocess
from itertools import pairwise
from pathlib import Path

import imagecodecs
import numpy as np
import oracle
import pillow_heif
import pytest
import samples
import tifffile
from features import has_program
from PIL import Image, ImageSequence, UnidentifiedImageError

Image.init()  # in Pillow's own order; if TGA came first, it would take some icons for its own
pillow_heif.register_heif_opener()
pytestmark = pytest.mark.filterwarnings("ignore")
SIGMA = 3


def pytest_generate_tests(metafunc):
    folder = Path(metafunc.config.getoption("corpus")).resolve()
    paths = sorted(path for path in folder.rglob("*.*") if path.suffix != ".md")
    metafunc.parametrize("path", paths, ids=[str(path.relative_to(folder)) for path in paths])


def tiff_page(page):
    array = np.dstack(list(page.asarray(squeeze=False)[:, 0]))
    if page.photometric == tifffile.PHOTOMETRIC.PALETTE:
        return (page.colormap.T[array[..., 0]] >> 8).astype("B")
    if page.bitspersample < 8:
        array = array.astype("B") * (255 // (2**page.bitspersample - 1))
    if page.photometric == tifffile.PHOTOMETRIC.MINISWHITE and array.dtype.char in "BH":
        array = ~array
    if page.photometric == tifffile.PHOTOMETRIC.CIELAB:
        array[..., 1:] ^= 128
    if page.extrasamples == (tifffile.EXTRASAMPLE.ASSOCALPHA,):
        top = np.iinfo(array.dtype).max
        colour = array[..., :-1] / np.maximum(array[..., -1:], 1) * top
        array[..., :-1] = np.rint(colour).clip(max=top)
    return array


def apng_frames(chunks):
    """Pillow and imagecodecs both leave a hole where a faint frame lies over an opaque one."""
    header, palette = chunks[0][1], [chunk for chunk in chunks if chunk[0] in (b"PLTE", b"tRNS")]
    canvas = np.zeros((*struct.unpack_from(">II", header)[::-1], 4))
    starts = [index for index, (kind, _) in enumerate(chunks) if kind == b"fcTL"]
    for start, end in pairwise([*starts, len(chunks)]):
        control = chunks[start][1]
        width, height, x, y, dispose, blend = struct.unpack(">4x4I4xBB", control)
        data = [(b"IDAT", b[4 * (k == b"fdAT") :]) for k, b in chunks[start:end] if k[2:] == b"AT"]
        still = [(b"IHDR", control[4:12] + header[8:]), *palette, *data, (b"IEND", b"")]
        part = as_rgba(imagecodecs.png_decode(samples.png_of(*still)))
        top, area = np.iinfo(part.dtype).max, canvas[y : y + height, x : x + width]
        before, share = area.copy(), part[..., 3:] / top
        under = before[..., 3:] / top * (1 - share) * blend
        area[:] = np.rint((part * share + before * under) / np.maximum(share + under, 1e-9))
        area[..., 3:] = np.rint(top * (share + under))
        yield canvas.astype(part.dtype)
        area[:] = [area, 0, before][dispose]


def pillow_frame(frame):
    if frame.mode in ("1", "P") or "transparency" in frame.info:
        frame = frame.convert("RGBA")
    return np.asarray(frame, np.uint16 if frame.mode == "I" else None)


def decode(path):
    """Return the stored samples of each frame, at their full depth."""
    data = path.read_bytes()
    if data[:2] in (b"II", b"MM"):
        return [tiff_page(page) for page in tifffile.TiffFile(io.BytesIO(data)).pages]
    if data.startswith(b"\x89PNG"):
        chunks = samples.chunks_of(data)
        return (
            list(apng_frames(chunks)) if b"acTL" in dict(chunks) else [imagecodecs.png_decode(data)]
        )
    if data.startswith(b"P6") and data.split(maxsplit=4)[3] == b"65535":
        width, height = Image.open(path).size
        return [np.frombuffer(data[-6 * width * height :], ">u2").reshape(height, width, 3)]
    if data.startswith(b"\xff\xd8") and (array := imagecodecs.jpeg8_decode(data)).itemsize == 2:
        return [np.rint(array * (65535 / 4095)).astype("H")]
    image = Image.open(path)
    if image.format == "GIF":  # ImageMagick composes the frames as browsers do; Pillow does not
        if not has_program("convert"):
            pytest.skip("needs ImageMagick")
        stacked = subprocess.check_output(["convert", path, "-coalesce", "-depth", "8", "rgba:-"])
        return list(np.frombuffer(stacked, "B").reshape(-1, image.height, image.width, 4))
    if image.format in ("MPO", "PSD", "ICO"):
        return [pillow_frame(image)]
    return [pillow_frame(frame) for frame in ImageSequence.Iterator(image)]


def info(path):
    try:
        return Image.open(path).info
    except UnidentifiedImageError:
        return {}


def profile_of(path):
    data = path.read_bytes()
    if data.startswith(b"BM") and data[70:74] == b"DEBM":
        return data[14 + int.from_bytes(data[126:130], "little") :]
    return info(path).get("icc_profile") or None


def curve_of(path):
    """Return the file's curve; a profile's as Little CMS finds it along the greys."""
    data, profile = path.read_bytes(), profile_of(path)
    chunks = dict(samples.chunks_of(data)) if data.startswith(b"\x89PNG") else {}
    if b"cICP" in chunks:
        return {1: oracle.BT709, 4: oracle.power(2.2), 13: oracle.SRGB}[chunks[b"cICP"][1]]
    if profile and b"TRC" in profile:
        values, grey = np.linspace(0, 1, 65536), profile[16:20] == b"GRAY"
        ramp = values[None] if grey else np.dstack([values] * 3)
        spaces = {"colorspace": "gray" if grey else "rgb", "outcolorspace": "xyz"}
        xyz = imagecodecs.cms_profile("xyz")
        lights = imagecodecs.cms_transform(ramp, profile, xyz, intent=1, **spaces)[0, :, 1]
        lights /= lights[-1]
        return (lambda v: np.interp(v, values, lights), lambda x: np.interp(x, lights, values))
    if b"gAMA" in chunks and b"sRGB" not in chunks:
        return oracle.power(1e5 / int.from_bytes(chunks[b"gAMA"]))
    return oracle.SRGB


def as_rgba(array):
    array = np.atleast_3d(array)
    if array.shape[2] in (1, 3):
        top = np.iinfo(array.dtype).max if array.dtype.kind == "u" else 1
        array = np.dstack([array, np.full(array.shape[:2], top, array.dtype)])
    return array[..., [0, 0, 0, 1]] if array.shape[2] == 2 else array


def timing(path):
    if "duration" not in info(path) and "loop" not in info(path):
        return 0
    durations = [duration or 0 for _, duration in samples.frames(path)]
    return round(sum(durations[info(path).get("default_image", 0) :])) if len(durations) > 1 else 0


def test_the_file_comes_out_as_it_went_in(run, path):
    run(path, f"-q -s {SIGMA} -o soft/")
    (result,) = Path("soft").iterdir()
    before, after = decode(path), decode(result)
    merges = result.suffix == ".webp"  # identical neighbours
    assert len(after) == len(before) or (merges and len(after) < len(before))
    for ours, theirs in zip(after, before, strict=False):
        assert ours.shape[:2] == theirs.shape[:2]
        assert ours.itemsize == theirs.itemsize or result.suffix == ".jpg"
    assert profile_of(result) == profile_of(path)
    if len(after) > 1:
        assert timing(result) == timing(path)
        assert info(result).get("loop") == info(path).get("loop")
    if result.suffix == ".jpg":
        assert result.read_bytes().count(b"\xff\xd8\xff") == 1
    if has_program("exiftool") and result.suffix != ".tga":  # which it does not read
        assert not subprocess.check_output(
            ["exiftool", "-a", "-preview:all", "-MakerNotes:all", result]
        )


def test_the_pixels_are_the_exact_blur(run, path):
    lossless = Path("out.png" if path.suffix in (".png", ".avif", ".heif") else "out.tif")
    run(path, f"-q -s {SIGMA} -o", lossless)
    mode = Image.open(path).mode if info(path) else None
    for ours, theirs in zip(decode(lossless), decode(path), strict=True):
        if mode in ("CMYK", "LAB") or theirs.dtype.char not in "BH":
            alpha = mode != "CMYK" and np.atleast_3d(theirs).shape[2] in (2, 4)
            expected = oracle.blur(theirs, SIGMA, curve=oracle.STORED, alpha=alpha)
            oracle.assert_close(ours, np.atleast_3d(expected), alpha)
        else:
            expected = oracle.blur(as_rgba(theirs), SIGMA, curve=curve_of(path))
            oracle.assert_close(as_rgba(ours), expected)


def test_a_jpeg_keeps_its_blocks_outside_a_shape(run, path):
    if path.suffix not in (".jpg", ".jpeg"):
        pytest.skip("is no JPEG")
    run(path, "-q --region 40%,40%,10%,10% --hide -o safe.jpg")
    if info(path) and not info(path).get("progressive") and Image.open(path).mode != "CMYK":
        before, after = samples.load(path), samples.load("safe.jpg")
        rows, columns = np.atleast_3d(before != after).any(axis=2).nonzero()
        assert np.ptp(rows) <= 0.13 * before.shape[0] + 34
        assert np.ptp(columns) <= 0.13 * before.shape[1] + 34
    if has_program("djpeg"):
        done = subprocess.run(["djpeg", "-outfile", "safe.ppm", "safe.jpg"], capture_output=True)
        assert done.stderr == b"" or b"color" in done.stderr  # it cannot write CMYK
