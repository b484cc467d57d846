"""The chunks in which a PNG keeps its colour information and its metadata."""

import re
import struct
import zlib
from collections.abc import Iterator

from gblur.formats.interface import Unsupported
from gblur.formats.metadata import exif, gather
from gblur.formats.metadata.text import holds_picture, is_prose, is_short_text
from gblur.formats.png.chunks import ESSENTIAL, Chunk, describe_chunk
from gblur.image.color import Cicp, Color, icc
from gblur.image.picture import Metadata
from gblur.image.raster import Model
from gblur.notices import Notify

HDR_CHUNKS = {b"mDCV": 24, b"cLLI": 8}  # by their lengths
_KEPT_AS_THEY_ARE = {b"tIME": 7, b"oFFs": 9, b"sCAL": 64, b"sTER": 1}  # by their most bytes
# These say how the source's pixels were stored, so nothing is lost with them.
_NOT_DESCRIPTIVE = b"bKGD", b"hIST", b"sBIT", b"sPLT", b"iDOT", b"vpAg", b"caNv", b"orNT"
_ACCOUNTED_FOR = {*_NOT_DESCRIPTIVE, *ESSENTIAL, *HDR_CHUNKS}
# The keywords that PNG defines, and the prompt of a generated picture. Their text may be long.
_PROSE = rb"(?i)title|author|description|copyright|disclaimer|warning|source|comment|parameters"
_EDITORS_SOURCE = rb"(?i)mxfile|mxGraphModel|.*excalidraw|plantuml|.*thumbnail"
_XMP = b"XML:com.adobe.xmp"
_RAW_PROFILE = b"Raw profile type "  # ImageMagick's way to store other formats' metadata
_MOST_INFLATED = 1 << 26  # in all the chunks of one file
_INCH = 0.0254


class _Collector:
    """Collects metadata, chunk by chunk."""

    def __init__(self) -> None:
        self.color = Color()
        self.tags: bytes | None = None
        self.xmp: bytes | None = None
        self.dpi: tuple[float, float] | None = None
        self.shape: tuple[int, int] | None = None
        self.records: list[tuple[bytes, bytes]] = []
        self.datasets = self.resources = b""
        self.dropped: list[str] = []
        self.room = _MOST_INFLATED

    def add(self, kind: bytes, body: bytes) -> None:
        match kind:
            case b"cICP":
                self.color = self.color._replace(cicp=Cicp(*struct.unpack("BBxB", body)))
                if not body[3]:
                    raise Unsupported("a PNG with narrow-range levels")
            case b"iCCP":
                profile = self.inflate(body.split(b"\0", 1)[1][1:], most_spare=len(body))
                self.color = self.color._replace(profile=profile)
            case b"sRGB":
                self.color = self.color._replace(srgb_intent=struct.unpack("B", body)[0])
            case b"gAMA":
                self.color = self.color._replace(gamma=struct.unpack(">I", body)[0] / 1e5)
            case b"cHRM":
                points = tuple(value / 1e5 for value in struct.unpack(">8I", body))
                if max(map(abs, sum(icc.colorants_of(points), ()))) > 100:
                    raise ValueError("these are no colours")
                self.color = self.color._replace(chromaticities=points)
            case b"eXIf":
                self.tags = body
            case b"pHYs":
                x, y, in_metres = struct.unpack(">IIB", body)
                if in_metres:
                    self.dpi = x * _INCH, y * _INCH
                else:
                    self.shape = x, y
            case b"tEXt" | b"zTXt" | b"iTXt":
                self.add_text(kind, body)
            case _ if len(body) <= _KEPT_AS_THEY_ARE.get(kind, -1):
                self.records.append((kind, body))
            case _ if kind not in _ACCOUNTED_FOR and not holds_picture(body):
                self.dropped.append(describe_chunk(kind))

    def add_text(self, kind: bytes, body: bytes) -> None:
        keyword, text = body.split(b"\0", 1)
        labels = [keyword]
        if kind == b"zTXt":
            text = self.inflate(text[1:])
        elif kind == b"iTXt":
            compressed, (language, translated, text) = text[0], text[2:].split(b"\0", 2)
            text = self.inflate(text) if compressed else text
            labels += [language, translated]
        is_harmless = is_prose if re.fullmatch(_PROSE, keyword) else is_short_text
        is_source = re.match(_EDITORS_SOURCE, keyword)
        if keyword == _XMP:
            self.xmp = text
        elif keyword.startswith(_RAW_PROFILE):
            self.add_raw_profile(keyword.removeprefix(_RAW_PROFILE).lower(), text)
        elif is_harmless(text) and is_short_text(b" ".join(labels)) and not is_source:
            self.records.append((kind, body))
        elif not holds_picture(text) or is_source:
            self.dropped.append(f"its text {keyword[:40].decode('latin-1')!r}")

    def add_raw_profile(self, name: bytes, text: bytes) -> None:
        """Take the kinds of metadata that can be checked."""
        data = bytes.fromhex(b"".join(text.split()[2:]).decode())
        if name == b"exif" or data.startswith(exif.PREFIX):
            self.tags = self.tags or data
        elif name == b"xmp":
            self.xmp = self.xmp or data
        elif name in (b"icc", b"icm"):
            self.color = self.color._replace(profile=self.color.profile or data)
        elif name in (b"iptc", b"8bim") and data.startswith(b"8BIM"):
            self.resources = data
        elif name == b"iptc":
            self.datasets = data
        elif not holds_picture(data):
            self.dropped.append(f"its {name[:40].decode('latin-1')} profile")

    def inflate(self, data: bytes, most_spare: int = 4) -> bytes:
        inflater = zlib.decompressobj()
        inflated = inflater.decompress(data, max(1, self.room))
        self.room -= len(inflated)
        if not inflater.eof or len(inflater.unused_data) > most_spare:
            raise ValueError("cut off, too long, or followed by something else")
        return inflated


def read_metadata(chunks: list[Chunk], model: Model, notify: Notify) -> Metadata:
    collected = _Collector()
    for kind, body in chunks:
        try:
            collected.add(kind, body)
        except (struct.error, zlib.error, ValueError, IndexError, ZeroDivisionError):
            notify(f"{describe_chunk(kind)} is damaged, and was dropped")
    return gather(
        model,
        notify,
        color=collected.color,
        tags=collected.tags,
        xmp=collected.xmp,
        dpi=collected.dpi,
        shape=collected.shape,
        datasets=collected.datasets,
        resources=collected.resources,
        records=collected.records,
        dropped=collected.dropped,
    )


def metadata_chunks(metadata: Metadata) -> Iterator[Chunk]:
    color = metadata.color
    if color.cicp:
        yield Chunk(b"cICP", struct.pack("BBxB", *color.cicp))
    if color.profile:
        yield Chunk(b"iCCP", b"ICC profile\0\0" + zlib.compress(color.profile))
    if color.srgb_intent is not None:
        yield Chunk(b"sRGB", bytes([color.srgb_intent]))
    if color.gamma:
        yield Chunk(b"gAMA", struct.pack(">I", round(color.gamma * 1e5)))
    if color.chromaticities:
        yield Chunk(b"cHRM", struct.pack(">8I", *(round(v * 1e5) for v in color.chromaticities)))
    if metadata.pixel_shape:
        yield Chunk(b"pHYs", struct.pack(">IIB", *metadata.pixel_shape, 0))
    elif metadata.dpi:
        yield Chunk(b"pHYs", struct.pack(">IIB", *(round(dpi / _INCH) for dpi in metadata.dpi), 1))
    if tags := exif.serialise(metadata):
        yield Chunk(b"eXIf", tags)
    if metadata.xmp:
        yield Chunk(b"iTXt", _XMP + bytes(5) + metadata.xmp)
    yield from (Chunk(*record) for record in metadata.records)
