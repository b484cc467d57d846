"""Each raises ValueError for data that it cannot copy. `_core/blocks.h` says more."""

from typing import NewType

from _typeshed import ReadableBuffer, WriteableBuffer

Recoder = NewType("Recoder", object)

def prepare(source_coding: bytes, target_coding: bytes, /) -> Recoder: ...
def recode(
    recoder: Recoder,
    scan: ReadableBuffer,
    cursor: bytes,  # empty at the start of the scan
    units: int,
    interval: int,
    counts: WriteableBuffer = ...,
    /,
) -> tuple[tuple[bytes, bytes], int, bytes]: ...  # the row and its marks, bytes read, the cursor
def splice(
    recoder: Recoder, row: bytes, marks: bytes, other: bytes, choices: ReadableBuffer, /
) -> bytes: ...
