"""A sharp picture is planted in every carrier, in many encodings. No output may hold any of it."""

import base64
import contextlib
import importlib.util
import struct
import textwrap
import urllib.parse
import zlib
from pathlib import Path
from xml.sax.saxutils import escape

import pytest
import samples
from samples import dataset, encoded, noise, resource, with_chunks, with_segments, xmp

import gblur
from gblur.formats.table import FORMATS

pytestmark = pytest.mark.usefixtures("run")
SHARP = noise(24, 24, 3, seed=5)
THUMBNAIL = encoded("JPEG", SHARP)
_BASE64 = base64.b64encode(b"x" + THUMBNAIL).decode()  # shifted, so that no signature shows
ENCODINGS = {
    "JPEG": THUMBNAIL,
    "pixels": SHARP.tobytes(),
    "deflate": zlib.compress(SHARP.tobytes()),
    "base64": base64.b64encode(THUMBNAIL),
    "base64 in lines": textwrap.fill(_BASE64, 60).encode(),
    "base64 in words": " ".join(textwrap.wrap(_BASE64, 8)).encode(),
    "base32": base64.b32encode(THUMBNAIL),
    "base85": textwrap.fill(base64.b85encode(THUMBNAIL).decode(), 70).encode(),
    "percent": urllib.parse.quote(f'<mxfile image="data:image/jpeg,{_BASE64}">', safe="").encode(),
    "hexadecimal": SHARP.tobytes().hex(" ").encode(),
    "decimal": ", ".join(map(str, SHARP.flat)).encode(),
    "UTF-16": _BASE64.encode("utf-16-le"),
}
JPEG, PNG = encoded("JPEG"), encoded("PNG")
XMP_SEGMENT, PHOTOSHOP = b"http://ns.adobe.com/xap/1.0/\0", b"Photoshop 3.0\0"


def exif_with(tag, type, value):
    count = len(value) // {3: 2}.get(type, 1)
    return b"Exif\0\0II*\0\x08\0\0\0" + struct.pack("<HHHIII", 1, tag, type, count, 26, 0) + value


def raw_profile(name, data):
    text = b"\n%s\n%8d\n%s\n" % (name, len(data), data.hex().encode())
    return b"zTXt", b"Raw profile type " + name + b"\0\0" + zlib.compress(text)


def carriers(secret):
    """Yield the name of each place that can hold the secret, and a file with it there."""
    for tag, type in (270, 2), (37510, 7), (40092, 1), (37500, 7), (65000, 7), (65000, 3), (271, 2):
        yield f"EXIF tag {tag}", with_segments(JPEG, (0xE1, exif_with(tag, type, secret)))
    thumbnailed = samples.exif_with_thumbnail(secret)
    yield "EXIF in PNG", with_chunks(PNG, (b"eXIf", thumbnailed[6:]))
    yield "EXIF in WebP", encoded("WEBP", exif=thumbnailed)
    yield "raw EXIF", with_chunks(PNG, raw_profile(b"exif", thumbnailed))
    for marker, prefix in (0xE0, b"JFXX\0\x10"), (0xE9, b""), (0xFE, b""), (0xEE, b"Adobe"):
        yield f"segment {marker:X}", with_segments(JPEG, (marker, prefix + secret))
    for number in 202, 120, 125, 240:
        datasets = dataset(5, b"Dusk") + dataset(number, secret)
        yield f"IPTC 2:{number}", with_segments(JPEG, (0xED, PHOTOSHOP + resource(1028, datasets)))
        yield f"IPTC 2:{number} in TIFF", encoded("TIFF", tiffinfo={33723: datasets})
    yield (
        "Photoshop in TIFF",
        encoded("TIFF", tiffinfo={34377: resource(1036, secret), 37724: secret}),
    )
    yield "Photoshop in PNG", with_chunks(PNG, raw_profile(b"8bim", resource(1036, secret)))
    yield "PSD", samples.psd(noise(8, 8, 3), resources={1036: secret, 4000: secret})
    for kind in b"prVw", b"tIME", b"sCAL", b"cLLI":
        yield f"chunk {kind}", with_chunks(PNG, (kind, secret))
    for keyword in b"mxfile", b"Comment", b"Notes":
        yield f"text {keyword}", with_chunks(PNG, (b"tEXt", keyword + b"\0" + secret))
    yield "deflated text", with_chunks(PNG, (b"zTXt", b"Title\0\0" + zlib.compress(secret)))
    yield (
        "after deflated text",
        with_chunks(PNG, (b"zTXt", b"Title\0\0" + zlib.compress(b"a") + secret)),
    )
    yield "a translated keyword", with_chunks(PNG, (b"iTXt", b"Title\0\0\0en\0" + secret + b"\0a"))
    yield "ICC profile", encoded("JPEG", icc_profile=samples.profile() + secret)
    yield "GIF", encoded("GIF", comment=secret)
    yield "after a JPEG", JPEG + secret
    yield "after a PNG", PNG + secret
    if secret.isascii() and b"\0" not in secret:
        yield from xmp_carriers(escape(secret.decode(), {'"': "&quot;"}))


def xmp_carriers(text):
    own = 'xmlns:own="http://example.com/"'
    pieces = "".join(
        f"<rdf:li>{piece}</rdf:li>" for piece in textwrap.wrap(text.replace("&", ""), 100)
    )
    packets = {
        "attribute": xmp(attributes=f'{own} own:Original="{text}"'),
        "property": xmp(f"<own:Original>{text}</own:Original>", own),
        "caption": xmp(f"<dc:title><rdf:Alt><rdf:li>{text}</rdf:li></rdf:Alt></dc:title>"),
        "pieces": xmp(f"<own:Parts><rdf:Seq>{pieces}</rdf:Seq></own:Parts>", own),
        "keywords": xmp(f"<dc:subject><rdf:Bag>{pieces}</rdf:Bag></dc:subject>"),
        "comment": xmp(f"<!-- {text.replace('-', '_')} -->"),
        "namespace": xmp(attributes=f'xmlns:own="{text}"'),
    }
    for name, packet in packets.items():
        yield f"XMP {name}", with_segments(JPEG, (0xE1, XMP_SEGMENT + packet))


def searchable(data):
    """Return a file's bytes, with the text that PNG deflates."""
    for kind, body in samples.chunks_of(data) if data.startswith(b"\x89PNG") else ():
        with contextlib.suppress(zlib.error):
            data += zlib.decompress(body.split(b"\0", 1)[1][1:]) if kind == b"zTXt" else b""
    return data


def writable():
    names = [format.extensions[0][1:] for format in FORMATS]
    return [name for name in names if name != "jxl" or importlib.util.find_spec("jxlpy")]


@pytest.mark.parametrize("encoding", ENCODINGS)
@pytest.mark.parametrize(
    "extension",
    [
        name if name in ("jpg", "png") else pytest.param(name, marks=pytest.mark.sweep(24))
        for name in writable()
    ],
)
def test_no_sharp_copy_survives(encoding, extension):
    secret = ENCODINGS[encoding]
    traces = [secret[at : at + 12] for at in range(len(secret) * 3 // 4, len(secret) - 12, 7)]
    leaks = []
    for name, data in carriers(secret):
        Path("in").write_bytes(data)
        written = searchable(gblur.blur_file("in", f"out.{extension}", 2, quiet=True).read_bytes())
        leaks += [name] if any(trace in written for trace in traces) else []
    assert not leaks


def test_an_editors_source_is_dropped_and_the_rest_stays(run):
    layers = (
        '<ps:TextLayers><rdf:Bag><rdf:li ps:LayerText="the password"/></rdf:Bag></ps:TextLayers>'
    )
    packet = xmp(layers, 'xmlns:ps="http://ns.adobe.com/photoshop/1.0/" ps:City="Oslo"')
    texts = (
        (b"tEXt", b"mxfile\0<a>the password</a>"),
        (b"iTXt", b"XML:com.adobe.xmp" + bytes(5) + packet),
    )
    Path("in.png").write_bytes(with_chunks(PNG, *texts))
    said, data = run("in.png", silent=False).said, Path("in-blur.png").read_bytes()
    assert b"password" not in data and b"Oslo" in data and "Zoë".encode() in data
    assert "mxfile" in said and "text layers" in said


def test_previews_go_without_a_word(run):
    previews = PHOTOSHOP + resource(1036, THUMBNAIL) + resource(1028, dataset(202, THUMBNAIL))
    segments = (0xE1, samples.exif_with_thumbnail(THUMBNAIL)), (0xED, previews)
    Path("in.jpg").write_bytes(with_segments(JPEG, *segments) + THUMBNAIL)
    run("in.jpg", silent=True)
    assert b"Cam\0" in Path("in-blur.jpg").read_bytes()
