"""Reading a JPEG. Pillow sees only the segments that decode its first picture."""

import io
import struct
from functools import partial
from typing import BinaryIO, NamedTuple

from PIL.JpegImagePlugin import JpegImageFile, get_sampling

from gblur.errors import Refusal
from gblur.formats.binary import length_of, section
from gblur.formats.interface import CUT_OFF, Reading, Unsupported, has_c_code
from gblur.formats.jpeg import end_marker, streaming
from gblur.formats.jpeg.app_segments import attachments, read_metadata
from gblur.formats.jpeg.segments import (
    APP0,
    APP14,
    COMMENT,
    END,
    FRAME_HEADERS,
    START_OF_IMAGE,
    Segment,
    adobe_transform,
    bodies,
    has_jfif_mark,
    read_segments,
)
from gblur.image.changes import Blocks
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import LAYOUTS
from gblur.image.raster import Layout, Raster
from gblur.image.strips import Strips, row_ranges, strip_height
from gblur.notices import Notify
from gblur.threads import ThreadPool

# The marker of the frame header tells the kind of JPEG.
_SEQUENTIAL = 0xC0, 0xC1
_LOSSLESS = 0xC3
_HIERARCHICAL = 0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF
_JPEG_LS = 0xF7

_FRAME_FIELDS = struct.Struct(">BHHB")  # bits, height, width and channels


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Open a JPEG. With 8 bits, its pixels are decoded only when its strips are read."""
    segments = read_segments(file)
    frame_header = _supported_frame_header(segments)
    bits, height, width, channels = _FRAME_FIELDS.unpack_from(frame_header.body)
    dropped = attachments(segments, file)
    reading.admit(width * height)

    # Metadata is kept from the decoder, but JFIF's and Adobe's segments say how colours are coded.
    needed = [each for each in segments if each.marker <= APP0 or each.marker == APP14]
    head = START_OF_IMAGE + b"".join(segment.serialised() for segment in needed)
    scan_header = segments[-1]
    scans = section(file, file.tell(), length_of(file) - file.tell())
    decode_with = partial(
        end_marker.decode_even_without_end_marker, frame_header, scan_header, scans, reading.notify
    )
    if bits != 8:
        (raster,) = decode_with(partial(_decode_deep, head, bits))
        metadata = read_metadata(segments, raster.layout.model, None, reading.notify)
        return Picture([Frame.of(raster, metadata)], dropped=dropped)

    image = JpegImageFile(io.BytesIO(head))
    layout = LAYOUTS["RGBX" if image.mode == "RGB" else image.mode]
    metadata = read_metadata(segments, layout.model, image.info.get("dpi"), reading.notify)
    is_single_scan = frame_header.marker in _SEQUENTIAL and scan_header.body[0] == channels

    def strips_of(data: BinaryIO, notify: Notify) -> Strips:
        strips = streaming.decode(image, layout, head, data, notify) if is_single_scan else None
        return strips or _decode_whole(layout, head, data)

    frame = Frame(image.size, layout, decode_with(strips_of), metadata)
    encoding = {"tables": image.quantization, "subsampling": get_sampling(image)}
    stored = None
    if is_single_scan and channels < 4:
        stored = _StoredJpeg(needed, image, layout, scans, reading.pool)
    return Picture([frame], encoding=encoding, dropped=dropped, stored=stored)


def _supported_frame_header(segments: list[Segment]) -> Segment:
    """Return the frame header. Raise Refusal if it is missing, or of a kind that is not read."""
    frame_headers = (each for each in segments if each.marker in FRAME_HEADERS)
    kind, body = next(frame_headers, (0, b""))
    if kind in _HIERARCHICAL or any(each.marker == _JPEG_LS for each in segments):
        raise Unsupported("a hierarchical JPEG, or JPEG-LS")
    if not body:
        raise Refusal("is damaged: it has no frame header")
    bits, height, width, channels = _FRAME_FIELDS.unpack_from(body)
    if (height == 0 and width > 0) or channels == 2:
        raise Unsupported("a JPEG with two channels, or with its height at its end")
    if bits == 9 and channels == 3:
        raise Unsupported("a lossless JPEG with ffmpeg's own colour transform")
    if kind == _LOSSLESS and channels == 3 and _is_ycbcr(segments):
        raise Unsupported("a lossless JPEG in YCbCr")
    if bits != 8 and channels == 4:
        raise Unsupported(f"a {bits}-bit CMYK JPEG")
    return Segment(kind, body)


class _StoredJpeg(NamedTuple):
    """A JPEG's compressed data, from which blocks can be copied to the output unchanged.

    Only a JPEG with a single scan, in grey or in three colours, gets such an object.
    """

    segments: list[Segment]
    image: JpegImageFile
    layout: Layout
    scan: BinaryIO
    pool: ThreadPool

    def blocks(self) -> Blocks | None:
        """Return the JPEG's compressed blocks, or None if they cannot be reused.

        They cannot if the C code is missing, if the JPEG is damaged, or if Pillow could not encode
        new blocks in the same way.
        """
        if not has_c_code("gblur.formats._blocks"):
            return None
        from gblur.formats.jpeg.block_copying import JpegBlocks

        try:
            return JpegBlocks(self.segments, self.image, self.layout, self.scan, self.pool)
        except (ValueError, LookupError, OSError, struct.error, Refusal):
            return None
        finally:
            self.scan.seek(0)  # for the usual way of decoding


def _is_ycbcr(segments: list[Segment]) -> bool:
    """Tell whether a lossless JPEG is in YCbCr, by a mark from Adobe, JFIF or ffmpeg.

    libjpeg takes any lossless JPEG for RGB, and would give wrong colours.
    """
    if (transform := adobe_transform(segments)) is not None:
        return transform != 0
    return has_jfif_mark(segments) or bool(bodies(segments, COMMENT, b"Lavc"))


def _decode_whole(layout: Layout, head: bytes, scans: BinaryIO) -> Strips:
    """Have Pillow decode the whole picture at once, and yield it in strips.

    `head` is the file up to the first scan's compressed data, and `scans` is the rest.
    """
    data = head + scans.read()
    image = JpegImageFile(io.BytesIO(data))
    image.decodermaxblock = len(data)  # all at once, since arithmetic decoding cannot pause
    for top, bottom in row_ranges(image.height, strip_height(image.width)):
        strip = image.crop((0, top, image.width, bottom))
        samples = strip.tobytes("raw", "RGBX" if layout.padded else strip.mode)
        yield Raster.from_bytes(samples, strip.size, layout)


def _decode_deep(head: bytes, bits: int, file: BinaryIO, _: Notify) -> Strips:
    """Decode a JPEG whose samples do not have 8 bits, and yield it as one 16-bit strip."""
    from gblur.formats import high_depth

    if END not in (scans := file.read()):  # this decoder would fill in grey
        raise Refusal(CUT_OFF)
    levels = high_depth.codecs.jpeg8_decode(head + scans)
    yield high_depth.to_raster(high_depth.to_16_bits(levels, 2**bits - 1))
