"""What describes a picture is kept, and a notice says when it cannot be."""

import json
import struct
import subprocess
import zlib
from pathlib import Path

import numpy as np
import oracle
import pytest
import samples
import tifffile
from features import has_program, needs_programs
from PIL import Image, ImageOps
from samples import encoded, noise, opened, save, with_chunks, with_segments, xmp

import gblur

pytestmark = pytest.mark.usefixtures("run")

TAGGED = ["jpg", "png", "tif", "webp", "avif"]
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


@needs_programs("exiftool")
def test_exiftool_reads_the_metadata_and_has_no_warning():
    outputs = [gblur.blur_file(described("in.jpg"), f"out.{e}", 2) for e in [*TAGGED, "heic"]]
    for found in json.loads(subprocess.check_output(["exiftool", "-json", *outputs])):
        assert "Warning" not in found
        assert (found["Make"], found["Creator"]) == ("Camera Co", "Zoë")


@needs_programs("pngcheck")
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


_JPEG, _PNG = encoded("JPEG"), encoded("PNG")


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


CAPTION = (
    "On 6 May 2024 the McAllister ferry (no. 12) left at 07:08; see https://example.com/a?b=1. " * 5
    + "Zoë and her crew watched the harbour, 港の夕暮れ, until dusk. " * 20
).strip()


def test_long_captions_and_ordinary_properties_survive(run):
    tags = Image.Exif()
    tags[270], tags[40092] = CAPTION.encode(), CAPTION.encode("utf-16-le")
    tags.get_ifd(34665)[37510] = b"UNICODE\0" + CAPTION.encode("utf-16-be")
    keywords = "".join(f"<rdf:li>keyword {index}</rdf:li>" for index in range(300))
    packet = xmp(
        f"<dc:description><rdf:Alt><rdf:li>{CAPTION}</rdf:li></rdf:Alt></dc:description>"
        f"<dc:subject><rdf:Bag>{keywords}</rdf:Bag></dc:subject>",
        'xmlns:own="http://example.com/" own:Rating="5" own:Shelf="B 17, by the door"',
    )
    run(save("in.jpg", exif=tags, xmp=packet, comment=CAPTION))
    image = opened("in-blur.jpg")
    assert (image.info["xmp"], image.info["comment"]) == (packet, CAPTION.encode())
    assert image.getexif()[270] == opened("in.jpg").getexif()[270] and 40092 in image.getexif()
    assert 37510 in image.getexif().get_ifd(34665)


DATASETS = samples.dataset(120, b"Dusk at sea") + samples.dataset(25, b"harbour")


@pytest.mark.parametrize("extension", TAGGED)
@pytest.mark.parametrize("source", ["named resource", "big-endian TIFF", "PSD"])
@pytest.mark.sweep(3)
def test_iptc_is_kept(run, source, extension):
    if source == "named resource":
        resources = samples.resource(1005, bytes(16)) + samples.resource(1028, DATASETS, b"IPTC")
        Path("in").write_bytes(with_segments(_JPEG, (0xED, b"Photoshop 3.0\0" + resources)))
    elif source == "PSD":
        resources = {1028: DATASETS, 1058: samples.exif().tobytes()[6:], 1060: xmp()}
        Path("in").write_bytes(samples.psd(noise(8, 8, 3), resources=resources))
    else:
        as_numbers = np.frombuffer(DATASETS, ">u4").tolist()
        tifffile.imwrite(
            "in", noise(8, 8), byteorder=">", extratags=[(33723, "I", 7, as_numbers, True)]
        )
    run(f"in -o out.{extension}")
    data = Path(f"out.{extension}").read_bytes()
    assert DATASETS in data and (source != "PSD" or (b"Camera Co" in data and xmp() in data))
    if has_program("exiftool"):
        caption = subprocess.check_output(
            ["exiftool", "-b", "-Caption-Abstract", f"out.{extension}"]
        )
        assert caption == b"Dusk at sea"


def _with_xmp(attributes):
    return with_segments(_JPEG, (0xE1, XMP_SEGMENT + xmp(attributes=attributes)))


@pytest.mark.parametrize(
    ("data", "target", "what"),
    [
        (
            _with_xmp('xmlns:g="http://ns.adobe.com/hdr-gain-map/1.0/" g:Version="1"'),
            "jpg",
            "gain map",
        ),
        (_JPEG + b"\0\0\0\x18ftypmp42" + bytes(99), "jpg", "video"),
        (with_segments(_JPEG, (0xEB, b"JP\0\0jumb")), "jpg", "APP11"),
        (with_chunks(_PNG, (b"caBX", b"jumb")), "png", "caBX"),
        (encoded("JPEG", exif=samples.exif(), xmp=xmp()), "bmp", "its EXIF, its XMP"),
        (encoded("PNG", dpi=(300, 300)), "qoi", "DPI"),
        (encoded("GIF", comment="Dusk"), "gif", "comment"),
        (samples.imagej_stack("<"), "webp", "ImageJ"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_every_loss_is_told(run, data, target, what):
    Path("in").write_bytes(data)
    (line,) = (
        line
        for line in run(f"in -o out.{target}", silent=False).said.splitlines()
        if "dropped" in line
    )
    assert what in line


@pytest.mark.parametrize(
    ("data", "notice"),
    [
        (
            with_segments(_JPEG, (0xEC, b"[picture info]\r\nType=DCHT")),
            "dropped a camera's or program's private data (APP12)",
        ),
        (
            with_segments(_JPEG, (0xE4, b"one"), (0xE4, b"two"), (0xE5, b"three")),
            "dropped a camera's or program's private data (APP4, APP5)",
        ),
        (
            with_segments(_JPEG, (0xEC, b"Ducky\0\1\0\4\0\0\0\x3c\0\0")),
            "dropped Photoshop's Save for Web settings",
        ),
        (
            with_segments(_JPEG, (0xEB, b"JP\0\1jumbjumdc2pa"), (0xEB, b"JP\0\1the rest")),
            "dropped its Content Credentials",
        ),
        (with_chunks(_PNG, (b"caBX", b"jumb")), "dropped its Content Credentials (caBX)"),
        (with_chunks(_PNG, (b"prVt", b"mine")), "dropped a program's private data (prVt)"),
        (with_chunks(_PNG, (b"gAMA", b"\1")), "its gamma (gAMA) is damaged, and was dropped"),
        (
            _PNG[:-12] + samples.chunk(b"eXIf", bytes(20))[:-4] + bytes(4) + _PNG[-12:],
            "its EXIF (eXIf) is damaged, and was dropped",
        ),
        (
            _PNG[:-12] + samples.chunk(b"tEXt", b"Title\0Dusk at sea")[:-8],
            "its text (tEXt) is cut off, and was dropped",
        ),
        (
            encoded("JPEG2000") + b"\0\0\0\x0cxml <a/>",
            "dropped its map coordinates or other data (GeoJP2 or XML)",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_lost_segment_or_chunk_is_named_in_plain_words(run, data, notice):
    Path("in").write_bytes(data)
    assert run("in -o out.png", silent=False).said.splitlines() == [f"gblur: in: {notice}"]


XMP_TURNED = xmp(attributes='xmlns:tiff="http://ns.adobe.com/tiff/1.0/" tiff:Orientation="6"')


def test_a_tiff_that_is_turned_by_xmp_alone_comes_out_whole(run):
    tifffile.imwrite(
        "in.tif", pixels := noise(24, 32, 3), extratags=[(700, "B", 0, XMP_TURNED, True)]
    )
    run("in.tif -s 1")
    oracle.assert_close(tifffile.imread("in-blur.tif"), oracle.blur(pixels, 1))
    assert displayed("in-blur.tif").shape == displayed("in.tif").shape


@pytest.mark.parametrize("orientation", [1, 3, 6])
@pytest.mark.parametrize("extension", ["heic", "jp2", "png"])
@pytest.mark.sweep(2)
def test_exifs_orientation_wins_over_xmps(run, orientation, extension):
    run(save("in.jpg", exif=samples.exif(orientation), xmp=XMP_TURNED), f"-o out.{extension}")
    run(f"out.{extension} -o back.png")
    assert displayed("back.png").shape == displayed("in.jpg").shape
    assert b"tiff:Orientation" not in Path(f"out.{extension}").read_bytes()


@pytest.mark.parametrize("frames", [1, 2])
def test_a_resolution_typed_as_text_is_written_to_avif(run, frames):
    tags = b"II*\0\x08\0\0\0" + struct.pack("<HHHIIHHI4sI", 2, 274, 3, 1, 6, 282, 2, 3, b"72", 0)
    more = [Image.fromarray(noise(24, 32, 3, seed=1))] * (frames - 1)
    run(save("in.png", exif=tags, save_all=True, append_images=more), "-q -o out.avif")
    assert displayed("out.avif").shape == (32, 24, 3)


@pytest.mark.parametrize(
    ("namespace", "item"),
    [
        ("lightroom/1.0/", "Nature|Animals|Birds|Passeriformes|Corvidae|Corvus|Raven {}"),
        ("lightroom/1.0/", "IMG_10{:02}"),
        ("camera-raw-settings/1.0/", "d 0.4123{0:02} 0.5876{0:02}"),
    ],
)
def test_long_lists_of_keywords_and_settings_survive(run, namespace, item):
    items = "".join(f"<rdf:li>{item.format(index)}</rdf:li>" for index in range(100))
    packet = xmp(
        f"<a:list><rdf:Bag>{items}</rdf:Bag></a:list>", f'xmlns:a="http://ns.adobe.com/{namespace}"'
    )
    run(save("in.jpg", xmp=packet))
    assert opened("in-blur.jpg").info["xmp"] == packet


def test_what_programs_write_unasked_is_lost_in_silence(run):
    Path("in.png").write_bytes(
        with_chunks(_PNG, (b"tEXt", b"date:create\x002024"), (b"tEXt", b"Software\0x"))
    )
    run("in.png -o out.jpg", silent=True)
    assert opened("out.jpg").size == (32, 24)


def test_a_pngs_profile_with_spare_bytes_after_it_is_kept_without_them(run):
    profile = samples.profile(samples.parametric(0, 1.8))
    body = b"name\0\0" + zlib.compress(profile) + b"spare bytes"
    Path("a.png").write_bytes(samples.with_chunks(encoded("PNG"), (b"iCCP", body)))
    run("a.png")
    assert opened("a-blur.png").info["icc_profile"] == profile
    assert b"spare" not in Path("a-blur.png").read_bytes()
