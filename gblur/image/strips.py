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
    """Return the usual number of rows in a strip, for a frame of this width.

    >>> strip_height(4000), strip_height(100_000)
    (64, 16)
    """
    return max(1, _STRIP_PIXELS // width // _JPEG_BLOCK_ROWS) * _JPEG_BLOCK_ROWS


def is_held_whole(size: Size) -> bool:
    """Tell whether a picture is so small that strips would cost more time than they save."""
    return size[0] * size[1] <= _MOST_PIXELS_HELD_WHOLE


def row_ranges(height: int, step: int) -> list[tuple[int, int]]:
    """Split `height` rows into (top, bottom) ranges of `step` rows. The last may be shorter.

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
        """Return a view of the rows from `top` to `bottom`, as far as they lie in this strip.

        Both are counted from the top of the frame, not of the strip.
        """
        return self.raster.rows(max(0, top - self.top), bottom - self.top)


class Window:
    """Gives access to ranges of a frame's rows, moving from the top down.

    Strips are read when they are first needed, and dropped once a request starts below them.
    """

    def __init__(self, strips: Iterable[Raster]) -> None:
        self._strips = iter(strips)
        self._held: deque[Placed] = deque()
        self._rows_read = 0

    def covering(self, top: int, bottom: int) -> list[Placed]:
        """Return the strips that hold the rows from `top` to `bottom`.

        Strips that lie wholly above `top` are dropped, and cannot be asked for again.
        """
        while self._held and self._held[0].bottom <= top:
            self._held.popleft()
        while self._rows_read < bottom:
            self._read_strip()
        return [strip for strip in self._held if strip.top < bottom and top < strip.bottom]

    def take(self, top: int, bottom: int) -> Raster:
        """Return the rows from `top` to `bottom`: a view if one strip holds them, else a copy."""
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
        """Read and discard the remaining strips, so the source can report a fault and clean up."""
        self._held.clear()
        deque(self._strips, maxlen=0)

    def _read_strip(self) -> None:
        self._held.append(Placed(self._rows_read, next(self._strips)))
        self._rows_read = self._held[-1].bottom


class Replay:
    """Holds a frame's strips so that they can be read more than once.

    This serves a blur that may have to start again further down. The caller raises `keep_from` to
    let go of the rows above it. If those rows are read again, they are zeros.
    """

    def __init__(self, size: Size, strips: Iterable[Raster]) -> None:
        self._size = size
        self._window = Window(strips)
        self.keep_from = 0
        self.finish = self._window.finish

    def is_one_strip(self) -> bool:
        """Tell whether the first strip holds the whole frame."""
        return self.covering(0, 1)[0].bottom == self._size[1]

    def covering(self, top: int, bottom: int) -> list[Placed]:
        """Return the strips that hold the rows from `top` to `bottom`.

        Only strips above `self.keep_from` are dropped, whatever `top` is.
        """
        held = self._window.covering(self.keep_from, bottom)
        return [strip for strip in held if strip.bottom > top]

    def strips(self, layout: Layout, change: Callable[[Placed], Raster]) -> Strips:
        """Yield the whole frame from the top, in `layout`.

        Rows above `self.keep_from` have been let go, and come as zeros. `change` converts each
        later strip to `layout`.
        """
        top = self.keep_from
        width, height = self._size
        for start, end in row_ranges(top, strip_height(width)):
            yield Raster.blank((width, end - start), layout)
        while top < height:
            (strip,) = self.covering(top, top + 1)
            yield change(Placed(top, strip.rows(top, strip.bottom)))
            top = strip.bottom


def recut(strips: Strips, height: int, rows: int) -> Strips:
    """Yield the same pixels in strips that are `rows` high. `height` is the frame's height."""
    window = Window(strips)
    for top, bottom in row_ranges(height, rows):
        yield window.take(top, bottom)
    window.finish()


def forked(strips: Strips) -> tuple[Strips, Strips]:
    """Return two iterators that each yield all of the strips.

    `itertools.tee` does the same, but would keep up to 57 strips alive after both had read them.
    """
    return unzipped((strip, strip) for strip in strips)


def unzipped(pairs: Iterator[tuple[First, Second]]) -> tuple[Iterator[First], Iterator[Second]]:
    """Split an iterator of pairs into two: one of the first items, and one of the second.

    When one iterator runs ahead, the items for the other wait in memory.
    """
    firsts: deque[First] = deque()
    seconds: deque[Second] = deque()

    def branch(queue: deque[Any]) -> Iterator[Any]:
        """Yield the items of one queue, and read another pair whenever it is empty."""
        while queue or read_pair():
            yield queue.popleft()

    def read_pair() -> bool:
        """Add the next pair's items to the two queues. Return False if no pair is left."""
        for first, second in islice(pairs, 1):
            firsts.append(first)
            seconds.append(second)
            return True
        return False

    return branch(firsts), branch(seconds)


def placed(strips: Strips) -> Iterator[Placed]:
    """Yield each strip together with the row of the frame at which it starts."""
    top = 0
    for strip in strips:
        yield Placed(top, strip)
        top += strip.height


def cut_out(strips: list[Placed], box: Rectangle) -> "NDArray[Any]":
    """Return the samples in a box of the frame as an H×W×C array: a view if in one strip."""
    import numpy as np

    parts = [
        strip.rows(box.top, box.bottom).array()[:, box.left : box.right]
        for strip in strips
        if strip.top < box.bottom and box.top < strip.bottom
    ]
    return parts[0] if len(parts) == 1 else np.concatenate(parts)
