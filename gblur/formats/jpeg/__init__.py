"""JPEG. Pillow sees only the segments that decode the first picture; the rest are read here."""

import io
import math
import re
import struct
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from PIL.JpegImagePlugin import JpegImageFile, get_sampling

from gblur.engine.workers import spread
from gblur.errors import Refusal
from gblur.formats import metadata
from gblur.formats.metadata import exif
from gblur.formats.pillow import save
from gblur.image.color.description import Color
from gblur.image.picture import Buffer, Frame, Metadata, Notice, Picture, Reading, Writing
from gblur.image.pillow import blank_in_mode, mode_of, view
from gblur.image.raster import Raster

_APP0, _APP1, _APP2, _APP13, _APP14, _COMMENT, _START_OF_SCAN = 224, 225, 226, 237, 238, 254, 218
_RESTART, _RESTART_INTERVAL = 0xD0, 0xDD
_FRAME_HEADERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_XMP, _ICC, _PHOTOSHOP = b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE\0", b"Photoshop 3.0\0"
_IPTC = b"8BIM\x04\x04\0\0"
_LARGEST_SEGMENT = 65533
_BAND_PIXELS = 1 << 20  # well within the 65535 blocks of a restart interval
_DEFAULT_QUALITY = 90
_DEFAULT_LUMINANCE_SUM = 736  # of libjpeg's table at that quality


def segments(data: bytes) -> tuple[list[tuple[int, bytes]], int]:
    """Return the marker and body of each segment before the first scan, and that scan's offset."""
    found: list[tuple[int, bytes]] = []
    at, marker = 2, re.compile(rb"\xff[\xc0-\xcf\xda-\xfe]")
    while match := marker.search(data, at):  # like libjpeg, pass over stray bytes
        start = match.end()
        if match[0][1] == _START_OF_SCAN:
            return found, match.start()
        at = start + max(2, int.from_bytes(data[start : start + 2]))
        found.append((match[0][1], data[start + 2 : at]))
    raise Refusal("is cut off before its pixels")


def _segment(marker: int, body: bytes) -> bytes:
    return struct.pack(">BBH", 0xFF, marker, len(body) + 2) + body


def read(data: bytes, reading: Reading) -> Picture:
    found, scan = segments(data)
    frame_header = next((body for marker, body in found if marker in _FRAME_HEADERS), None)
    if not frame_header:
        raise Refusal("is damaged: it has no frame header")
    bits, height, width = struct.unpack_from(">BHH", frame_header)
    reading.admit(width * height)
    # JFIF's and Adobe's segments say how the channels are coded.
    head = b"".join(_segment(*each) for each in found if each[0] <= _APP0 or each[0] == _APP14)
    plain = b"".join([b"\xff\xd8", head, memoryview(data)[scan:]])
    if bits != 8:
        raster = _decode_deep(plain, bits)
        return Picture([Frame(raster, _metadata(found, raster, None, reading.notice))])

    image = JpegImageFile(io.BytesIO(plain))
    encoding = {"tables": image.quantization, "subsampling": get_sampling(image)}
    raster = blank_in_mode("RGBX" if image.mode == "RGB" else image.mode, (width, height))
    frame = Frame(raster, _metadata(found, raster, image.info.get("dpi"), reading.notice))
    return Picture([frame], encoding=encoding, fill=partial(_decode, image, raster))


def _decode(image: JpegImageFile, raster: Raster, announce: Callable[[int], None]) -> None:
    """Decode straight into a blank raster, which saves a copy and as much memory.

    Pillow decodes into `image.im` if that is set. This is not documented, so it is checked.
    """
    rows, memory = 0, view(raster).im

    def read(read_bytes: int) -> bytes:
        nonlocal rows
        while rows + 64 <= image.height and raster.pixels[rows + 63, -1, -1]:  # no longer blank
            rows += 64
        announce(rows)
        return JpegImageFile.load_read(image, read_bytes)

    image.im, image.load_read = memory, read  # type: ignore[method-assign]
    try:
        image.load()
    finally:
        del image.load_read  # it makes a cycle, which would hold on to the pixels
    if image.im is not memory:
        raster.pixels.cast("B")[:] = image.tobytes("raw", mode_of(raster))


def _decode_deep(data: bytes, bits: int) -> Raster:
    from gblur.formats import deep

    if b"\xff\xd9" not in data[segments(data)[1] :]:  # this decoder would fill in grey
        raise Refusal("is cut off")
    return deep.to_raster(deep.to_16_bits(deep.codecs.jpeg8_decode(data), 2**bits - 1))


def _metadata(found: list[tuple[int, bytes]], raster: Raster, dpi: Any, notice: Notice) -> Metadata:
    def bodies(wanted: int, prefix: bytes) -> list[bytes]:
        marked = (body for marker, body in found if marker == wanted)
        return [body.removeprefix(prefix) for body in marked if body.startswith(prefix)]

    # Each part of a profile starts with its number and the count of parts.
    profile = b"".join(part[2:] for part in sorted(bodies(_APP2, _ICC), key=lambda p: p[:1]))
    records = [(bytes([_COMMENT]), body) for body in bodies(_COMMENT, b"")]
    records += [(bytes([_APP13]), body) for body in _captions(b"".join(bodies(_APP13, _PHOTOSHOP)))]
    return metadata.gather(
        raster.model,
        notice,
        color=Color(profile=profile or None),
        tags=b"".join(bodies(_APP1, exif.PREFIX)),
        xmp=next(iter(bodies(_APP1, _XMP)), None),
        dpi=dpi,
        records=records,
    )


def _captions(resources: bytes) -> Iterator[bytes]:
    """Yield a segment with the IPTC text among Photoshop's resources, if there is any."""
    block = resources.partition(_IPTC)[2]
    block, at, kept = block[4 : 4 + int.from_bytes(block[:4])], 0, bytearray()
    while block[at : at + 1] == b"\x1c" and at + 5 <= len(block):
        record, dataset, size = struct.unpack_from(">BBH", block, at + 1)
        if record <= 2 and dataset < 200:  # from there on are the preview and other objects
            kept += block[at : at + 5 + size]
        at += 5 + size
    if 0 < len(kept) < _LARGEST_SEGMENT - 32:
        yield _PHOTOSHOP + _IPTC + struct.pack(">I", len(kept)) + kept + bytes(len(kept) % 2)


def write(picture: Picture, writing: Writing) -> list[Buffer]:
    raster, found, _ = picture.frames[0]
    options: dict[str, Any] = {"subsampling": max(0, picture.encoding.get("subsampling", 0))}
    tables = picture.encoding.get("tables", {})
    if not writing.quality and 0 in tables and sum(tables[0]) < _DEFAULT_LUMINANCE_SUM:
        options["qtables"] = tables
    else:
        options["quality"] = writing.quality or _DEFAULT_QUALITY
    if found.dpi and max(found.dpi) < 65536:
        options["dpi"] = found.dpi

    extra = b"".join(_segment(*each) for each in _metadata_segments(found, writing.notice))
    described = {"extra": extra, "icc_profile": found.color.profile}

    def encode(top: int) -> bytes:
        band = view(raster.rows(top, top + rows))
        return save(band, "JPEG", **options, **({} if top else described))

    width, height = raster.size
    rows = max(1, _BAND_PIXELS // (16 * width)) * 16  # whole blocks, at any subsampling
    return _joined(spread(encode, range(0, height, rows), writing.threads), height)


def _joined(bands: list[bytes], height: int) -> list[Buffer]:
    """Make one JPEG of several that stack. Each band becomes a restart interval.

    A restart marker resets the decoder, so the pixels are those of a JPEG encoded whole.
    """
    if len(bands) == 1:
        return [bands[0]]
    parts: list[Buffer] = [b"\xff\xd8"]
    for marker, body in segments(bands[0])[0]:
        if marker in _FRAME_HEADERS:
            rows, width, sampling = struct.unpack_from(">xHH2xB", body)
            across, down = (8 * factor for factor in divmod(sampling, 16))
            blocks = math.ceil(width / across) * rows // down
            parts.append(_segment(_RESTART_INTERVAL, blocks.to_bytes(2)))
            body = body[:1] + height.to_bytes(2) + body[3:]
        parts.append(_segment(marker, body))
    for index, band in enumerate(bands):
        scan = segments(band)[1]
        if index:  # the marker takes the place of the scan's header
            parts.append(bytes([0xFF, _RESTART + (index - 1) % 8]))
            scan += 2 + int.from_bytes(band[scan + 2 : scan + 4])
        parts.append(band[scan:-2])
    return [*parts, b"\xff\xd9"]


def _metadata_segments(found: Metadata, notice: Notice) -> Iterator[tuple[int, bytes]]:
    tags = exif.serialise(found)
    if len(exif.PREFIX + tags) > _LARGEST_SEGMENT:
        notice("its EXIF is too long for JPEG, and was dropped")
        tags = exif.serialise(found.stripped())
    if tags:
        yield _APP1, exif.PREFIX + tags
    if found.xmp and len(_XMP + found.xmp) > _LARGEST_SEGMENT:
        notice("its XMP is too long for JPEG, and was dropped")
    elif found.xmp:
        yield _APP1, _XMP + found.xmp
    for marker, body in found.records:
        yield marker[0], body
