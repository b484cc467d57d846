"""A frame's rows travel as strips: rasters of the frame's full width, from the top down."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from itertools import islice
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar

from gblur.image.raster import Layout, Raster, Rectangle, Size

if TYPE_CHECKING:
    from numpy.typing import NDArray

Strips = Iterator[Raster]
First = TypeVar("First")
Second = TypeVar("Second")

# About a megabyte in 8-bit colour: enough work to pay for a step in Python, and still in
# the last-level cache when the next step wants it.
_STRIP_PIXELS = 256 * 1024
_JPEG_BLOCK_ROWS = 16
_MOST_PIXELS_HELD_WHOLE = 2_500_000


def strip_height(width: int) -> int:
    """Return the usual number of rows in a strip.

    >>> strip_height(4000), strip_height(100_000)
    (64, 16)
    """
    return max(1, _STRIP_PIXELS // width // _JPEG_BLOCK_ROWS) * _JPEG_BLOCK_ROWS


def is_held_whole(size: Size) -> bool:
    """Tell whether a picture is so small that strips would cost more time than they save."""
    return size[0] * size[1] <= _MOST_PIXELS_HELD_WHOLE


def row_ranges(height: int, step: int) -> list[tuple[int, int]]:
    """Cut rows into (top, bottom) pairs.

    >>> row_ranges(5, 2)
    [(0, 2), (2, 4), (4, 5)]
    """
    return [(top, min(top + step, height)) for top in range(0, height, step)]


class Placed(NamedTuple):
    """A strip, and the row of its frame at which it starts."""

    top: int
    raster: Raster

    @property
    def bottom(self) -> int:
        return self.top + self.raster.height

    def rows(self, top: int, bottom: int) -> Raster:
        """Return a view of those of the frame's rows that lie in this strip."""
        return self.raster.rows(max(0, top - self.top), bottom - self.top)


class Window:
    """Slides down a frame: it reads strips as they are needed, and keeps only those in reach."""

    def __init__(self, strips: Iterable[Raster]) -> None:
        self._strips = iter(strips)
        self._held: deque[Placed] = deque()
        self._rows_read = 0

    def covering(self, top: int, bottom: int) -> list[Placed]:
        """Return the strips that hold some rows. Those wholly above `top` are gone for good."""
        while self._held and self._held[0].bottom <= top:
            self._held.popleft()
        while self._rows_read < bottom:
            self._read_strip()
        return [strip for strip in self._held if strip.top < bottom and top < strip.bottom]

    def take(self, top: int, bottom: int) -> Raster:
        """Return some rows as one raster: a view if they lie in one strip, else a copy."""
        (first,) = self.covering(top, top + 1)
        if bottom <= first.bottom:
            return first.rows(top, bottom)
        joined = Raster.blank((first.raster.width, bottom - top), first.raster.layout)
        row = top
        while row < bottom:
            (strip,) = self.covering(row, row + 1)
            part = strip.rows(row, bottom)
            joined.rows(row - top, row - top + part.height).data[:] = part.data
            row += part.height
        return joined

    def finish(self) -> None:
        """Run the source to its end, so that it can report a fault and free its memory."""
        self._held.clear()
        deque(self._strips, maxlen=0)

    def _read_strip(self) -> None:
        self._held.append(Placed(self._rows_read, next(self._strips)))
        self._rows_read = self._held[-1].bottom


class Replay:
    """Strips that can be read again, for a blur that may have to start anew further down.

    The rows above `keep_from` are forgotten. When they are read again, they are zeros.
    """

    def __init__(self, size: Size, strips: Iterable[Raster]) -> None:
        self._size, self._window = size, Window(strips)
        self.keep_from = 0
        self.finish = self._window.finish

    def is_one_strip(self) -> bool:
        return self.covering(0, 1)[0].bottom == self._size[1]

    def covering(self, top: int, bottom: int) -> list[Placed]:
        return [each for each in self._window.covering(self.keep_from, bottom) if each.bottom > top]

    def strips(self, layout: Layout, change: Callable[[Placed], Raster]) -> Strips:
        """Read from the top. `change` turns each strip that is still held into that layout."""
        top, (width, height) = self.keep_from, self._size
        for start, end in row_ranges(top, strip_height(width)):
            yield Raster.blank((width, end - start), layout)
        while top < height:
            (strip,) = self.covering(top, top + 1)
            yield change(Placed(top, strip.rows(top, strip.bottom)))
            top = strip.bottom


def recut(strips: Strips, height: int, rows: int) -> Strips:
    """Cut a frame of `height` rows anew, into strips of `rows`."""
    window = Window(strips)
    for top, bottom in row_ranges(height, rows):
        yield window.take(top, bottom)
    window.finish()


def forked(strips: Strips) -> tuple[Strips, Strips]:
    """Give the same strips to two readers. (`itertools.tee` would hold on to 57 of them.)"""
    return unzipped((strip, strip) for strip in strips)


def unzipped(pairs: Iterator[tuple[First, Second]]) -> tuple[Iterator[First], Iterator[Second]]:
    """Give each half of the pairs to its own reader. What one has passed is held for the other."""
    firsts, seconds = deque[First](), deque[Second]()

    def branch(mine: deque[Any]) -> Iterator[Any]:
        while mine or read_pair():
            yield mine.popleft()

    def read_pair() -> bool:
        for first, second in islice(pairs, 1):
            firsts.append(first)
            seconds.append(second)
            return True
        return False

    return branch(firsts), branch(seconds)


def placed(strips: Strips) -> Iterator[Placed]:
    top = 0
    for strip in strips:
        yield Placed(top, strip)
        top += strip.height


def cut_out(strips: list[Placed], box: Rectangle) -> "NDArray[Any]":
    """Return the samples in a box: a view if it lies in one strip."""
    import numpy as np

    parts = [
        strip.rows(box.top, box.bottom).array()[:, box.left : box.right]
        for strip in strips
        if strip.top < box.bottom and box.top < strip.bottom
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
