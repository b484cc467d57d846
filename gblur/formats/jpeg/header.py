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

_HUFFMAN_TABLES = 0xC4  # the marker DHT
_QUANTISATION_TABLES = 0xDB  # the marker DQT
_LONGEST_CODE = 16  # bits
_MOST_COMPONENTS = 3
_TABLE_BYTES = _LONGEST_CODE + 256  # of `struct huffman` in _core/blocks.h
_UNUSED = 256  # a symbol that takes the code of all ones, which JPEG forbids
_ALL_COEFFICIENTS = bytes([0, 63, 0])  # how a scan's header ends if the scan is not progressive


class Component(NamedTuple):
    """How one channel of a JPEG, such as Y or Cb, is subsampled and quantised."""

    sampling: tuple[int, int]  # its blocks in a unit, across and down
    quantisation: bytes


class Header(NamedTuple):
    """The parsed header of a JPEG that has a single sequential scan.

    A unit is what T.81 calls an MCU: the blocks of all components at one place in the picture.
    """

    components: tuple[Component, ...]
    huffman: dict[int, bytes]  # by the byte that gives a table's class and number
    table_numbers: bytes  # for each component: its DC table in the high half, and its AC table
    restart_interval: int  # in units; 0 if the scan has no restart markers

    @classmethod
    def of(cls, segments: list[Segment]) -> "Header":
        """Parse a JPEG's header from its segments, up to and including the first scan's header.

        Raises ValueError unless that scan holds all coefficients of every component, with the
        components in the frame header's order.
        """
        (frame,) = (body for marker, body in segments if marker in FRAME_HEADERS)
        component_fields = list(struct.iter_unpack("BBB", frame[6:]))
        scan = segments[-1].body
        has_every_component = scan[1:-3:2] == frame[6::3]
        if not has_every_component or scan[-3:] != _ALL_COEFFICIENTS:
            raise ValueError

        quantisation = _quantisation_tables(segments)
        components = []
        for _, factors, table_number in component_fields:
            # A lone component always comes a block at a time.
            sampling = divmod(factors, 16) if len(component_fields) > 1 else (1, 1)
            components.append(Component(sampling, quantisation[table_number]))

        intervals = bodies(segments, RESTART_INTERVAL)
        return cls(
            components=tuple(components),
            huffman=_huffman_tables(segments),
            table_numbers=scan[2:-3:2],
            restart_interval=int.from_bytes(intervals[-1]) if intervals else 0,
        )

    @property
    def unit_size(self) -> Size:
        """The width and height in pixels of an MCU, the blocks of all components at one place."""
        across, down = self.components[0].sampling
        return 8 * across, 8 * down

    def coding(self, usual_tables: dict[int, bytes]) -> bytes:
        """Pack the Huffman tables for the C code, as `struct coding` of _core/blocks.h.

        `usual_tables` stand in for any that the header lacks. Motion JPEG leaves its tables out,
        and means the standard ones.
        """
        tables = usual_tables | self.huffman
        packed = b""
        for component, numbers in zip(self.components, self.table_numbers, strict=True):
            packed += bytes([math.prod(component.sampling)])
            for key in _table_keys(numbers):
                packed += tables[key].ljust(_TABLE_BYTES, b"\0")
        return packed.ljust(_MOST_COMPONENTS * (1 + 2 * _TABLE_BYTES), b"\0")


def _quantisation_tables(segments: list[Segment]) -> dict[int, bytes]:
    """Return a header's quantisation tables, by their numbers."""
    tables = {}
    for body in bodies(segments, _QUANTISATION_TABLES):
        while body:
            precision, number = divmod(body[0], 16)
            end = 1 + 64 * (1 + precision)
            tables[number] = body[1:end]
            body = body[end:]
    return tables


def _huffman_tables(segments: list[Segment]) -> dict[int, bytes]:
    """Return a header's Huffman tables, by the byte that gives a table's class and number."""
    tables = {}
    for body in bodies(segments, _HUFFMAN_TABLES):
        while body:
            symbol_count = sum(body[1 : 1 + _LONGEST_CODE])
            end = 1 + _LONGEST_CODE + symbol_count
            tables[body[0]] = body[1:end]
            body = body[end:]
    return tables


def new_counts() -> "array[int]":
    """Return zeroed counters for Huffman symbols, as `symbol_counts` of _core/blocks.h."""
    return array("I", [0]) * (_MOST_COMPONENTS * 2 * 256)


def with_fitted_tables(segments: list[Segment], counts: Sequence[int]) -> list[Segment]:
    """Return a header whose Huffman tables are replaced by the best ones for `counts`.

    `counts` says how often each symbol occurs, in the layout of `new_counts`.
    """
    totals: defaultdict[int, Counter[int]] = defaultdict(Counter)  # components may share a table
    for component, numbers in enumerate(Header.of(segments).table_numbers):
        for kind, key in enumerate(_table_keys(numbers)):
            start = 256 * (2 * component + kind)
            totals[key] += Counter(dict(enumerate(counts[start : start + 256])))
    tables = b"".join(bytes([key]) + _fitted_table(total) for key, total in totals.items())
    *others, scan = (each for each in segments if each.marker != _HUFFMAN_TABLES)
    return [*others, Segment(_HUFFMAN_TABLES, tables), scan]


def _table_keys(numbers: int) -> tuple[int, int]:
    """Return the keys in `Header.huffman` of a component's DC table and AC table.

    `numbers` is the component's byte in the scan header, with a table's number in each half.
    """
    return numbers >> 4, 0x10 | numbers & 15


def _fitted_table(counts: Counter[int]) -> bytes:
    """Build the Huffman table that takes the fewest bits for these counts of symbols.

    The table has the number of codes of each length, and then the symbols. Huffman's method joins
    the two rarest groups of symbols, until one group is left.

    >>> list(_fitted_table(Counter({7: 9, 3: 1})))
    [1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 7, 3]
    """
    lengths: Counter[int] = Counter()  # of each symbol's code
    groups = [(0, [_UNUSED]), *sorted((count, [symbol]) for symbol, count in counts.items())]
    while len(groups) > 1:
        (first_count, first), (second_count, second), *groups = groups
        lengths.update(first + second)
        insort(groups, (first_count + second_count, first + second))
    if max(lengths.values()) > _LONGEST_CODE:  # more even counts give shorter codes
        return _fitted_table(Counter({symbol: count // 2 + 1 for symbol, count in counts.items()}))
    symbols = sorted(counts, key=lambda symbol: (lengths[symbol], symbol))
    codes_by_length = Counter(lengths[symbol] for symbol in symbols)
    code_counts = [codes_by_length[length] for length in range(1, _LONGEST_CODE + 1)]
    return bytes(code_counts + symbols)


def with_size(segments: list[Segment], size: Size) -> list[Segment]:
    """Return a header in which the picture's width and height are replaced."""
    sides = struct.pack(">HH", size[1], size[0])
    return [
        Segment(marker, body[:1] + sides + body[5:] if marker in FRAME_HEADERS else body)
        for marker, body in segments
    ]


def resized(segments: list[Segment], size: Size, rows_per_interval: int) -> list[Segment]:
    """Return a header with another picture size, and with a restart interval added.

    The interval announces a restart marker after every `rows_per_interval` rows of pixels.
    """
    (sampling,) = (body[7] for marker, body in segments if marker in FRAME_HEADERS)
    unit_width, unit_height = (8 * factor for factor in divmod(sampling, 16))
    units = math.ceil(size[0] / unit_width) * rows_per_interval // unit_height
    *others, scan = with_size(segments, size)
    return [*others, Segment(RESTART_INTERVAL, units.to_bytes(2)), scan]
