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
    """The raw value of a TIFF or EXIF tag. `data` is None if the tag points outside the file."""

    type: int  # TIFF's code for the field type, such as 3 for SHORT
    data: bytes | None
    order: str = "<"  # the byte order, as the struct module writes it


Directory = dict[int, "Entry | Directory"]  # a TIFF or EXIF directory, by tag number


class NoData(NamedTuple):
    """How a file marks its missing samples. NaN is missing without any mark."""

    value: float | None = None  # stands for a missing sample, in each channel separately
    mask: Raster | None = None  # 8-bit, black where a pixel or a sample is left out


class Metadata(NamedTuple):
    """What a file says about a frame besides its pixels: colour, orientation, EXIF and so on.

    Readers put only harmless data here, which lets writers copy all of it.
    """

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
    dropped: tuple[str, ...] = ()  # the names of the metadata that the reader left out
    # If pixels are not square and have no size in inches: how many fit a length across, and down.
    pixel_shape: tuple[int, int] | None = None
    page_order: tuple[bytes, ...] = ()  # descriptions of a stack's axes; they are never written

    @property
    def density(self) -> tuple[int, int] | None:
        """The horizontal and vertical resolution, from `pixel_shape` or else from the DPI.

        None means that the pixels are square, or nearly so.
        """
        x, y = (round(each) for each in self.dpi or (1, 1))
        is_oblong = x and y and abs(x / y - 1) > 0.02
        return self.pixel_shape or ((x, y) if is_oblong else None)

    def stripped(self) -> "Metadata":
        """Return a copy with only the colour, orientation, no-data marks and pixel shape.

        Without these, the pixels would be shown wrongly.
        """
        return Metadata(self.color, self.orientation, nodata=self.nodata, pixel_shape=self.density)


PAGE_DURATION = 1000  # in milliseconds, for pages that become an animation


class Frame(NamedTuple):
    """One image: a still, a page, or a fully composed frame of an animation.

    Its pixels come from `strips`, an iterator that can be read only once.
    """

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
        """Read the frame in strips that are `rows` high. The last strip may be shorter."""
        return recut(self.strips, self.height, rows)

    def window(self) -> Window:
        """Return a `Window`, which reads ranges of the frame's rows from the top down."""
        return Window(self.strips)

    def mapped(self, change: Callable[[Raster], Raster]) -> "Frame":
        """Return a frame whose strips pass through `change` as they are read.

        `change` is first called on one blank pixel, to learn the new layout.
        """
        layout = change(Raster.blank((1, 1), self.layout)).layout
        return self._replace(layout=layout, strips=map(change, self.strips))

    def with_metadata(self, **changes: Any) -> "Frame":
        """Return the frame with the named fields of its metadata replaced."""
        return self._replace(metadata=self.metadata._replace(**changes))

    def forked(self) -> tuple["Frame", "Frame"]:
        """Return two frames with these pixels, each of which can be read once.

        A strip that one frame has read stays in memory until the other has read it too.
        """
        first, second = forked(self.strips)
        return self._replace(strips=first), self._replace(strips=second)


class Picture(NamedTuple):
    """The contents of one image file: its frames, and what applies to all of them."""

    frames: list[Frame]
    plays: int = 0  # how often an animation plays; 0 is for ever
    encoding: Mapping[str, Any] = {}  # how the source was stored, for its own format's writer
    format_name: str | None = None  # the source's format, if gblur also writes it
    dropped: tuple[str, ...] = ()  # the names of the other pictures in the file, such as a gain map
    end: int | None = None  # where in its file the picture ends, if the reader knows
    has_alpha_only_if_used: bool = False  # as with a palette, or one transparent colour
    # Converts a frame's stated duration to how long viewers of the source's format really show it.
    duration_as_shown: Callable[[float], float] = float
    stored: StoredFrame | None = None  # the only frame as stored, if a writer can reuse parts of it
    changes: Sequence[Change | None] = ()  # of each frame once it is blurred; see `change_of`

    def change_of(self, index: int) -> Change | None:
        """Return a record of which part of frame `index` the blur left alone.

        None means that all of the frame may have changed.
        """
        return self.changes[index] if self.changes else None

    @property
    def is_animation(self) -> bool:
        """Whether there are several frames that play in time, as opposed to pages or a still."""
        return len(self.frames) > 1 and self.frames[0].duration is not None

    @property
    def durations(self) -> list[float]:
        """Each frame's duration in milliseconds. A page gets `PAGE_DURATION`."""
        return [PAGE_DURATION if each.duration is None else each.duration for each in self.frames]

    def whole_durations(self, unit: int) -> list[int]:
        """Return each frame's duration in milliseconds, as a multiple of `unit`.

        The times at which frames end are what is rounded, so that the errors do not add up.
        """
        ends = [round(end / unit) * unit for end in accumulate(self.durations)]
        return [end - start for start, end in pairwise([0, *ends])]
