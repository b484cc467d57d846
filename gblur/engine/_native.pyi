from typing import NewType, TypeAlias, TypedDict

from _typeshed import ReadableBuffer

Job = NewType("Job", object)
_Band: TypeAlias = tuple[int, memoryview]  # the row at which it starts, and its pixels

class Filter(TypedDict):
    values: ReadableBuffer  # doubles: weights, or box widths
    source: int  # the lengths
    target: int
    edge: int
    step: int
    pitch: int

class Coding(TypedDict):
    depth: str
    alpha: bool
    padded: bool
    srgb: bool
    table: memoryview[float] | None

def backends() -> list[str]: ...
def plan(
    *,
    backend: str,
    method: int,
    channels: int,
    x: Filter,
    y: Filter,
    source: Coding,
    target: Coding,
    backdrop: Coding,
    dither: bool,
    on_white: bool,
    fixed_point: bool,
) -> Job: ...
def run(
    job: Job | tuple[Job, ...],  # several are the rungs of a ladder, and the shares its heights
    source: list[_Band],
    target: _Band,
    tile: tuple[int, int, int, int],
    shares: memoryview | None,
) -> None: ...
def run_whole(stages: tuple[Job, ...], source: object, target: object, /) -> None: ...
def differences(
    data: ReadableBuffer, above: ReadableBuffer, pixel_bytes: int, *, for_png: bool, undo: bool
) -> bytearray: ...
