"""Netpbm: PBM, PGM, PPM and PAM. Pillow would cut 16-bit colour to 8, and does not know PAM."""

import re
from itertools import pairwise
from typing import BinaryIO, NamedTuple

from PIL import Image

from gblur.errors import Refusal
from gblur.formats import pillow
from gblur.formats.binary import length_of, read_at, swap_if_little_endian
from gblur.formats.interface import CUT_OFF, Reading, Unsupported, Writing
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import from_pillow, packed
from gblur.image.raster import UINT8, UINT16, Layout, Model, Raster, Size
from gblur.image.strips import Strips, row_ranges, strip_height

LONGEST_HEADER = 1 << 16
_COMMENT = rb"#[^\r\n]*+"
_NUMBER = rb"(?:\s|%s)++\+?\d{1,12}+" % _COMMENT
HEADER = re.compile(
    rb"P(?:[14](?:%s){2}|[2356](?:%s){3})(?:%s)?\s|P7\s(?s:.*?)\nENDHDR[^\n]*\n"
    % (_NUMBER, _NUMBER, _COMMENT)
)
# Kinds of file, by the digit after the P.
_AS_TEXT = b"123"
_BITMAPS = b"14"
_TUPLE_TYPES: dict[Model, bytes] = {"grey": b"GRAYSCALE", "RGB": b"RGB", "CMYK": b"CMYK"}


class Header(NamedTuple):
    """The parsed header of a PBM, PGM, PPM or PAM picture."""

    kind: int  # the digit after the P, as a byte
    size: Size
    layout: Layout
    white: int  # the highest level, which Netpbm calls maxval
    start: int  # the offset of the pixels

    @property
    def row_bytes(self) -> int:
        """The length of one row, if the pixels are binary rather than text."""
        width = self.size[0]
        return (width + 7) // 8 if self.kind in _BITMAPS else width * self.layout.pixel_bytes

    @property
    def end(self) -> int:
        """The offset just after the last pixel, if the pixels are binary rather than text."""
        return self.start + self.size[1] * self.row_bytes


def parse_header(match: re.Match[bytes] | None) -> Header:
    """Turn a match of the HEADER pattern into a Header. Raise Refusal if it is None or invalid."""
    if not match:
        raise Refusal("is cut off or damaged: it has no whole header")
    kind = match[0][1]
    words = re.sub(_COMMENT, b" ", match[0][2:]).split()
    if kind == ord("7"):
        fields = dict(pairwise(words))
        numbers = (fields.get(name, b"") for name in (b"WIDTH", b"HEIGHT", b"MAXVAL", b"DEPTH"))
        width, height, white, channels = (
            int(word[:12]) if word.isdigit() else 0 for word in numbers
        )
        model, alpha = _pam_model(fields.get(b"TUPLTYPE"), channels)
    else:
        width, height = int(words[0]), int(words[1])
        white = 1 if kind in _BITMAPS else int(words[2])
        is_rgb = kind in b"36"
        model = "RGB" if is_rgb else "grey"
        channels = 3 if is_rgb else 1
        alpha = False
    if min(width, height, white, channels) < 1 or white > UINT16.white:
        raise Refusal("is damaged: its header is impossible")
    layout = Layout(model, channels, UINT8 if white <= UINT8.white else UINT16, alpha)
    return Header(kind, (width, height), layout, white, match.end())


def _pam_model(tuple_type: bytes | None, channels: int) -> tuple[Model, bool]:
    """Return a PAM's colour model, and whether its last channel is alpha."""
    if tuple_type and tuple_type.startswith(b"CMYK") and channels in (4, 5):
        return "CMYK", channels == 5
    if channels > 4:
        raise Refusal(f"is a PAM of {channels} channels, which gblur does not read")
    return "grey" if channels < 3 else "RGB", channels in (2, 4)


def read(file: BinaryIO, reading: Reading) -> Picture:
    """Open a Netpbm picture. Binary pixels are read only when the frame's strips are."""
    file.seek(0)
    header = parse_header(HEADER.match(file.read(LONGEST_HEADER)))
    if header.kind in _AS_TEXT:
        file.seek(header.start)
        if re.search(rb"P[1-7]\s", re.sub(_COMMENT, b"", file.read())):  # Netpbm allows only one
            raise Unsupported("a PNM of several pictures as text")
    if header.kind in _AS_TEXT and header.layout.depth == UINT8:
        file.seek(0)
        return pillow.read(file, reading)
    reading.admit(header.size[0] * header.size[1])
    if header.kind in _AS_TEXT:
        return Picture([Frame.of(_from_text(file, header))])
    if header.end > length_of(file):
        raise Refusal(CUT_OFF)
    return Picture([Frame(header.size, header.layout, _strips(file, header))])


def _strips(file: BinaryIO, header: Header) -> Strips:
    """Yield binary pixels in strips, scaled to the whole range of 8 or 16 bits."""
    width, height = header.size
    for top, bottom in row_ranges(height, strip_height(width)):
        offset = header.start + top * header.row_bytes
        size = width, bottom - top
        data = read_at(file, offset, size[1] * header.row_bytes)
        if header.kind in _BITMAPS:
            yield from_pillow(Image.frombytes("1", size, data, "raw", "1;I"))
        else:
            samples = swap_if_little_endian(data) if header.layout.depth == UINT16 else data
            yield _stretched(Raster.from_bytes(samples, size, header.layout), header.white)


def _from_text(file: BinaryIO, header: Header) -> Raster:
    """Read 16-bit pixels that are written as decimal numbers."""
    import numpy as np

    file.seek(header.start)
    shape = header.size[1], header.size[0], header.layout.channels
    count = shape[0] * shape[1] * shape[2]
    words = re.sub(_COMMENT, b"", file.read()).split()[:count]
    if len(words) < count:
        raise Refusal(CUT_OFF)
    levels = np.array(words).astype(np.uint32).clip(max=header.white).astype(np.uint16)
    return _stretched(Raster.from_bytes(levels, header.size, header.layout), header.white)


def _stretched(raster: Raster, white: int) -> Raster:
    """Scale samples that run from 0 to `white` so that they fill their 8 or 16 bits."""
    depth = raster.layout.depth
    if white == depth.white:
        return raster
    if depth == UINT8:
        table = bytes(round(min(level / white, 1) * depth.white) for level in range(256))
        return Raster.from_bytes(bytes(raster.data).translate(table), raster.size, raster.layout)
    from gblur.formats import high_depth

    return raster.with_array(high_depth.to_16_bits(raster.array(), white))


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    """Write a still as a PAM, or as a binary PGM or PPM."""
    (frame,) = picture.frames
    layout = frame.layout
    if writing.format.name == "PAM":
        fields = *frame.size, layout.channels, layout.depth.white
        file.write(b"P7\nWIDTH %d\nHEIGHT %d\nDEPTH %d\nMAXVAL %d\n" % fields)
        tuple_type = _TUPLE_TYPES[layout.model] + (b"_ALPHA" if layout.alpha else b"")
        file.write(b"TUPLTYPE %s\nENDHDR\n" % tuple_type)
    else:
        magic = b"P5" if layout.model == "grey" else b"P6"
        file.write(b"%s\n%d %d\n%d\n" % (magic, *frame.size, layout.depth.white))
    for strip in frame.in_strips_of(strip_height(frame.width)):
        file.write(swap_if_little_endian(strip.data) if layout.depth == UINT16 else packed(strip))
