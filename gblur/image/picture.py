"""A picture is frames, and a frame is bands of rows.

Making a frame does no work. Rows are decoded and blurred when a writer asks for them, so
frames must be read in order, and each only once.
"""

from collections.abc import Callable, Mapping
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

from gblur.image.bands import Bands, Window, forked, rebanded
from gblur.image.metadata import Metadata
from gblur.image.raster import Layout, Raster, Size

PAGE_DURATION = 1000  # in milliseconds, for pages that become an animation


class Frame(NamedTuple):
    """A still, a page, or a fully composed frame of an animation."""

    size: Size
    layout: Layout
    bands: Bands
    metadata: Metadata = Metadata()
    duration: float | None = None  # in milliseconds; a page has none
    # If only an area was blurred: returns an H×W array that is true for the other pixels.
    sharp_pixels: Callable[[], Any] | None = None

    @classmethod
    def of(
        cls, raster: Raster, metadata: Metadata | None = None, duration: float | None = None
    ) -> "Frame":
        """Return a frame whose only band is a whole raster."""
        return cls(raster.size, raster.layout, iter([raster]), metadata or Metadata(), duration)

    @property
    def width(self) -> int:
        return self.size[0]

    @property
    def height(self) -> int:
        return self.size[1]

    def whole(self) -> Raster:
        """Read all the bands into one raster."""
        (raster,) = self.in_bands_of(self.height)
        return raster

    def in_bands_of(self, rows: int) -> Bands:
        """Read the frame in bands of one height, however it was cut before."""
        return rebanded(self.bands, self.height, rows)

    def window(self) -> Window:
        return Window(self.bands)

    def mapped(self, change: Callable[[Raster], Raster]) -> "Frame":
        """Change each band. The function is first tried on one blank pixel, for the new layout."""
        layout = change(Raster.blank((1, 1), self.layout)).layout
        return self._replace(layout=layout, bands=map(change, self.bands))

    def with_metadata(self, **changes: Any) -> "Frame":
        return self._replace(metadata=self.metadata._replace(**changes))

    def forked(self) -> tuple["Frame", "Frame"]:
        """Return two frames with these pixels. What one has read is held until the other has."""
        first, second = forked(self.bands)
        return self._replace(bands=first), self._replace(bands=second)


class Picture(NamedTuple):
    """What one file holds."""

    frames: list[Frame]
    plays: int = 0  # 0 is for ever
    encoding: Mapping[str, Any] = {}  # how the source was stored, for its own format's writer
    format_name: str | None = None  # the source's format, if gblur also writes it
    dropped: tuple[str, ...] = ()  # the names of the other pictures in the file, such as a gain map
    end: int | None = None  # where in its file the picture ends, if the reader knows

    @property
    def durations(self) -> list[float]:
        return [PAGE_DURATION if each.duration is None else each.duration for each in self.frames]

    def whole_durations(self, unit: int) -> list[int]:
        """Round each frame's end to `unit` milliseconds, so that the roundings do not add up."""
        ends = [round(end / unit) * unit for end in accumulate(self.durations)]
        return [end - start for start, end in pairwise([0, *ends])]
