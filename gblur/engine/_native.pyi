from typing import NewType, TypeAlias, TypedDict

Plan = NewType("Plan", object)
_Strip: TypeAlias = tuple[int, memoryview]  # the row at which it starts, and its pixels

class PixelFormat(TypedDict):
    depth: str
    alpha: bool
    padded: bool
    srgb: bool
    table: memoryview[float] | None

def backends() -> list[str]: ...  # the instruction sets that this processor runs, fastest first
def plan(
    *,
    backend: str,
    method: int,
    channels: int,
    x: dict[str, object],  # the fields of `passes.Filter`, with the values as an array of doubles
    y: dict[str, object],
    source: PixelFormat,
    target: PixelFormat,
    backdrop: PixelFormat,
    dither: bool,
    on_white: bool,
    fixed_point: bool,
    is_short: bool,
    is_cutout: bool,
) -> Plan: ...
def run(
    plan: Plan | tuple[Plan, ...],  # several for a varying σ, and then `mask` holds indices
    source: list[_Strip],
    target: _Strip,
    tile: tuple[int, int, int, int],
    mask: memoryview | None,
    source_extremes: object = None,  # 2×C floats, to be filled with the range of what is read
    target_extremes: object = None,  # the same for what is written
) -> None: ...

# Blurs whole pictures. False means that floats were NaN or infinite, or need scaling.
def run_whole(stages: tuple[Plan, ...], source: object, target: object, /) -> bool: ...
def extremes(pictures: object, extremes: object, /) -> None: ...
def clip(pictures: object, extremes: object, /) -> None: ...
def opaque_rows(strip: memoryview, /) -> int: ...
def keep_freed_memory() -> None: ...
