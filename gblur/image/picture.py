"""A picture is frames, and a frame is strips of rows.

Making a frame does no work. Rows are decoded and blurred when a writer asks for them, so
frames must be read in order, and each only once.
"""

from collections.abc import Callable, Mapping, Sequence
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from gblur.image.changes import Change, StoredFrame
from gblur.image.color import Color
from gblur.image.raster import Layout, Raster, Size
from gblur.image.strips import Strips, Window, forked, recut


class Entry(NamedTuple):
    """The value of a TIFF or EXIF tag. `data` is None if it lies outside the file."""

    type: int
    data: bytes | None
    order: str = "<"  # of the bytes, as the struct module has it


Directory = dict[int, "Entry | Directory"]  # by tag


class NoData(NamedTuple):
    """How a file marks its missing samples. NaN is missing without any mark."""

    value: float | None = None  # stands for a missing sample, in each channel apart
    mask: Raster | None = None  # 8-bit, black where a pixel or a sample is left out


class Metadata(NamedTuple):
    """Readers let in only what is harmless, so writers can copy all of it."""

    color: Color = Color()
    orientation: int = 1
    exif: Directory | None = None
    xmp: bytes | None = None
    dpi: tuple[float, float] | None = None
    # Records that only the source's own format holds, such as PNG's text chunks.
    records: tuple[tuple[bytes, bytes], ...] = ()
    nodata: NoData | None = None
    iptc: bytes = b""
    scientific: Directory | None = None  # the tags of GeoTIFF, OME and ImageJ
    dropped: tuple[str, ...] = ()  # the names of what the source had, and was not let in
    # If pixels are not square and have no size in inches: how many fit a length across, and down.
    pixel_shape: tuple[int, int] | None = None
    page_order: tuple[bytes, ...] = ()  # descriptions of a stack's axes; they are never written

    @property
    def density(self) -> tuple[int, int] | None:
        """The shape of the pixels if they are not square, whether or not they have a size."""
        x, y = (round(each) for each in self.dpi or (1, 1))
        return self.pixel_shape or ((x, y) if x and y and abs(x / y - 1) > 0.02 else None)

    def stripped(self) -> "Metadata":
        """Keep only what gives the pixels their meaning."""
        return Metadata(self.color, self.orientation, nodata=self.nodata, pixel_shape=self.density)


PAGE_DURATION = 1000  # in milliseconds, for pages that become an animation


class Frame(NamedTuple):
    """A still, a page, or a fully composed frame of an animation."""

    size: Size
    layout: Layout
    strips: Strips
    metadata: Metadata = Metadata()
    duration: float | None = None  # in milliseconds; a page has none

    @classmethod
    def of(
        cls, raster: Raster, metadata: Metadata | None = None, duration: float | None = None
    ) -> "Frame":
        """Return a frame whose only strip is a whole raster."""
        return cls(raster.size, raster.layout, iter([raster]), metadata or Metadata(), duration)

    @property
    def width(self) -> int:
        return self.size[0]

    @property
    def height(self) -> int:
        return self.size[1]

    def whole(self) -> Raster:
        """Read all the strips into one raster."""
        (raster,) = self.in_strips_of(self.height)
        return raster

    def in_strips_of(self, rows: int) -> Strips:
        """Read the frame in strips of one height, however it was cut before."""
        return recut(self.strips, self.height, rows)

    def window(self) -> Window:
        return Window(self.strips)

    def mapped(self, change: Callable[[Raster], Raster]) -> "Frame":
        """Change each strip. The function is first tried on one blank pixel, for the new layout."""
        layout = change(Raster.blank((1, 1), self.layout)).layout
        return self._replace(layout=layout, strips=map(change, self.strips))

    def with_metadata(self, **changes: Any) -> "Frame":
        return self._replace(metadata=self.metadata._replace(**changes))

    def forked(self) -> tuple["Frame", "Frame"]:
        """Return two frames with these pixels. What one has read is held until the other has."""
        first, second = forked(self.strips)
        return self._replace(strips=first), self._replace(strips=second)


class Picture(NamedTuple):
    """What one file holds."""

    frames: list[Frame]
    plays: int = 0  # 0 is for ever
    encoding: Mapping[str, Any] = {}  # how the source was stored, for its own format's writer
    format_name: str | None = None  # the source's format, if gblur also writes it
    dropped: tuple[str, ...] = ()  # the names of the other pictures in the file, such as a gain map
    end: int | None = None  # where in its file the picture ends, if the reader knows
    has_alpha_only_if_used: bool = False  # as with a palette, or one transparent colour
    # How long viewers really show a frame that states a duration, in the source's format.
    duration_as_shown: Callable[[float], float] = float
    stored: StoredFrame | None = None  # its only frame, if the writer can reuse parts of that
    changes: Sequence[Change | None] = ()  # of each frame once it is blurred; see `change_of`

    def change_of(self, index: int) -> Change | None:
        """Return what the blur did to a frame, or None if all of the frame may have changed."""
        return self.changes[index] if self.changes else None

    @property
    def is_animation(self) -> bool:
        return len(self.frames) > 1 and self.frames[0].duration is not None

    @property
    def durations(self) -> list[float]:
        return [PAGE_DURATION if each.duration is None else each.duration for each in self.frames]

    def whole_durations(self, unit: int) -> list[int]:
        """Round each frame's end to `unit` milliseconds, so that the roundings do not add up."""
        ends = [round(end / unit) * unit for end in accumulate(self.durations)]
        return [end - start for start, end in pairwise([0, *ends])]
