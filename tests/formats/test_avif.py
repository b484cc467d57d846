"""AVIF keeps its depth, subsampling, colour codes and light levels, and its crop is applied."""

import json
import struct
import subprocess
from pathlib import Path

import imagecodecs
import numpy as np
import oracle
import pytest
import samples
from features import has_program
from PIL import Image
from samples import encoded, load, noise, opened

from gblur.formats.avif.codes import in_bitstream
from gblur.formats.avif.items import read_items, serialise

pytestmark = pytest.mark.usefixtures("run")
# Older versions of imagecodecs put the colour codes only in the container.
CODES_REACH_AV1 = imagecodecs.__version__ >= "2026.3"
needs_codes_in_av1 = pytest.mark.skipif(not CODES_REACH_AV1, reason="needs imagecodecs 2026.3")
LIGHT_LEVEL = b"clli", struct.pack(">HH", 470, 263)


def write_with(data, *added, without=b""):
    primary, *others = read_items(bytes(data))
    kept = [each for each in primary.properties if each[0] != without]
    items = [primary._replace(properties=[*kept, *added]), *others]
    Path("in.avif").write_bytes(serialise(b"avif\0\0\0\0avifmif1miaf", items))


def smooth(bits, channels=3):
    pixels = oracle.blur(noise(32, 48, channels, dtype="f"), 3) * (2**bits - 1)
    return pixels.astype("B" if bits == 8 else "H")


@pytest.mark.parametrize(
    ("bits", "layout"), [(8, "yuv444"), (10, "yuv420"), (10, "yuv422"), (12, "yuv444")]
)
def test_what_it_came_with_is_kept(run, bits, layout):
    codes = {"primaries": 9, "transfer": 16, "matrix": 9}
    write_with(
        imagecodecs.avif_encode(smooth(bits), 95, bitspersample=bits, pixelformat=layout, **codes),
        LIGHT_LEVEL,
    )
    run("in.avif -s 1 -o out.avif")
    before, after = (
        imagecodecs.avif_decode(Path(n).read_bytes()) / (2**bits - 1)
        for n in ("in.avif", "out.avif")
    )
    expected = oracle.blur((before * 65535).round().astype("H"), 1, curve=oracle.PQ) / 65535
    assert np.abs(after - expected).mean() < 0.008
    assert b"".join(LIGHT_LEVEL) in Path("out.avif").read_bytes()
    assert b"nclx\0\x09\0\x10\0\x09" in Path("out.avif").read_bytes()
    if has_program("ffprobe") and CODES_REACH_AV1:
        probed = subprocess.check_output(
            ["ffprobe", "-v", "error", "-show_streams", "-of", "json", "out.avif"]
        )
        (stream,) = json.loads(probed)["streams"]
        assert stream["pix_fmt"] == f"{layout}p" + (f"{bits}le" if bits > 8 else "")
        assert (stream["color_transfer"], stream["color_space"]) == ("smpte2084", "bt2020nc")


@needs_codes_in_av1
def test_codes_that_are_only_in_the_av1_header(run):
    codes = {"primaries": 9, "transfer": 16, "matrix": 9}
    write_with(imagecodecs.avif_encode(smooth(10), 95, bitspersample=10, **codes), without=b"colr")
    run("in.avif -o out.png")
    assert b"cICP\x09\x10" in Path("out.png").read_bytes()


@needs_codes_in_av1
def test_the_longer_av1_header_of_an_animation():
    data = imagecodecs.avif_encode(noise(2, 32, 48, 3), 50, primaries=12, transfer=18, matrix=1)
    assert in_bitstream(read_items(bytes(data))[0].data) == (12, 18, 1)


def test_what_was_cropped_away_is_gone(run):
    crop = b"clap", struct.pack(">8i", 32, 1, 16, 1, -8, 1, 4, 1)
    whole = encoded("AVIF", noise(64, 64, 3))
    write_with(whole, crop)
    Path("whole.avif").write_bytes(whole)
    run("in.avif -s 2 -o out.png")
    oracle.assert_close(load("out.png"), oracle.blur(load("whole.avif")[28:44, 8:40], 2))


def test_16_bits_become_10_and_alpha_stays(run):
    Path("in.png").write_bytes(imagecodecs.png_encode(pixels := smooth(16, 4)))
    assert "10 bits" in run("in.png -s 0 -o out.avif", silent=False).said
    assert opened("out.avif").mode == "RGBA"
    assert np.abs(load("out.avif") - pixels / 257).mean() < 2


def test_a_gif_without_delays_plays_as_browsers_show_it(run):
    first, *rest = (Image.fromarray(noise(16, 16, seed=seed)) for seed in range(3))
    first.save("in.gif", save_all=True, append_images=rest)
    run("in.gif -o out.avif")
    assert [duration for _, duration in samples.frames("out.avif")] == [100] * 3
