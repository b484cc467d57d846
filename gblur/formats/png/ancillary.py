"""Reading and writing the chunks in which a PNG keeps its colour information and metadata."""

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

HDR_CHUNKS = {b"mDCV": 24, b"cLLI": 8}  # each with the length of its body
# These are copied unchanged, if the body is no longer than this.
_KEPT_AS_THEY_ARE = {b"tIME": 7, b"oFFs": 9, b"sCAL": 64, b"sTER": 1}
# These say how the source's pixels were stored, so nothing is lost with them.
_NOT_DESCRIPTIVE = b"bKGD", b"hIST", b"sBIT", b"sPLT", b"iDOT", b"vpAg", b"caNv", b"orNT"
_NEED_NO_NOTICE = {*_NOT_DESCRIPTIVE, *ESSENTIAL, *HDR_CHUNKS}
# The keywords that PNG defines, and the prompt of a generated picture. Their text may be long.
_PROSE_KEYWORDS = (
    rb"(?i)title|author|description|copyright|disclaimer|warning|source|comment|parameters"
)
# Under these keywords, editors store a diagram's source or a thumbnail, which would stay sharp.
_SOURCE_KEYWORDS = rb"(?i)mxfile|mxGraphModel|.*excalidraw|plantuml|.*thumbnail"
_XMP = b"XML:com.adobe.xmp"
_RAW_PROFILE = b"Raw profile type "  # ImageMagick's way to store other formats' metadata
_MOST_INFLATED_BYTES = 1 << 26  # in all the chunks of one file
_METRES_PER_INCH = 0.0254


class _MetadataCollector:
    """Collects a PNG's metadata, chunk by chunk, as the arguments for `gather`."""

    def __init__(self) -> None:
        self.color = Color()
        self.tags: bytes | None = None
        self.xmp: bytes | None = None
        self.dpi: tuple[float, float] | None = None
        self.shape: tuple[int, int] | None = None
        self.records: list[tuple[bytes, bytes]] = []
        self.datasets = b""
        self.resources = b""
        self.dropped: list[str] = []
        self.bytes_left_to_inflate = _MOST_INFLATED_BYTES

    def add(self, kind: bytes, body: bytes) -> None:
        """Collect a PNG chunk's metadata, or note that it is dropped. A damaged chunk raises."""
        match kind:
            case b"cICP":
                self.color = self.color._replace(cicp=Cicp(*struct.unpack("BBxB", body)))
                is_full_range = body[3]
                if not is_full_range:
                    raise Unsupported("a PNG with narrow-range levels")
            case b"iCCP":
                _name, rest = body.split(b"\0", 1)
                profile = self.inflate(rest[1:], most_trailing_bytes=len(body))
                self.color = self.color._replace(profile=profile)
            case b"sRGB":
                self.color = self.color._replace(srgb_intent=struct.unpack("B", body)[0])
            case b"gAMA":
                self.color = self.color._replace(gamma=struct.unpack(">I", body)[0] / 1e5)
            case b"cHRM":
                points = tuple(value / 1e5 for value in struct.unpack(">8I", body))
                colorants = icc.colorants_of(points)
                if max(abs(value) for colorant in colorants for value in colorant) > 100:
                    raise ValueError("these are no colours")
                self.color = self.color._replace(chromaticities=points)
            case b"eXIf":
                self.tags = body
            case b"pHYs":
                x, y, in_metres = struct.unpack(">IIB", body)
                if in_metres:
                    self.dpi = x * _METRES_PER_INCH, y * _METRES_PER_INCH
                else:
                    self.shape = x, y
            case b"tEXt" | b"zTXt" | b"iTXt":
                self.add_text(kind, body)
            case _ if len(body) <= _KEPT_AS_THEY_ARE.get(kind, -1):
                self.records.append((kind, body))
            case _ if kind not in _NEED_NO_NOTICE and not holds_picture(body):
                self.dropped.append(describe_chunk(kind))

    def add_text(self, kind: bytes, body: bytes) -> None:
        """Take a tEXt, zTXt or iTXt chunk. Plain text is kept only if it cannot hide a picture."""
        keyword, text = body.split(b"\0", 1)
        labels = [keyword]
        if kind == b"zTXt":
            text = self.inflate(text[1:])
        elif kind == b"iTXt":
            is_compressed = text[0]
            language, translated_keyword, text = text[2:].split(b"\0", 2)
            if is_compressed:
                text = self.inflate(text)
            labels += [language, translated_keyword]
        is_harmless = is_prose if re.fullmatch(_PROSE_KEYWORDS, keyword) else is_short_text
        is_source = re.match(_SOURCE_KEYWORDS, keyword)
        if keyword == _XMP:
            self.xmp = text
        elif keyword.startswith(_RAW_PROFILE):
            self.add_raw_profile(keyword.removeprefix(_RAW_PROFILE).lower(), text)
        elif is_harmless(text) and is_short_text(b" ".join(labels)) and not is_source:
            self.records.append((kind, body))
        elif not holds_picture(text) or is_source:
            self.dropped.append(f"its text {keyword[:40].decode('latin-1')!r}")

    def add_raw_profile(self, name: bytes, text: bytes) -> None:
        """Take EXIF, XMP, ICC or IPTC from a text chunk in which ImageMagick stored it as hex.

        Any other kind is dropped, since its content cannot be checked.
        """
        hex_lines = text.split()[2:]  # after the name and the length
        data = bytes.fromhex(b"".join(hex_lines).decode())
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

    def inflate(self, data: bytes, most_trailing_bytes: int = 4) -> bytes:
        """Decompress a chunk's zlib data, within the limit on all of a file's inflated metadata.

        Raises ValueError if the data is cut off or over that limit, or if more than
        `most_trailing_bytes` follow it.
        """
        inflater = zlib.decompressobj()
        inflated = inflater.decompress(data, max(1, self.bytes_left_to_inflate))
        self.bytes_left_to_inflate -= len(inflated)
        if not inflater.eof or len(inflater.unused_data) > most_trailing_bytes:
            raise ValueError("cut off, too long, or followed by something else")
        return inflated


def read_metadata(chunks: list[Chunk], model: Model, notify: Notify) -> Metadata:
    """Collect the metadata in a PNG's chunks. A damaged chunk is dropped, with a notice."""
    collected = _MetadataCollector()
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
    """Yield the chunks that store a picture's colour information and metadata."""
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
        points = [round(value * 1e5) for value in color.chromaticities]
        yield Chunk(b"cHRM", struct.pack(">8I", *points))
    if metadata.pixel_shape:
        yield Chunk(b"pHYs", struct.pack(">IIB", *metadata.pixel_shape, 0))
    elif metadata.dpi:
        pixels_per_metre = [round(dpi / _METRES_PER_INCH) for dpi in metadata.dpi]
        yield Chunk(b"pHYs", struct.pack(">IIB", *pixels_per_metre, 1))
    if tags := exif.serialise(metadata):
        yield Chunk(b"eXIf", tags)
    if metadata.xmp:
        yield Chunk(b"iTXt", _XMP + bytes(5) + metadata.xmp)
    yield from (Chunk(*record) for record in metadata.records)
