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

_SEQUENTIAL, _HIERARCHICAL, _JPEG_LS = (0xC0, 0xC1), (0xC5, 0xC6, 0xC7, 0xCD, 0xCE, 0xCF), 0xF7
_LOSSLESS = 0xC3


def read(file: BinaryIO, reading: Reading) -> Picture:
    segments = read_segments(file)
    kind, frame_header = next((each for each in segments if each.marker in FRAME_HEADERS), (0, b""))
    if kind in _HIERARCHICAL or any(each.marker == _JPEG_LS for each in segments):
        raise Unsupported("a hierarchical JPEG, or JPEG-LS")
    if not frame_header:
        raise Refusal("is damaged: it has no frame header")
    bits, height, width, channels = struct.unpack_from(">BHHB", frame_header)
    if height == 0 < width or channels == 2:
        raise Unsupported("a JPEG with two channels, or with its height at its end")
    if (bits, channels) == (9, 3):
        raise Unsupported("a lossless JPEG with ffmpeg's own colour transform")
    if kind == _LOSSLESS and channels == 3 and _is_ycbcr(segments):
        raise Unsupported("a lossless JPEG in YCbCr")
    if bits != 8 and channels == 4:
        raise Unsupported(f"a {bits}-bit CMYK JPEG")
    dropped = attachments(segments, file)
    reading.admit(width * height)
    # JFIF's and Adobe's segments say how the channels are coded.
    needed = [each for each in segments if each.marker <= APP0 or each.marker == APP14]
    head = START_OF_IMAGE + b"".join(segment.serialised() for segment in needed)
    scans = section(file, file.tell(), length_of(file) - file.tell())
    headers = Segment(kind, frame_header), segments[-1]
    decode = partial(end_marker.decode_even_without, *headers, scans, reading.notify)
    if bits != 8:
        (raster,) = decode(partial(_decode_deep, head, bits))
        metadata = read_metadata(segments, raster.layout.model, None, reading.notify)
        return Picture([Frame.of(raster, metadata)], dropped=dropped)

    image = JpegImageFile(io.BytesIO(head))
    layout = LAYOUTS["RGBX" if image.mode == "RGB" else image.mode]
    metadata = read_metadata(segments, layout.model, image.info.get("dpi"), reading.notify)
    can_stream = kind in _SEQUENTIAL and segments[-1].body[0] == channels  # all in one scan

    def strips_of(data: BinaryIO, notify: Notify) -> Strips:
        strips = streaming.decode(image, layout, head, data, notify) if can_stream else None
        return strips or _decode_whole(layout, head, data)

    frame = Frame(image.size, layout, decode(strips_of), metadata)
    encoding = {"tables": image.quantization, "subsampling": get_sampling(image)}
    stored = None
    if can_stream and channels < 4:
        stored = _StoredJpeg(needed, image, layout, scans, reading.pool)
    return Picture([frame], encoding=encoding, dropped=dropped, stored=stored)


class _StoredJpeg(NamedTuple):
    """A JPEG of one scan, in grey or three colours: the kind whose blocks can be kept."""

    segments: list[Segment]
    image: JpegImageFile
    layout: Layout
    scan: BinaryIO
    pool: ThreadPool

    def blocks(self) -> Blocks | None:
        """Return None if the JPEG is damaged, or if Pillow could not encode it in the same way."""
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
    """libjpeg takes any lossless JPEG for RGB. JFIF's, ffmpeg's or Adobe's mark may deny it."""
    if (transform := adobe_transform(segments)) is not None:
        return transform != 0
    return has_jfif_mark(segments) or bool(bodies(segments, COMMENT, b"Lavc"))


def _decode_whole(layout: Layout, head: bytes, scans: BinaryIO) -> Strips:
    data = head + scans.read()
    image = JpegImageFile(io.BytesIO(data))
    image.decodermaxblock = len(data)  # all at once, since arithmetic decoding cannot pause
    for top, bottom in row_ranges(image.height, strip_height(image.width)):
        strip = image.crop((0, top, image.width, bottom))
        samples = strip.tobytes("raw", "RGBX" if layout.padded else strip.mode)
        yield Raster.from_bytes(samples, strip.size, layout)


def _decode_deep(head: bytes, bits: int, file: BinaryIO, _: Notify) -> Strips:
    from gblur.formats import high_depth

    if END not in (scans := file.read()):  # this decoder would fill in grey
        raise Refusal(CUT_OFF)
    yield high_depth.to_raster(
        high_depth.to_16_bits(high_depth.codecs.jpeg8_decode(head + scans), 2**bits - 1)
    )
