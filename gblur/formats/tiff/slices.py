"""Cutting a page into strips, each a small TIFF of its own that any decoder can read.

A slice has the strips or tiles of some rows as they are, and only the tags that decode them.
"""

import math
import zlib
from collections.abc import Iterator
from itertools import accumulate
from typing import BinaryIO, NamedTuple

from gblur.errors import Refusal
from gblur.formats.binary import length_of, read_at
from gblur.formats.interface import CUT_OFF
from gblur.formats.metadata import ifd
from gblur.formats.metadata.ifd import LONG, Dialect, new_entry, number, whole_numbers
from gblur.formats.tiff import no_data, tags
from gblur.image.picture import Directory
from gblur.image.strips import row_ranges, strip_height

# The tags that decide what a decoded pixel is made of; and all that decoding needs.
# fmt: off
KIND_TAGS = (
    tags.BITS, tags.COMPRESSION, tags.PHOTOMETRIC, tags.CHANNELS, tags.PLANAR, tags.INK_SET,
    tags.EXTRA_SAMPLES, tags.SAMPLE_FORMAT, tags.FILL_ORDER,
)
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


class Slice(NamedTuple):
    blocks: list[bytes]  # none if the page cannot be cut up
    height: int
    changes: Directory  # to the page's tags


class Page:
    """Where a page's pixels lie. A strip or a tile is here a block."""

    def __init__(self, file: BinaryIO, dialect: Dialect, directory: Directory) -> None:
        self.file, self.dialect, self.directory = file, dialect, directory
        self.width, self.height = number(directory, tags.WIDTH), number(directory, tags.HEIGHT)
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
        self.is_compressed = number(directory, tags.COMPRESSION, 1) != tags.UNCOMPRESSED

        block_width = number(directory, tags.TILE_WIDTH) or self.width
        block_rows = number(directory, tags.TILE_HEIGHT if self.is_tiled else tags.ROWS_PER_STRIP)
        self.block_rows = min(block_rows or self.height, self.height)
        self.blocks_across = math.ceil(self.width / block_width)
        self.blocks_in_plane = self.blocks_across * math.ceil(self.height / self.block_rows)
        self.is_regular = len(self.offsets) == len(self.sizes) == self.planes * self.blocks_in_plane
        # Some codecs would pass over missing data in silence. Plain strips are checked as they are
        # read, since a short last one may declare the size of a full one.
        is_plain = self.is_regular and not (self.is_compressed or self.is_tiled)
        end = max(map(sum, zip(self.offsets, self.sizes, strict=False)), default=0)
        if not self.offsets or (end > length_of(file) and not is_plain):
            raise Refusal(CUT_OFF)

    def slices(self) -> Iterator[Slice]:
        compression = number(self.directory, tags.COMPRESSION, tags.UNCOMPRESSED)
        is_subsampled = number(self.directory, tags.PHOTOMETRIC) == tags.YCBCR
        if not self.is_regular or compression == tags.OLD_JPEG:  # whose tags point into the file
            self._whole_file = read_at(self.file, 0, length_of(self.file))
            yield Slice([], self.height, {})
        elif compression == tags.UNCOMPRESSED and not self.is_tiled and not is_subsampled:
            for top, bottom in row_ranges(self.height, strip_height(self.width)):
                strips = [self._plain_rows(plane, top, bottom) for plane in range(self.planes)]
                rows = {tags.ROWS_PER_STRIP: new_entry(LONG, bottom - top)}
                yield Slice(strips, bottom - top, {**rows})
        else:
            rows_per_slice = max(1, strip_height(self.width) // self.block_rows) * self.block_rows
            for top, bottom in row_ranges(self.height, rows_per_slice):
                yield Slice(self._blocks(top, bottom), bottom - top, {})

    def _blocks(self, top: int, bottom: int) -> list[bytes]:
        first = top // self.block_rows * self.blocks_across
        end = math.ceil(bottom / self.block_rows) * self.blocks_across
        planes = range(0, len(self.offsets), self.blocks_in_plane)
        indices = (plane + index for plane in planes for index in range(first, end))
        return list(map(self._block, indices))

    def _block(self, index: int) -> bytes:
        if self.offsets[index] or self.is_compressed:
            return read_at(self.file, self.offsets[index], self.sizes[index])
        width, rows = (number(self.directory, tag) for tag in (tags.TILE_WIDTH, tags.TILE_HEIGHT))
        return self._empty(rows * self._row_bytes(index // self.blocks_in_plane, width))

    def _empty(self, length: int) -> bytes:
        return no_data.empty_block(self.directory, self.dialect.order, length)

    def _row_bytes(self, plane: int, width: int) -> int:
        bits = whole_numbers(self.directory, tags.BITS) or [1]
        channels = number(self.directory, tags.CHANNELS, 1)
        bits += bits[-1:] * (channels - len(bits))
        return math.ceil(width * (bits[plane] if self.planes > 1 else sum(bits[:channels])) / 8)

    def _plain_rows(self, plane: int, top: int, bottom: int) -> bytes:
        """Strips that are not compressed can be cut anywhere. Many files have only one."""
        row_bytes, parts = self._row_bytes(plane, self.width), []
        while top < bottom:
            strip, row = divmod(top, self.block_rows)
            rows = min(self.block_rows - row, bottom - top)
            offset = self.offsets[plane * self.blocks_in_plane + strip]
            if offset:
                parts.append(read_at(self.file, offset + row * row_bytes, rows * row_bytes))
            else:  # a sparse file leaves out what is empty
                parts.append(self._empty(rows * row_bytes))
            top += rows
        return b"".join(parts)

    def as_tiff(self, part: Slice) -> bytes:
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
        """Append a directory to a file's bytes, and make it the only one."""
        kept = {tag: self.directory[tag] for tag in _DECODING_TAGS if tag in self.directory}
        padding = bytes(len(data) % 2)
        header = self.dialect.header(len(data) + len(padding))
        directory = ifd.serialise(kept | changes, self.dialect, len(data) + len(padding))
        return b"".join([header, memoryview(data)[len(header) :], padding, directory])
