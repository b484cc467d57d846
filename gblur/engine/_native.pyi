from typing import NewType, TypeAlias

from _typeshed import ReadableBuffer

_Job = NewType("_Job", object)
_Axis: TypeAlias = tuple[ReadableBuffer, int]  # weights or box widths, and the step
# pixels, alpha, padded, srgb, table
_Image: TypeAlias = tuple[memoryview, bool, bool, bool, memoryview | None]

def backends() -> list[str]: ...
def prepare(
    backend: str,
    method: int,
    edge: int,
    x: _Axis,
    y: _Axis,
    source: _Image,
    target: _Image,
    dither: bool,
    on_white: bool,
    mask: memoryview | None,
    sharp: _Image,
    /,
) -> _Job: ...
def run(job: _Job, tile: tuple[int, int, int, int], /) -> None: ...
def unfilter(pixels: memoryview, first_row: int, filtered: ReadableBuffer, /) -> int: ...
