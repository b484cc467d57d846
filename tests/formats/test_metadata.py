"""What describes a picture is kept. Whatever shows it sharp is not."""

import base64
import json
import shutil
import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
import pytest
import samples
import tifffile
from PIL import ImageOps
from samples import encoded, noise, opened, save, with_chunks, with_segments, xmp

import gblur

pytestmark = pytest.mark.usefixtures("run")

TAGGED = ["jpg", "png", "tif", "webp", "avif"]
THUMBNAIL = encoded("JPEG", noise(8, 8, 3, seed=5))
EXIF = samples.exif_with_thumbnail(THUMBNAIL)
XMP_SEGMENT = b"http://ns.adobe.com/xap/1.0/\0"


def described(name, orientation=1):
    tags = {"exif": samples.exif(orientation).tobytes(), "icc_profile": samples.profile()}
    return save(name, dpi=(300, 150), xmp=xmp(), quality=97, **tags)


def displayed(name):
    return np.asarray(ImageOps.exif_transpose(opened(name)).convert("RGB"), int)


@pytest.mark.parametrize("orientation", range(2, 9))
@pytest.mark.parametrize("extension", [*TAGGED, "bmp", "gif", "jp2"])
def test_the_output_displays_as_the_input_did(extension, orientation):
    pixels = np.zeros((32, 48, 3), "B")
    pixels[:16, :16] = 255
    source = save("in.png", pixels, exif=samples.exif(orientation))
    written = gblur.blur_file(source, f"out.{extension}", 0)
    for result in written, gblur.blur_file(written, "back.png", 0):
        assert np.abs(displayed(result) - displayed(source)).max() < 20


@pytest.mark.parametrize("first", TAGGED)
@pytest.mark.parametrize("second", TAGGED)
def test_metadata_passes_between_any_two_formats(first, second):
    gblur.blur_file(described("in.jpg"), f"between.{first}", 2)
    image = opened(gblur.blur_file(f"between.{first}", f"out.{second}", 2))
    tags = image.getexif()
    assert (tags[271], tags.get_ifd(34853)[1]) == ("Camera Co", "N")
    assert tags.get_ifd(34665)[36867] == "2024:05:06 07:08:09"
    assert (image.info["icc_profile"], image.info["xmp"]) == (samples.profile(), xmp())
    assert (image.info.get("dpi") or (tags[282], tags[283])) == pytest.approx((300, 150), abs=0.02)


@pytest.mark.skipif(not shutil.which("exiftool"), reason="needs exiftool")
def test_exiftool_reads_the_metadata_and_has_no_warning():
    outputs = [gblur.blur_file(described("in.jpg"), f"out.{e}", 2) for e in [*TAGGED, "heic"]]
    for found in json.loads(subprocess.check_output(["exiftool", "-json", *outputs])):
        assert "Warning" not in found
        assert (found["Make"], found["Creator"]) == ("Camera Co", "Zoë")


@pytest.mark.skipif(not shutil.which("pngcheck"), reason="needs pngcheck")
def test_pngcheck_has_no_complaint(run):
    run(described("in.jpg"), "-o out.png")
    assert subprocess.check_output(["pngcheck", "out.png"]).startswith(b"OK")


@pytest.mark.parametrize("extension", TAGGED)
def test_strip_keeps_only_colour_and_orientation(run, extension):
    run(described("in.jpg", orientation=6), f"--strip -o out.{extension}")
    data = Path(f"out.{extension}").read_bytes()
    assert b"Camera Co" not in data and b"xmpmeta" not in data
    assert opened(f"out.{extension}").info["icc_profile"] == samples.profile()
    assert displayed(f"out.{extension}").shape == (32, 24, 3)


def test_png_text_and_jpeg_comments_are_kept(run):
    texts = (b"tEXt", b"Title\0Dusk"), (b"zTXt", b"Note\0\0" + zlib.compress(b"at sea"))
    Path("in.png").write_bytes(with_chunks(encoded("PNG"), *texts))
    run("in.png", save("in.jpg", comment="Dusk"))
    assert opened("in-blur.png").text == {"Title": "Dusk", "Note": "at sea"}
    assert opened("in-blur.jpg").info["comment"] == b"Dusk"


def test_16_bit_colour_tiff_keeps_its_exif(run):
    run(described("in.jpg"), "--depth 16 -o deep.tif")
    run("deep.tif -o out.tif")
    with tifffile.TiffFile("out.tif") as file:
        assert file.pages[0].tags["ExifTag"].value["DateTimeOriginal"] == "2024:05:06 07:08:09"


def _raw_profile(name, data):
    text = b"\n%s\n%8d\n%s\n" % (name, len(data), data.hex().encode())
    return b"zTXt", b"Raw profile type " + name + b"\0\0" + zlib.compress(text)


_TEXT = base64.b64encode(THUMBNAIL).decode()
_XMP_THUMBNAIL = xmp(
    '<xmp:Thumbnails xmlns:xmp="http://ns.adobe.com/xap/1.0/"'
    ' xmlns:g="http://ns.adobe.com/xap/1.0/g/img/">'
    f"<rdf:Alt><rdf:li><g:image>{_TEXT}</g:image></rdf:li></rdf:Alt></xmp:Thumbnails>"
)
_XMP_ATTRIBUTE = xmp(attributes=f'xmlns:own="http://example.com/" own:Original="{_TEXT}"')
_RESOURCE = b"8BIM\x04\x0c\0\0" + struct.pack(">I", len(THUMBNAIL)) + THUMBNAIL
_JPEG, _PNG = encoded("JPEG"), encoded("PNG")
HIDING_PLACES = {
    "EXIF in JPEG": with_segments(_JPEG, (0xE1, EXIF)),
    "EXIF in PNG": with_chunks(_PNG, (b"eXIf", EXIF[6:])),
    "EXIF in WebP": encoded("WEBP", exif=EXIF),
    "JFIF extension": with_segments(_JPEG, (0xE0, b"JFXX\0\x10" + THUMBNAIL)),
    "Photoshop in JPEG": with_segments(_JPEG, (0xED, b"Photoshop 3.0\0" + _RESOURCE)),
    "Photoshop in TIFF": encoded("TIFF", tiffinfo={34377: _RESOURCE, 37724: THUMBNAIL}),
    "unknown segment": with_segments(_JPEG, (0xE9, THUMBNAIL)),
    "comment": with_segments(_JPEG, (0xFE, _TEXT.encode())),
    "XMP thumbnail": with_segments(_JPEG, (0xE1, XMP_SEGMENT + _XMP_THUMBNAIL)),
    "XMP attribute": encoded("WEBP", xmp=_XMP_ATTRIBUTE),
    "XMP in PNG": with_chunks(_PNG, (b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + _XMP_THUMBNAIL)),
    "raw EXIF profile": with_chunks(_PNG, _raw_profile(b"exif", EXIF)),
    "raw Photoshop profile": with_chunks(_PNG, _raw_profile(b"8bim", _RESOURCE)),
    "private chunk": with_chunks(_PNG, (b"prVw", THUMBNAIL)),
    "after a JPEG": _JPEG + THUMBNAIL,
    "after a PNG": _PNG + THUMBNAIL,
}


@pytest.mark.parametrize("place", HIDING_PLACES)
@pytest.mark.parametrize("extension", TAGGED)
def test_no_sharp_copy_survives(place, extension):
    Path("in").write_bytes(HIDING_PLACES[place])
    data = gblur.blur_file("in", f"out.{extension}", 2).read_bytes()
    if extension == "png":
        texts = [body for kind, body in samples.chunks_of(data) if kind == b"zTXt"]
        data += b"".join(zlib.decompress(body.split(b"\0", 1)[1][1:]) for body in texts)
    for trace in THUMBNAIL[-60:-20], _TEXT[-80:-40].encode(), THUMBNAIL[-60:-20].hex().encode():
        assert trace not in data
    if "XMP" in place:
        assert "Zoë".encode() in data
    if "EXIF" in place:
        assert b"Cam\0" in data


@pytest.mark.parametrize(
    ("data", "what"),
    [
        (with_segments(_JPEG, (0xE1, b"Exif\0\0II*\0\xff\xff\0\0")), "EXIF"),
        (with_segments(_JPEG, (0xE1, XMP_SEGMENT + xmp()[:-9])), "XMP"),
        (with_chunks(_PNG, (b"iCCP", b"name\0\0not deflated")), "iCCP"),
        (with_chunks(_PNG, (b"tEXt", b"Title\0Dusk")).replace(b"Dusk", b"Dawn"), "tEXt"),
        (encoded("WEBP", exif=b"Exif\0\0nonsense"), "EXIF"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_damaged_metadata_is_dropped_with_a_notice(run, data, what):
    Path("in").write_bytes(data)
    (notice,) = run("in -o out.png", silent=False).said.splitlines()
    assert what in notice and "dropped" in notice
    assert opened("out.png").size == (32, 24)
