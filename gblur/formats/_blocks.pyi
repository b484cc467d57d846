"""C functions that copy a JPEG's blocks between Huffman codes, without decoding any pixel.

Each raises ValueError for data that it cannot copy. `_core/blocks.h` explains the terms.
"""

from typing import NewType

from _typeshed import ReadableBuffer, WriteableBuffer

Recoder = NewType("Recoder", object)

def prepare(source_coding: bytes, target_coding: bytes, /) -> Recoder:
    """Return the tables that translate one `struct coding` into another."""

def recode(
    recoder: Recoder,
    scan: ReadableBuffer,
    cursor: bytes,
    units: int,
    interval: int,
    counts: WriteableBuffer = ...,
    /,
) -> tuple[tuple[bytes, bytes], int, bytes]:
    """Translate the next `units` units of a scan into a row in the target's Huffman codes.

    `cursor` comes from the previous call, and is empty at the start of the scan. `interval` is
    the scan's restart interval, or 0. Each symbol that is written is counted in `counts`.

    Returns the row together with its marks, the count of bytes read, and the next cursor.
    """

def splice(
    recoder: Recoder, row: bytes, marks: bytes, other: bytes, choices: ReadableBuffer, /
) -> bytes:
    """Return a row in which each unit is skipped, kept, or replaced by the next unit of `other`.

    `choices` has a byte for each unit: 0 to skip, 1 to keep, and 2 to replace.
    """
