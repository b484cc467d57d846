"""Each reader takes what its format's usual tool writes at its defaults.

Files that gblur wrote itself would hide whatever its reader and its writer get wrong alike.
"""

import subprocess
from pathlib import Path

import numpy as np
import oracle
import pytest
from features import needs_programs
from jpegs import PHOTO
from samples import load, save

EXACT = 1  # levels of difference, for a format without loss
LOSSY = 3  # levels of difference on average


def made_by(line, tolerance, library="PIL"):
    """`line` turns sharp.png or sharp.ppm into a file called in.*; `library` is its extra."""
    program = line.split()[0]
    return pytest.param(line, tolerance, library, marks=needs_programs(program), id=line)


@pytest.mark.parametrize(
    ("line", "tolerance", "library"),
    [
        made_by("cjpeg -outfile in.jpg sharp.ppm", LOSSY),
        made_by("cjxl sharp.png in.jxl", LOSSY, "jxlpy"),
        made_by("cjxl sharp.jpg in.jxl", LOSSY, "jxlpy"),
        made_by("cwebp sharp.png -o in.webp", LOSSY),
        made_by("avifenc sharp.png in.avif", LOSSY),
        made_by("heif-enc sharp.png -o in.heic", LOSSY, "pillow_heif"),
        made_by("opj_compress -i sharp.png -o in.jp2", EXACT),
        made_by("opj_compress -i sharp.png -o in.j2k", EXACT),
        made_by("ppm2tiff sharp.ppm in.tif", EXACT),
        made_by("pnmtopng sharp.ppm > in.png", EXACT),
        made_by("ppmtobmp sharp.ppm > in.bmp", EXACT),
        made_by("pamtotga sharp.ppm > in.tga", EXACT),
        made_by("pamtopam < sharp.ppm > in.pam", EXACT),
        made_by("pngtopnm sharp.png > in.ppm", EXACT),
        made_by("icotool -c sharp.png -o in.ico", EXACT),
        made_by("convert sharp.png in.gif", LOSSY),
        made_by("convert sharp.png in.psd", EXACT),
        made_by("ffmpeg -i sharp.png in.qoi", EXACT),
    ],
)
def test_a_file_from_the_usual_tool_is_blurred(run, line, tolerance, library):
    pytest.importorskip(library)
    sharp = np.asarray(PHOTO.resize((120, 80)))
    for name in "sharp.png", "sharp.ppm", "sharp.jpg":
        save(name, sharp, quality=95)
    subprocess.run(line, shell=True, check=True, capture_output=True)
    (source,) = Path().glob("in.*")

    run(source, "-s 3 -q -o out.png")

    error = np.abs(load("out.png", "RGB") - oracle.blur(sharp, 3))
    assert (error.max() if tolerance == EXACT else error.mean()) <= tolerance


@needs_programs("pamtopfm")
def test_a_pfm_from_netpbm_is_blurred_as_plain_numbers(run):
    sharp = np.asarray(PHOTO.resize((120, 80)))
    save("sharp.ppm", sharp)
    subprocess.run("pamtopfm sharp.ppm > in.pfm", shell=True, check=True)
    run("in.pfm -s 3")
    subprocess.run("pfmtopam in-blur.pfm | pamtopnm > out.ppm", shell=True, check=True)
    oracle.assert_close(load("out.ppm"), oracle.blur(sharp, 3, curve=oracle.STORED))
