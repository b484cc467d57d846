"""What a JPEG's header says of its blocks: their size, quantisation and Huffman codes."""

import math
import struct
from array import array
from bisect import insort
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gblur.formats.jpeg.segments import FRAME_HEADERS, RESTART_INTERVAL, Segment, bodies
from gblur.image.raster import Size

_HUFFMAN_TABLES, _QUANTISATION_TABLES = 0xC4, 0xDB
_LONGEST_CODE, _MOST_COMPONENTS = 16, 3
_TABLE_BYTES = _LONGEST_CODE + 256  # of `struct huffman` in _core/blocks.h
_UNUSED = 256  # a symbol that takes the code of all ones, which JPEG forbids
_ALL_COEFFICIENTS = bytes([0, 63, 0])


class Component(NamedTuple):
    sampling: tuple[int, int]  # its blocks in a unit, across and down
    quantisation: bytes


class Header(NamedTuple):
    """Of a JPEG with one sequential scan. A unit is the blocks of all components at one place."""

    components: tuple[Component, ...]
    huffman: dict[int, bytes]  # by the byte that gives a table's class and number
    table_numbers: bytes  # for each component: its DC table in the high half, and its AC table
    restart_interval: int

    @classmethod
    def of(cls, segments: list[Segment]) -> "Header":
        """Raise an error unless the scan has every component, whole and in order."""
        (frame,) = (body for marker, body in segments if marker in FRAME_HEADERS)
        scan, described = segments[-1].body, list(struct.iter_unpack("BBB", frame[6:]))
        if scan[1:-3:2] != frame[6::3] or scan[-3:] != _ALL_COEFFICIENTS:
            raise ValueError
        quantisation, huffman = {}, {}
        for body in bodies(segments, _QUANTISATION_TABLES):
            while body:
                end = 1 + 64 * (1 + (body[0] >> 4))
                quantisation[body[0] & 15], body = body[1:end], body[end:]
        for body in bodies(segments, _HUFFMAN_TABLES):
            while body:
                end = 1 + _LONGEST_CODE + sum(body[1 : 1 + _LONGEST_CODE])
                huffman[body[0]], body = body[1:end], body[end:]
        components = tuple(  # a lone component always comes a block at a time
            Component(divmod(sampling, 16) if len(described) > 1 else (1, 1), quantisation[table])
            for _, sampling, table in described
        )
        interval = [b"", *bodies(segments, RESTART_INTERVAL)][-1]
        return cls(components, huffman, scan[2:-3:2], int.from_bytes(interval))

    @property
    def unit_size(self) -> Size:
        across, down = self.components[0].sampling
        return 8 * across, 8 * down

    def coding(self, usual_tables: dict[int, bytes]) -> bytes:
        """Return `struct coding`. Motion JPEG leaves its tables out, and means the usual ones."""
        tables, packed = usual_tables | self.huffman, b""
        for component, numbers in zip(self.components, self.table_numbers, strict=True):
            packed += bytes([math.prod(component.sampling)])
            for key in _table_keys(numbers):
                packed += tables[key].ljust(_TABLE_BYTES, b"\0")
        return packed.ljust(_MOST_COMPONENTS * (1 + 2 * _TABLE_BYTES), b"\0")


def new_counts() -> "array[int]":
    """Return `symbol_counts` of _core/blocks.h, as zeros."""
    return array("I", [0]) * (_MOST_COMPONENTS * 2 * 256)


def with_fitted_tables(segments: list[Segment], counts: Sequence[int]) -> list[Segment]:
    """Give a header the Huffman tables in which so many of each symbol take the fewest bits."""
    totals = defaultdict[int, Counter[int]](Counter)
    for component, numbers in enumerate(Header.of(segments).table_numbers):
        for kind, key in enumerate(_table_keys(numbers)):
            start = 256 * (2 * component + kind)
            totals[key] += Counter(dict(enumerate(counts[start : start + 256])))
    tables = b"".join(bytes([key]) + _fitted(each) for key, each in totals.items())
    *others, scan = (each for each in segments if each.marker != _HUFFMAN_TABLES)
    return [*others, Segment(_HUFFMAN_TABLES, tables), scan]


def _table_keys(numbers: int) -> tuple[int, int]:
    return numbers >> 4, 0x10 | numbers & 15


def _fitted(counts: Counter[int]) -> bytes:
    """Return a table, by Huffman's method: join the two rarest groups of symbols until one is left.

    >>> list(_fitted(Counter({7: 9, 3: 1})))
    [1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7, 3]
    """
    lengths = Counter[int]()
    groups = [(0, [_UNUSED]), *sorted((count, [symbol]) for symbol, count in counts.items())]
    while len(groups) > 1:
        (first_count, first), (second_count, second), *groups = groups
        lengths.update(first + second)
        insort(groups, (first_count + second_count, first + second))
    if max(lengths.values()) > _LONGEST_CODE:  # make the rare symbols less so
        return _fitted(Counter({symbol: count // 2 + 1 for symbol, count in counts.items()}))
    symbols = sorted(counts, key=lambda symbol: (lengths[symbol], symbol))
    of_length = Counter(map(lengths.__getitem__, symbols))
    return bytes([*(of_length[length + 1] for length in range(_LONGEST_CODE)), *symbols])


def with_size(segments: list[Segment], size: Size) -> list[Segment]:
    sides = struct.pack(">HH", size[1], size[0])
    return [
        Segment(marker, body[:1] + sides + body[5:] if marker in FRAME_HEADERS else body)
        for marker, body in segments
    ]


def resized(segments: list[Segment], size: Size, rows_per_interval: int) -> list[Segment]:
    """Give a header another size, and a restart marker after every so many rows of pixels."""
    (sampling,) = (body[7] for marker, body in segments if marker in FRAME_HEADERS)
    unit_width, unit_height = (8 * factor for factor in divmod(sampling, 16))
    units = math.ceil(size[0] / unit_width) * rows_per_interval // unit_height
    *others, scan = with_size(segments, size)
    return [*others, Segment(RESTART_INTERVAL, units.to_bytes(2)), scan]
