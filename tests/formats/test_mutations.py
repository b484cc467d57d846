"""Seeded damage to the input of each parser gives a result or a GblurError, and nothing else."""

import random
import struct
import zlib
from pathlib import Path

import pytest
import samples
from PIL import Image
from samples import encoded, noise, parametric, profile, sampled, with_chunks, with_segments

import gblur
from gblur.errors import ignore
from gblur.formats.metadata import exif, xmp
from gblur.image.color import Color, icc
from gblur.image.picture import Metadata

SMALL = noise(5, 6, 3)
EXIF = samples.exif(6).tobytes()
PROFILE = profile(
    parametric(4, 2.4, 0.9, 0.1, 0.08, 0.04, 0, 0), sampled(0, 9, 65535), sampled(461)
)
TAGS = {"exif": EXIF, "icc_profile": PROFILE, "xmp": samples.xmp()}
FRAMES = {"save_all": True, "append_images": [Image.fromarray(noise(5, 6, 3, seed=1))]}
PNG_CHUNKS = [
    (b"cICP", bytes([12, 13, 0, 1])),
    (b"gAMA", struct.pack(">I", 45455)),
    (b"cHRM", struct.pack(">8I", 31270, 32900, 64000, 33000, 30000, 60000, 15000, 6000)),
    (b"zTXt", b"Note\0\0" + zlib.compress(b"at sea")),
    (b"iTXt", b"Title\0\0\0en\0\0Dusk"),
    (b"tEXt", b"Raw profile type exif\0\nexif\n9\n" + EXIF.hex().encode()),
]
IPTC = b"Photoshop 3.0\x008BIM\x04\x04\0\0\0\0\0\x09\x1c\x02\x78\0\x04Dusk"
# By the extension to write. A PSD is written as TGA.
FILES = {
    "jpg": with_segments(encoded("JPEG", SMALL, **TAGS), (0xED, IPTC)),
    "png": with_chunks(encoded("PNG", SMALL, dpi=(72, 72), **TAGS), *PNG_CHUNKS),
    "apng": encoded("PNG", SMALL, **FRAMES),
    "tif": encoded("TIFF", SMALL, exif=EXIF, **FRAMES),
    "gif": encoded("GIF", SMALL, **FRAMES),
    "webp": encoded("WEBP", SMALL, **TAGS, **FRAMES),
    "avif": encoded("AVIF", SMALL, **TAGS | {"exif": samples.exif()}, **FRAMES),
    "avifs": encoded("AVIF", SMALL, **TAGS),
    "tiff": samples.imagej_stack(">"),
    "tga": samples.psd(noise(5, 6, 4), layers=-1, resources={1058: EXIF[6:], 1060: samples.xmp()}),
    "jp2": encoded("JPEG2000", SMALL),
    "bmp": encoded("BMP", SMALL),
    "pnm": b"P6 2 1 # a comment\n4095\n" + bytes(12),
}


def mutants(data, count):
    chance = random.Random(len(data))
    for _ in range(count):
        mutant = bytearray(data)
        for _ in range(chance.randint(1, 4)):
            at = chance.randrange(len(mutant))
            new = chance.choice([b"\0", b"\1", b"\xff", b"\xff" * 4, bytes(4), chance.randbytes(1)])
            mutant[at : at + (len(new) if chance.random() < 0.9 else chance.randrange(9))] = new
        yield bytes(mutant)


def with_good_checksums(png):
    return samples.png_of(*samples.chunks_of(png))


@pytest.mark.parametrize("extension", FILES)
def test_files(run, extension, request):
    results, count = 0, 400 if request.config.getoption("--all") else 50
    for index, mutant in enumerate(mutants(FILES[extension], count)):
        Path("in").write_bytes(with_good_checksums(mutant) if "png" in extension else mutant)
        try:
            gblur.blur_file("in", f"out.{(extension, 'gif')[index % 2]}", 1, max_pixels=10**5)
            results += 1
        except gblur.GblurError as error:
            assert "fault in gblur" not in str(error)
    assert 0 < results < count


def test_icc_curves():
    parsed = 0
    for mutant in mutants(PROFILE, 1500):
        parsed += icc.parse(mutant) is not None
        for curve in Color(profile=mutant).curves():
            lights = [curve.light(step / 17) for step in range(18)]
            assert lights == sorted(lights) and lights[0] == 0 and abs(lights[-1] - 1) < 1e-3
    assert 0 < parsed < 1500


def test_exif_is_written_back_as_it_was_read():
    for mutant in mutants(EXIF, 3000):
        tags = exif.cleaned(exif.parse(mutant, ignore), ignore, ignore)
        written = exif.serialise(Metadata(exif=tags))
        again = exif.parse(written, pytest.fail) if written else {}
        assert again.keys() == tags.keys()


def test_xmp_that_is_kept_is_sound():
    for mutant in mutants(samples.xmp("<x:Thumbnails>a</x:Thumbnails>"), 3000):
        kept = xmp.cleaned(mutant, ignore, ignore, keep_orientation=True)
        assert (
            not kept or xmp.cleaned(kept, pytest.fail, pytest.fail, keep_orientation=True) == kept
        )
