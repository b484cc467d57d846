"""Keeping a JPEG's blocks wherever it is not blurred, as `jpegtran -drop` does.

The scan is copied, row by row, into the usual Huffman codes, which suit any block. The blocks that
the blur reads are joined into small JPEGs, for Pillow to decode. Pillow also encodes the blocks
that the blur has changed, and those are spliced into their rows.
"""

import io
import math
import re
import weakref
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache, reduce
from itertools import groupby, islice, starmap
from typing import Any, BinaryIO

from PIL import Image
from PIL.JpegImagePlugin import JpegImageFile, get_sampling

from gblur.formats import _blocks
from gblur.formats.binary import read_at
from gblur.formats.jpeg.header import Header, new_counts, resized, with_fitted_tables, with_size
from gblur.formats.jpeg.segments import (
    END,
    Segment,
    adobe_transform,
    has_jfif_mark,
    joined,
    read_segments,
)
from gblur.formats.pipe_reader import spool
from gblur.formats.scratch import save
from gblur.image.block_grid import Flags, flags_for
from gblur.image.picture import Frame
from gblur.image.pillow import view
from gblur.image.raster import Layout, Raster, Rectangle
from gblur.image.strips import Placed, Strips, row_ranges, strip_height
from gblur.threads import ThreadPool

_Row = tuple[bytes, bytes]  # its codes, and the marks of its units
_recoder = lru_cache(maxsize=4)(_blocks.prepare)
_KEEP_OR_REPLACE = bytes([1, 2]).ljust(256, b"\0")  # from flags to `enum choice` in blocks.h
_MOST_BYTES_PER_UNIT = 6 * 64 * 8  # six blocks of the longest codes, with every byte stuffed
_PIECE = 1 << 20
_ROWS_AT_ONCE = 16  # of units


class JpegBlocks:
    """The blocks of one JPEG. Making this reads the whole scan, and raises if it is damaged."""

    def __init__(
        self,
        segments: list[Segment],
        image: JpegImageFile,
        layout: Layout,
        scan: BinaryIO,
        pool: ThreadPool,
    ) -> None:
        self._size, self._layout, self._pool = image.size, layout, pool
        self.options: dict[str, Any] = {  # with which Pillow encodes as the source was
            "qtables": [image.quantization[table] for *_, table in image.layer],
            "subsampling": max(0, get_sampling(image)),
            "keep_rgb": _is_rgb(segments, image),
        }
        source, sample = Header.of(segments), Image.new(image.mode, (1, 1))
        self._segments = read_segments(io.BytesIO(save(sample, "JPEG", **self.options)))
        target = Header.of(self._segments)
        if source.components != target.components:
            raise ValueError
        _check_with_libjpeg(segments)
        self.block_size, self._coding = source.unit_size, target.coding({})
        self._copier = _recoder(self._coding, self._coding)
        self._columns = math.ceil(image.width / self.block_size[0])
        self._spool = spool()
        weakref.finalize(self, self._spool.close)
        rows = self._recoded(
            scan, _recoder(source.coding(_usual_tables()), self._coding), source.restart_interval
        )
        self._places = list(map(self._stored, rows))
        self._had_fitted_tables = not source.huffman.items() <= _usual_tables().items()

    def _recoded(self, scan: BinaryIO, recoder: "_blocks.Recoder", interval: int) -> Iterator[_Row]:
        data, cursor = memoryview(b""), b""
        scan.seek(0)
        for _ in range(math.ceil(self._size[1] / self.block_size[1])):
            while len(data) < _MOST_BYTES_PER_UNIT * self._columns and (piece := scan.read(_PIECE)):
                data = memoryview(b"".join([data, piece]))
            row, used, cursor = _blocks.recode(recoder, data, cursor, self._columns, interval)
            data = data[used:]
            yield row
        marker = re.search(rb"\xff[^\0\xff\xd0-\xd7]", b"".join([data, scan.read(_PIECE)]))
        if not marker or marker[0] != END:
            raise ValueError

    def _stored(self, row: _Row) -> tuple[int, int, int]:
        return (
            self._spool.seek(0, io.SEEK_END),
            self._spool.write(row[0]),
            self._spool.write(row[1]),
        )

    def _row(self, number: int) -> _Row:
        start, length, marks_length = self._places[number]
        return read_at(self._spool, start, length), self._spool.read(marks_length)

    def strips(self, needed: Sequence[Rectangle]) -> Strips:
        """Yield the frame, decoded only where it is needed. Elsewhere it is black."""
        (width, height), unit_height = self._size, self.block_size[1]
        flags = flags_for(needed, self._size, self.block_size)
        # Colour at half the resolution is smoothed, so a pixel also depends on the next block.
        with_margins = flags_for((box.grown(2) for box in needed), self._size, self.block_size)
        rows = min(height, 2 * strip_height(width))  # as the blur's strips are, which saves copies
        black = Raster.blank((width, rows), self._layout)

        def part(top: int, bottom: int) -> tuple[int, int, int, bytes, list[_Row]]:
            numbers = range(top // unit_height, math.ceil(bottom / unit_height))
            if not (own := [number for number in numbers if 1 in flags[number]]):
                return top, bottom, 0, b"", []
            around = range(max(0, own[0] - 1), min(own[-1] + 2, len(flags)))
            columns = _any_of(with_margins[own[0] : own[-1] + 1])
            return top, bottom, around.start * unit_height, columns, list(map(self._row, around))

        def strip(part: tuple[int, int, int, bytes, list[_Row]]) -> Raster:
            top, bottom, start, columns, coded = part
            if not coded:
                return black.rows(0, bottom - top)
            image, at = self._decoded(coded, columns, start), 0
            result = Raster.blank((width, bottom - top), self._layout)
            first, end = max(top, start), min(bottom, start + image.height)
            for left, right in self._runs(columns):
                run = image.crop((at, first - start, at + right - left, end - start))
                samples = run.tobytes("raw", "RGBX" if self._layout.padded else run.mode)
                box = Rectangle(left, first - top, right, end - top)
                result.paste(Raster.from_bytes(samples, box.size, self._layout), box)
                at += right - left
            return result

        return self._pool.map(strip, starmap(part, row_ranges(height, rows)))

    def _decoded(self, rows: list[_Row], columns: bytes, top: int) -> Image.Image:
        """Join some columns of the rows from `top` on into a JPEG, and open it."""
        width, unit_height = sum(b - a for a, b in self._runs(columns)), self.block_size[1]
        size = width, min(len(rows) * unit_height, self._size[1] - top)
        picked = (_stuffed(_blocks.splice(self._copier, *row, b"", columns)) for row in rows)
        data = b"".join(joined(resized(self._segments, size, unit_height), picked))
        return JpegImageFile(io.BytesIO(data))

    def _runs(self, flags: bytes | bytearray) -> list[tuple[int, int]]:
        """Return the left and right pixel of each run of flagged units."""
        width, unit = self._size[0], self.block_size[0]
        return [(m.start() * unit, min(m.end() * unit, width)) for m in re.finditer(b"\1+", flags)]

    def coded(
        self, header: list[Segment], frame: Frame, changed: Flags
    ) -> tuple[list[Segment], Iterator[bytes]]:
        """Return the header and the rows, in which the changed units are encoded from a frame."""
        header, rows = (
            resized(header, self._size, self.block_size[1]),
            self._spliced(frame, changed),
        )
        if not self._had_fitted_tables:
            return header, rows

        # The usual codes would make the file larger. These are fitted only to what is written.
        def recoded(recoder: "_blocks.Recoder", row: bytes, *counts: Any) -> _Row:
            return _blocks.recode(recoder, row, b"", self._columns, 0, *counts)[0]

        counts = new_counts()
        self._places = [self._stored(recoded(self._copier, row, counts)) for row in rows]
        header = with_fitted_tables(header, counts)
        fitter = _blocks.prepare(self._coding, Header.of(header).coding({}))
        rows = (_stuffed(self._row(number)[0]) for number in range(len(self._places)))
        return header, (_stuffed(recoded(fitter, row)[0]) for row in rows)

    def _spliced(self, frame: Frame, changed: Flags) -> Iterator[bytes]:
        pixels, unit_height = frame.window(), self.block_size[1]
        for flags, group in groupby(range(len(changed)), key=changed.__getitem__):
            while numbers := list(islice(group, _ROWS_AT_ONCE)):
                top, end = (
                    numbers[0] * unit_height,
                    min((numbers[-1] + 1) * unit_height, frame.height),
                )
                held, rows = pixels.covering(top, end), map(self._row, numbers)
                if 1 not in flags:
                    yield from (_stuffed(codes) for codes, _ in rows)
                    continue
                choices = flags.translate(_KEEP_OR_REPLACE)
                for row, new in zip(rows, self._encoded(held, flags, top, end), strict=True):
                    yield _stuffed(_blocks.splice(self._copier, *row, new, choices))
        pixels.finish()

    def _encoded(self, held: list[Placed], flags: bytearray, top: int, end: int) -> list[bytes]:
        """Have Pillow encode the flagged units of some rows, and return each row's codes."""
        runs, at = self._runs(flags), 0
        image = Image.new(view(held[0].raster).mode, (sum(b - a for a, b in runs), end - top))
        for left, right in runs:
            for strip in held:
                rows = view(strip.rows(top, end))
                image.paste(rows.crop((left, 0, right, rows.height)), (at, max(0, strip.top - top)))
            at += right - left
        file = io.BytesIO(save(image, "JPEG", **self.options, restart_marker_rows=1))
        read_segments(file)
        return re.split(rb"\xff[\xd0-\xd7]", file.read())


def _check_with_libjpeg(segments: list[Segment]) -> None:
    """Raise OSError if libjpeg finds a fault in the header. It has only one pixel to decode."""
    JpegImageFile(io.BytesIO(b"".join(joined(with_size(segments, (1, 1)), [])))).load()


@cache
def _usual_tables() -> dict[int, bytes]:
    """Return the Huffman tables of T.81's annex K, which Pillow writes unless told to fit them."""
    return Header.of(read_segments(io.BytesIO(save(Image.new("RGB", (1, 1)), "JPEG")))).huffman


def _is_rgb(segments: list[Segment], image: JpegImageFile) -> bool:
    """Tell whether the components are red, green and blue themselves, by libjpeg's rules."""
    if has_jfif_mark(segments) or image.mode != "RGB":
        return False
    if (transform := adobe_transform(segments)) is not None:
        return transform == 0
    return bytes(name for name, *_ in image.layer) == b"RGB"


def _any_of(rows: Flags) -> bytes:
    together = reduce(int.__or__, map(int.from_bytes, rows))
    return together.to_bytes(len(rows[0]))


def _stuffed(row: bytes) -> bytes:
    """In a scan, 0xFF is followed by a 0, so that it is not taken for a marker."""
    return row.replace(b"\xff", b"\xff\0")
