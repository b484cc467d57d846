"""The one type that every format reads into and writes from."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from gblur.formats.table import Format
from gblur.image.color.description import Color
from gblur.image.raster import Fill, Raster

Notice = Callable[[str], None]
Buffer = bytes | bytearray | memoryview


class Entry(NamedTuple):
    """The value of a TIFF or EXIF tag. `data` is None if it lies outside the file."""

    type: int
    data: Buffer | None
    order: str = "<"  # of the bytes, as the struct module has it


Directory = dict[int, "Entry | Directory"]


class Metadata(NamedTuple):
    """All but the pixels. No reader lets a preview in here, so no writer can let one out."""

    color: Color = Color()
    orientation: int = 1
    exif: Directory | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    # Records that only the source's own format holds, such as PNG's text chunks.
    records: tuple[tuple[bytes, bytes], ...] = ()

    def stripped(self) -> "Metadata":
        return Metadata(self.color, self.orientation)


class Frame(NamedTuple):
    """A still, a page, or a fully composed frame of an animation."""

    raster: Raster
    metadata: Metadata
    duration: float | None = None  # in milliseconds; a page has none


class Picture(NamedTuple):
    frames: list[Frame]
    plays: int = 0  # 0 is for ever
    encoding: Mapping[str, Any] = {}  # how the source was stored, for its own format's writer
    format: Format | None = None  # the source's
    fill: Fill | None = None  # a still's decoding, where it is left for the blur to overlap with

    @property
    def durations(self) -> list[float]:
        return [1000 if frame.duration is None else frame.duration for frame in self.frames]


class Reading(NamedTuple):
    """What a reader gets besides the bytes."""

    admit: Callable[[int], None]  # to call with a count of pixels, before decoding them
    notice: Notice


class Writing(NamedTuple):
    """What a writer gets besides the picture."""

    format: Format
    quality: int | None
    threads: int
    notice: Notice
