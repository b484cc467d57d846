"""Keeping a JPEG's blocks wherever it is not blurred, as `jpegtran -drop` does.

The scan is copied, row by row, into the standard Huffman codes, which suit any block. The blocks
that the blur reads are joined into small JPEGs, for Pillow to decode. Pillow also encodes the
blocks that the blur has changed, and these new blocks are spliced into their rows.

A unit, or MCU (minimum coded unit), is the blocks of all components at one place. A coded row is
the units across the picture.
"""

import io
import math
import re
import weakref
from collections.abc import Iterator, Sequence
from functools import cache, lru_cache
from itertools import groupby, islice, starmap
from typing import Any, BinaryIO, NamedTuple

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

# A row's Huffman codes, and a `struct mark` of blocks.h for each unit, to say where it starts.
_CodedRow = tuple[bytes, bytes]

_cached_recoder = lru_cache(maxsize=4)(_blocks.prepare)
_KEEP_OR_REPLACE = bytes([1, 2]).ljust(256, b"\0")  # from flags to `enum choice` in blocks.h
_MOST_BYTES_PER_UNIT = 6 * 64 * 8  # six blocks of the longest codes, with every byte stuffed
_PIECE_BYTES = 1 << 20
_CODED_ROWS_AT_ONCE = 16
_MARKER_AFTER_SCAN = rb"\xff[^\0\xff\xd0-\xd7]"  # any marker but a restart
_RESTART_MARKER = rb"\xff[\xd0-\xd7]"


class _StripJob(NamedTuple):
    """All that a thread needs to decode the strip between two rows of pixels."""

    top: int
    bottom: int
    coded_rows: list[_CodedRow]  # empty if no pixel of the strip is needed
    coded_top: int = 0  # the row of pixels at which the coded rows start
    column_flags: bytes = b""  # 1 for each column of units that is to be decoded


class JpegBlocks:
    """The compressed blocks of one JPEG, which can be decoded and replaced unit by unit.

    The constructor reads the whole scan into a temporary file. It raises if the scan is damaged,
    or if Pillow cannot encode blocks that match the source's.

    Attributes:
        block_size: The size of a unit, in pixels.
        options: The options with which Pillow encodes as the source was encoded.
    """

    def __init__(
        self,
        segments: list[Segment],
        image: JpegImageFile,
        layout: Layout,
        scan: BinaryIO,
        pool: ThreadPool,
    ) -> None:
        self._size = image.size
        self._layout = layout
        self._pool = pool
        self.options: dict[str, Any] = {
            "qtables": [image.quantization[table] for *_, table in image.layer],
            "subsampling": max(0, get_sampling(image)),
            "keep_rgb": _is_rgb(segments, image),
        }

        source = Header.of(segments)
        sample = save(Image.new(image.mode, (1, 1)), "JPEG", **self.options)
        self._pillow_header = read_segments(io.BytesIO(sample))
        target = Header.of(self._pillow_header)
        if source.components != target.components:
            raise ValueError
        _check_with_libjpeg(segments)

        self.block_size = source.unit_size
        self._units_across = math.ceil(image.width / self.block_size[0])
        self._coding = target.coding({})
        self._copier = _cached_recoder(self._coding, self._coding)
        self._had_fitted_tables = not source.huffman.items() <= _standard_tables().items()

        self._spool = spool()
        weakref.finalize(self, self._spool.close)
        recoder = _cached_recoder(source.coding(_standard_tables()), self._coding)
        rows = self._recode_scan(scan, recoder, source.restart_interval)
        self._row_places = [self._store_row(row) for row in rows]

    def _recode_scan(
        self, scan: BinaryIO, recoder: "_blocks.Recoder", restart_interval: int
    ) -> Iterator[_CodedRow]:
        """Yield each row of MCUs in the source's scan, translated into `recoder`'s Huffman codes.

        Raises ValueError if the scan is damaged, or is not followed by the end marker.
        """
        most_row_bytes = _MOST_BYTES_PER_UNIT * self._units_across
        units_down = math.ceil(self._size[1] / self.block_size[1])
        data = memoryview(b"")
        cursor = b""
        scan.seek(0)
        for _ in range(units_down):
            while len(data) < most_row_bytes and (piece := scan.read(_PIECE_BYTES)):
                data = memoryview(b"".join([data, piece]))
            row, used, cursor = _blocks.recode(
                recoder, data, cursor, self._units_across, restart_interval
            )
            data = data[used:]
            yield row
        marker = re.search(_MARKER_AFTER_SCAN, b"".join([data, scan.read(_PIECE_BYTES)]))
        if not marker or marker[0] != END:
            raise ValueError

    def _store_row(self, row: _CodedRow) -> tuple[int, int, int]:
        """Append a compressed row of MCUs to the temporary file.

        Return its offset, the length of its Huffman codes, and the length of the marks that say
        where each MCU starts in those codes.
        """
        codes, marks = row
        start = self._spool.seek(0, io.SEEK_END)
        self._spool.write(codes)
        self._spool.write(marks)
        return start, len(codes), len(marks)

    def _load_row(self, number: int) -> _CodedRow:
        """Read a compressed row of MCUs back from the temporary file. The top row is `number` 0."""
        start, codes_length, marks_length = self._row_places[number]
        return read_at(self._spool, start, codes_length), self._spool.read(marks_length)

    def strips(self, needed: Sequence[Rectangle]) -> Strips:
        """Yield the frame's strips, decoding only the blocks in and around the `needed` rectangles.

        All other pixels are black.
        """
        width, height = self._size
        unit_height = self.block_size[1]
        flags = flags_for(needed, self._size, self.block_size)
        # Colour at half the resolution is smoothed, so a pixel also depends on the next block.
        with_margins = flags_for((box.grown(2) for box in needed), self._size, self.block_size)
        rows = min(height, 2 * strip_height(width))  # as the blur's strips are, which saves copies
        black = Raster.blank((width, rows), self._layout)

        def plan(top: int, bottom: int) -> _StripJob:
            """Return the job of decoding the strip between the pixel rows `top` and `bottom`.

            The job holds the compressed rows of MCUs that are needed, and one more above and below.
            """
            numbers = range(top // unit_height, math.ceil(bottom / unit_height))
            needed_numbers = [number for number in numbers if 1 in flags[number]]
            if not needed_numbers:
                return _StripJob(top, bottom, coded_rows=[])
            first, last = needed_numbers[0], needed_numbers[-1]
            with_neighbours = range(max(0, first - 1), min(last + 2, len(flags)))
            return _StripJob(
                top,
                bottom,
                coded_rows=[self._load_row(number) for number in with_neighbours],
                coded_top=with_neighbours.start * unit_height,
                column_flags=_flagged_in_any_row(with_margins[first : last + 1]),
            )

        def decode(job: _StripJob) -> Raster:
            if not job.coded_rows:
                return black.rows(0, job.bottom - job.top)
            return self._decode_strip(job)

        return self._pool.map(decode, starmap(plan, row_ranges(height, rows)))

    def _decode_strip(self, job: _StripJob) -> Raster:
        """Return a strip that is black, except in the columns of MCUs that `job` asks to decode."""
        image = self._open_flagged_columns(job)
        strip = Raster.blank((self._size[0], job.bottom - job.top), self._layout)
        top = max(job.top, job.coded_top)
        bottom = min(job.bottom, job.coded_top + image.height)
        x = 0
        for left, right in self._flagged_runs(job.column_flags):
            run = image.crop((x, top - job.coded_top, x + right - left, bottom - job.coded_top))
            samples = run.tobytes("raw", "RGBX" if self._layout.padded else run.mode)
            box = Rectangle(left, top - job.top, right, bottom - job.top)
            strip.paste(Raster.from_bytes(samples, box.size, self._layout), box)
            x += right - left
        return strip

    def _open_flagged_columns(self, job: _StripJob) -> Image.Image:
        """Join the MCU columns that `job` asks for into a small JPEG, and open it with Pillow."""
        unit_height = self.block_size[1]
        width = sum(right - left for left, right in self._flagged_runs(job.column_flags))
        height = min(len(job.coded_rows) * unit_height, self._size[1] - job.coded_top)
        header = resized(self._pillow_header, (width, height), unit_height)
        intervals = (
            _stuffed(_blocks.splice(self._copier, codes, marks, b"", job.column_flags))
            for codes, marks in job.coded_rows
        )
        return JpegImageFile(io.BytesIO(b"".join(joined(header, intervals))))

    def _flagged_runs(self, flags: bytes | bytearray) -> list[tuple[int, int]]:
        """Return the left and right edge, in pixels, of each run of 1s in `flags`.

        `flags` has a byte for each MCU across the picture.
        """
        width = self._size[0]
        unit_width = self.block_size[0]
        return [
            (run.start() * unit_width, min(run.end() * unit_width, width))
            for run in re.finditer(b"\1+", flags)
        ]

    def encode(
        self, header: list[Segment], frame: Frame, changed: Flags
    ) -> tuple[list[Segment], Iterator[bytes]]:
        """Encode the MCUs flagged in `changed` from a blurred frame, and copy the source's others.

        Returns `header` adapted to the output, and the compressed data of each row of MCUs.
        """
        header = resized(header, self._size, self.block_size[1])
        rows = self._spliced_rows(frame, changed)
        if self._had_fitted_tables:  # the standard codes would make such a file larger
            return self._with_fitted_codes(header, rows)
        return header, rows

    def _with_fitted_codes(
        self, header: list[Segment], rows: Iterator[bytes]
    ) -> tuple[list[Segment], Iterator[bytes]]:
        """Recode the compressed rows of MCUs with Huffman tables that are optimised for them.

        Returns the header with the new tables, and the recoded rows.
        """

        def recoded(recoder: "_blocks.Recoder", row: bytes, *counts: Any) -> _CodedRow:
            return _blocks.recode(recoder, row, b"", self._units_across, 0, *counts)[0]

        # The first pass counts the symbols and stores the rows. The second pass translates them.
        counts = new_counts()
        self._row_places = [self._store_row(recoded(self._copier, row, counts)) for row in rows]
        header = with_fitted_tables(header, counts)
        fitter = _blocks.prepare(self._coding, Header.of(header).coding({}))

        def fitted_row(number: int) -> bytes:
            standard_codes, _ = self._load_row(number)
            fitted_codes, _ = recoded(fitter, _stuffed(standard_codes))
            return _stuffed(fitted_codes)

        return header, map(fitted_row, range(len(self._row_places)))

    def _spliced_rows(self, frame: Frame, changed: Flags) -> Iterator[bytes]:
        """Yield each MCU row's compressed data, with the `changed` MCUs encoded from `frame`."""
        pixels = frame.window()
        unit_height = self.block_size[1]
        # Neighbouring rows with the same flags are encoded together.
        for flags, group in groupby(range(len(changed)), key=lambda number: changed[number]):
            while numbers := list(islice(group, _CODED_ROWS_AT_ONCE)):
                top = numbers[0] * unit_height
                bottom = min((numbers[-1] + 1) * unit_height, frame.height)
                strips = pixels.covering(top, bottom)
                old_rows = map(self._load_row, numbers)
                if 1 not in flags:
                    yield from (_stuffed(codes) for codes, _ in old_rows)
                    continue
                choices = flags.translate(_KEEP_OR_REPLACE)
                new_rows = self._encode_flagged_units(strips, flags, top, bottom)
                for (codes, marks), new_codes in zip(old_rows, new_rows, strict=True):
                    yield _stuffed(_blocks.splice(self._copier, codes, marks, new_codes, choices))
        pixels.finish()

    def _encode_flagged_units(
        self, strips: list[Placed], flags: bytearray, top: int, bottom: int
    ) -> list[bytes]:
        """Have Pillow encode some MCUs of `strips`, between the pixel rows `top` and `bottom`.

        `flags` has a 1 for each column of MCUs to encode. Returns the Huffman codes of each MCU
        row.
        """
        runs = self._flagged_runs(flags)
        width = sum(right - left for left, right in runs)
        image = Image.new(view(strips[0].raster).mode, (width, bottom - top))
        x = 0
        for left, right in runs:
            for strip in strips:
                rows = view(strip.rows(top, bottom))
                image.paste(rows.crop((left, 0, right, rows.height)), (x, max(0, strip.top - top)))
            x += right - left
        file = io.BytesIO(save(image, "JPEG", **self.options, restart_marker_rows=1))
        read_segments(file)  # to skip the header
        return re.split(_RESTART_MARKER, file.read())


def _check_with_libjpeg(segments: list[Segment]) -> None:
    """Raise OSError if libjpeg finds a fault in the header.

    The size is set to one pixel, so the check costs next to nothing.
    """
    tiny_jpeg = b"".join(joined(with_size(segments, (1, 1)), []))
    JpegImageFile(io.BytesIO(tiny_jpeg)).load()


@cache
def _standard_tables() -> dict[int, bytes]:
    """Return the Huffman tables of T.81's annex K, which Pillow writes unless told to fit them."""
    sample = save(Image.new("RGB", (1, 1)), "JPEG")
    return Header.of(read_segments(io.BytesIO(sample))).huffman


def _is_rgb(segments: list[Segment], image: JpegImageFile) -> bool:
    """Tell whether the components are RGB rather than YCbCr, by libjpeg's rules."""
    if has_jfif_mark(segments) or image.mode != "RGB":
        return False
    if (transform := adobe_transform(segments)) is not None:
        return transform == 0
    return bytes(name for name, *_ in image.layer) == b"RGB"


def _flagged_in_any_row(rows: Flags) -> bytes:
    """Merge rows of flags into one row, which has a 1 wherever any of them has."""
    merged = 0
    for row in rows:
        merged |= int.from_bytes(row)
    return merged.to_bytes(len(rows[0]))


def _stuffed(row: bytes) -> bytes:
    """Put a 0 after each 0xFF, as a scan must, so that the byte is not taken for a marker."""
    return row.replace(b"\xff", b"\xff\0")
