"""Cutting a page into slices, which can be decoded one by one.

A slice is some rows of the page, still compressed. With the tags that decode it, it makes a small
TIFF of its own that any decoder can read.
"""

import math
import re
import struct
import zlib
from collections.abc import Iterator
from itertools import accumulate
from typing import BinaryIO, NamedTuple

from isal import isal_zlib

from gblur.errors import Refusal
from gblur.formats import deflate
from gblur.formats.binary import length_of, read_at
from gblur.formats.interface import CUT_OFF
from gblur.formats.metadata import ifd
from gblur.formats.metadata.ifd import LONG, Dialect, blob, new_entry, number, whole_numbers
from gblur.formats.tiff import tags
from gblur.image.picture import Directory
from gblur.image.pillow import LAYOUTS
from gblur.image.raster import Raster
from gblur.image.strips import row_ranges, strip_height

# fmt: off
# The tags that decide what a decoded pixel is made of.
KIND_TAGS = (
    tags.BITS, tags.COMPRESSION, tags.PHOTOMETRIC, tags.CHANNELS, tags.PLANAR, tags.INK_SET,
    tags.EXTRA_SAMPLES, tags.SAMPLE_FORMAT, tags.FILL_ORDER,
)
# Every tag that a decoder needs.
_DECODING_TAGS = (
    *KIND_TAGS, tags.WIDTH, tags.HEIGHT, tags.STRIP_OFFSETS, tags.ROWS_PER_STRIP, tags.STRIP_SIZES,
    tags.TILE_WIDTH, tags.TILE_HEIGHT, tags.TILE_OFFSETS, tags.TILE_SIZES, tags.FAX_3_OPTIONS,
    tags.FAX_4_OPTIONS, tags.PREDICTOR, tags.COLOUR_MAP, tags.JPEG_TABLES, *tags.OLD_JPEG_TAGS,
    tags.YCBCR_COEFFICIENTS, tags.YCBCR_SUBSAMPLING, tags.YCBCR_POSITIONING,
    tags.REFERENCE_BLACK_WHITE, tags.VOLUME_DEPTH, tags.TILE_DEPTH, tags.NO_DATA,
    tags.LERC_PARAMETERS,
)
# fmt: on
_HEADER_ROOM = 16  # enough for BigTIFF's
# The modes that `decode_plain` reads. A key is the photometric interpretation, the number of
# channels, and the kind of the extra channel if there is one.
_PLAIN_MODES = {
    (tags.BLACK_AT_ZERO, 1): "L",
    (tags.BLACK_AT_ZERO, 2, tags.STRAIGHT_ALPHA): "LA",
    (tags.RGB, 3): "RGB",
    (tags.RGB, 4, tags.STRAIGHT_ALPHA): "RGBA",
}
# For `decode_plain`, these tags must have their default value.
_MUST_BE_1 = tags.PLANAR, tags.SAMPLE_FORMAT, tags.FILL_ORDER
_NUMBER = rb"\s*([-+]?(?:inf|nan|\d*\.?\d+\.?(?:e[-+]?\d+)?))"
_FLOAT_CODES = {16: "e", 32: "f", 64: "d"}  # of the struct module, by bits


class Slice(NamedTuple):
    """Some rows of a page, as they are stored in the file."""

    blocks: list[bytes]  # strips or tiles; empty if the page cannot be cut up
    height: int
    changes: Directory  # the tags in which the slice differs from the page


class Page:
    """One page of an open TIFF, which finds and reads its stored pixels but does not decode them.

    A "block" is a strip or a tile.
    """

    def __init__(self, file: BinaryIO, dialect: Dialect, directory: Directory) -> None:
        self.file = file
        self.dialect = dialect
        self.directory = directory
        self.width = number(directory, tags.WIDTH)
        self.height = number(directory, tags.HEIGHT)
        if min(self.width, self.height) < 1:
            raise Refusal("is damaged: a page has no size")
        self._whole_file = b""
        self.is_tiled = tags.TILE_WIDTH in directory
        in_planes = number(directory, tags.PLANAR) == tags.IN_PLANES
        self.planes = number(directory, tags.CHANNELS, 1) if in_planes else 1

        # Some old files list their tiles under the tags for strips.
        has_tile_tags = tags.TILE_OFFSETS in directory
        self.offsets_tag = tags.TILE_OFFSETS if has_tile_tags else tags.STRIP_OFFSETS
        self.sizes_tag = tags.TILE_SIZES if has_tile_tags else tags.STRIP_SIZES
        self.offsets = whole_numbers(directory, self.offsets_tag)
        self.sizes = whole_numbers(directory, self.sizes_tag)
        self.compression = number(directory, tags.COMPRESSION, tags.UNCOMPRESSED)
        self.is_compressed = self.compression != tags.UNCOMPRESSED

        block_width = number(directory, tags.TILE_WIDTH) or self.width
        block_rows = number(directory, tags.TILE_HEIGHT if self.is_tiled else tags.ROWS_PER_STRIP)
        self.block_rows = min(block_rows or self.height, self.height)
        self.blocks_across = math.ceil(self.width / block_width)
        self.blocks_in_plane = self.blocks_across * math.ceil(self.height / self.block_rows)
        block_count = self.planes * self.blocks_in_plane
        self.lists_every_block = len(self.offsets) == len(self.sizes) == block_count
        # Some codecs would pass over missing data in silence. Uncompressed strips are checked as
        # they are read instead, since a short last strip may declare the size of a full one.
        is_checked_later = self.lists_every_block and not (self.is_compressed or self.is_tiled)
        end = max(map(sum, zip(self.offsets, self.sizes, strict=False)), default=0)
        if not self.offsets or (end > length_of(file) and not is_checked_later):
            raise Refusal(CUT_OFF)

    def slices(self) -> Iterator[Slice]:
        """Read the page from top to bottom, and yield runs of its rows, not yet decoded."""
        is_subsampled = number(self.directory, tags.PHOTOMETRIC) == tags.YCBCR
        # Old-style JPEG cannot be cut up either, since its tags point into the file.
        if not self.lists_every_block or self.compression == tags.OLD_JPEG:
            self._whole_file = read_at(self.file, 0, length_of(self.file))
            yield Slice([], self.height, {})
        elif not self.is_compressed and not self.is_tiled and not is_subsampled:
            for top, bottom in row_ranges(self.height, strip_height(self.width)):
                strips = [
                    self._read_uncompressed_rows(plane, top, bottom) for plane in range(self.planes)
                ]
                rows: Directory = {tags.ROWS_PER_STRIP: new_entry(LONG, bottom - top)}
                yield Slice(strips, bottom - top, rows)
        else:
            rows_per_slice = max(1, strip_height(self.width) // self.block_rows) * self.block_rows
            for top, bottom in row_ranges(self.height, rows_per_slice):
                yield Slice(self._read_blocks(top, bottom), bottom - top, {})

    def _read_blocks(self, top: int, bottom: int) -> list[bytes]:
        """Read the strips or tiles that hold the rows from `top` up to `bottom`, plane by plane."""
        first = top // self.block_rows * self.blocks_across
        end = math.ceil(bottom / self.block_rows) * self.blocks_across
        blocks = []
        for plane_start in range(0, len(self.offsets), self.blocks_in_plane):
            for index in range(first, end):
                blocks.append(self._read_block(plane_start + index))
        return blocks

    def _read_block(self, index: int) -> bytes:
        """Return the stored bytes of the strip or tile at `index` in the page's list of offsets.

        An uncompressed tile that a sparse file leaves out is filled with the no-data value, or
        zeros.
        """
        if self.offsets[index] or self.is_compressed:
            return read_at(self.file, self.offsets[index], self.sizes[index])
        width = number(self.directory, tags.TILE_WIDTH)
        rows = number(self.directory, tags.TILE_HEIGHT)
        plane = index // self.blocks_in_plane
        return self._sparse_fill(rows * self._row_bytes(plane, width))

    def _sparse_fill(self, length: int) -> bytes:
        """Return `length` bytes of the no-data value, or of zeros if the page has none.

        They stand for an uncompressed strip or tile that a sparse file leaves out.
        """
        order = self.dialect.order
        value = nodata_value(self.directory) or 0
        bits = number(self.directory, tags.BITS, 1)
        sample = b"\0"
        if number(self.directory, tags.SAMPLE_FORMAT) == tags.FLOAT:
            largest_float = 3.4028235e38 if bits == 32 else 65504
            if bits < 64 and abs(value) > largest_float:
                value = math.copysign(math.inf, value)
            sample = struct.pack(order + _FLOAT_CODES[bits], value)
        elif bits % 8 == 0 and math.isfinite(value):
            unsigned = int(value) % 2**bits
            sample = unsigned.to_bytes(bits // 8, "little" if order == "<" else "big")
        return sample * (length // len(sample))

    def _row_bytes(self, plane: int, width: int) -> int:
        """Return how many bytes an uncompressed row of `width` pixels takes in one plane."""
        bits = whole_numbers(self.directory, tags.BITS) or [1]
        channels = number(self.directory, tags.CHANNELS, 1)
        bits += bits[-1:] * (channels - len(bits))  # the last depth holds for the other channels
        bits_per_pixel = bits[plane] if self.planes > 1 else sum(bits[:channels])
        return math.ceil(width * bits_per_pixel / 8)

    def _read_uncompressed_rows(self, plane: int, top: int, bottom: int) -> bytes:
        """Read one plane's rows from `top` up to `bottom`, whichever strips they lie in.

        Many files have only one strip, but an uncompressed strip can be cut anywhere.
        """
        row_bytes = self._row_bytes(plane, self.width)
        parts = []
        while top < bottom:
            strip, row = divmod(top, self.block_rows)
            rows = min(self.block_rows - row, bottom - top)
            offset = self.offsets[plane * self.blocks_in_plane + strip]
            if offset:
                parts.append(read_at(self.file, offset + row * row_bytes, rows * row_bytes))
            else:  # a sparse file leaves out what is empty
                parts.append(self._sparse_fill(rows * row_bytes))
            top += rows
        return b"".join(parts)

    def as_tiff(self, part: Slice) -> bytes:
        """Return the bytes of a TIFF file that holds only `part`, a run of this page's rows."""
        blocks, height, changes = part
        if not blocks:
            return self._with_directory(self._whole_file, {})
        if not self.is_compressed and number(self.directory, tags.PHOTOMETRIC) == tags.YCBCR:
            # Pillow converts YCbCr rightly only through libtiff, which gets only compressed files.
            blocks = [zlib.compress(block, 0) for block in blocks]
            changes[tags.COMPRESSION] = new_entry(ifd.SHORT, tags.DEFLATE)
        sizes = [len(block) for block in blocks]
        starts = accumulate(sizes, initial=_HEADER_ROOM)
        offsets = [start if size else 0 for start, size in zip(starts, sizes, strict=False)]
        offset_type = ifd.LONG8 if self.dialect.big else LONG
        changes[tags.HEIGHT] = new_entry(LONG, height)
        changes[self.offsets_tag] = new_entry(offset_type, *offsets)
        changes[self.sizes_tag] = new_entry(offset_type, *sizes)
        return self._with_directory(b"".join([bytes(_HEADER_ROOM), *blocks]), changes)

    def _with_directory(self, data: bytes, changes: Directory) -> bytes:
        """Return a TIFF's bytes with a directory appended, which its header names as the only one.

        The directory holds the tags that decode this page, overridden by `changes`.
        """
        kept = {tag: self.directory[tag] for tag in _DECODING_TAGS if tag in self.directory}
        padding = bytes(len(data) % 2)
        header = self.dialect.header(len(data) + len(padding))
        directory = ifd.serialise(kept | changes, self.dialect, len(data) + len(padding))
        return b"".join([header, memoryview(data)[len(header) :], padding, directory])


def decode_plain(page: Page, part: Slice) -> Raster | None:
    """Decode a slice of the commonest TIFF: 8-bit grey or RGB, in deflated or uncompressed strips.

    This takes less than half the time that Pillow and libtiff need. Return None for any other
    kind of page, and for one that does not match its tags.
    """
    directory = page.directory
    photometric = number(directory, tags.PHOTOMETRIC)
    channels = number(directory, tags.CHANNELS, 1)
    extra_samples = whole_numbers(directory, tags.EXTRA_SAMPLES)
    mode = _PLAIN_MODES.get((photometric, channels, *extra_samples))
    predictor = number(directory, tags.PREDICTOR, tags.NO_PREDICTOR)
    is_plain = (
        set(whole_numbers(directory, tags.BITS)) == {8}
        and all(number(directory, tag, 1) == 1 for tag in _MUST_BE_1)
        and page.compression in (tags.UNCOMPRESSED, tags.DEFLATE, tags.OLD_DEFLATE)
        and predictor in (tags.NO_PREDICTOR, tags.FROM_THE_LEFT)
    )
    if not (mode and is_plain and deflate.has_predictors()) or page.is_tiled:
        return None

    layout = LAYOUTS[mode]
    strips = part.blocks
    row_bytes = page.width * layout.channels
    if page.is_compressed:
        most_bytes = page.block_rows * row_bytes
        strips = [isal_zlib.decompressobj().decompress(strip, most_bytes) for strip in strips]
    rows: bytes | bytearray = b"".join(strips)
    if len(rows) != part.height * row_bytes:
        return None
    if page.is_compressed and predictor == tags.FROM_THE_LEFT:
        rows = deflate.differences(
            rows, bytes(row_bytes), layout.channels, for_png=False, undo=True
        )
    return Raster.from_bytes(rows, (page.width, part.height), layout)


def nodata_value(directory: Directory) -> float | None:
    """Return the value that marks a page's missing samples, or None if it declares none.

    This follows the rules of GDAL (gdal.org, "GTiff" and RFC 15). Some writers use a decimal
    comma, or Windows' spelling of infinity and NaN.

    >>> from gblur.image.picture import Entry
    >>> [nodata_value({tags.NO_DATA: Entry(2, text)}) for text in (b"-9999", b"0,5", b"-1.#INF")]
    [-9999, 0.5, -inf]
    """
    text = blob(directory, tags.NO_DATA).lower().replace(b",", b".")
    text = re.sub(rb"1\.#(qnan|snan|ind)", b"nan", text).replace(b"1.#inf", b"inf")
    if not (match := re.match(_NUMBER, text)):
        return None
    written = match[1]
    is_whole = written.lstrip(b"+-").isdigit()
    return int(written) if is_whole else float(written.rstrip(b"."))
