"""The part of a frame that is blurred, and the arithmetic of its rectangles."""

from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from gblur.image.raster import Raster, Rectangle, Size

if TYPE_CHECKING:
    from numpy.typing import NDArray

Span = tuple[int, int]  # from the first position up to the end


class Mixing(Enum):
    """How a blur is mixed with the sharp picture. Mixing rules out some short cuts."""

    NONE = auto()  # each pixel is either blurred or left alone
    SOFT_MASK = auto()  # some pixels get a share of the blur, so it must be summed in floats
    VARYING_SIGMA = auto()  # each tile mixes several blurs, so each must also be a single pass


class Area(NamedTuple):
    """Positions are those of the stored pixels. Outside the rectangles nothing changes."""

    rectangles: Sequence[Rectangle]
    # Returns the share of blur in each pixel of a box, as float32. None means all of it.
    shares: Callable[[Rectangle], Raster] | None = None
    is_soft: bool = False  # some of the shares lie between 0 and 1
    # Instead of shares: returns each pixel's σ, from 0 for no blur to white for the full σ.
    # 16-bit levels hold the square root of that, which makes them fine enough at a small σ.
    scales: Callable[[Rectangle], Raster] | None = None
    isolates: bool = False  # only the area feeds its own blur

    @property
    def mixing(self) -> Mixing:
        if self.scales:
            return Mixing.VARYING_SIGMA
        return Mixing.SOFT_MASK if self.is_soft else Mixing.NONE


def disjoint(boxes: Sequence[Rectangle]) -> list[Rectangle]:
    """Return rectangles that cover the same pixels, each only once.

    >>> [tuple(box) for box in disjoint([Rectangle(0, 0, 4, 4), Rectangle(2, 2, 6, 4)])]
    [(0, 0, 4, 2), (0, 2, 6, 4)]
    """
    if len(boxes) < 2:
        return list(boxes)
    rows = {row for box in boxes for row in (box.top, box.bottom)}
    return list(_swept(sorted(rows), lambda row: _covered(boxes, row)))


def complement(boxes: Sequence[Rectangle], size: Size) -> list[Rectangle]:
    """Return rectangles that cover the rest of a frame.

    >>> [tuple(box) for box in complement([Rectangle(0, 0, 2, 2)], (5, 3))]
    [(2, 0, 5, 2), (0, 2, 5, 3)]
    """
    width, height = size

    def gaps(row: int) -> list[Span]:
        ends = [0, *(x for span in _covered(boxes, row) for x in span), width]
        spans = zip(ends[::2], ends[1::2], strict=True)
        return [(left, right) for left, right in spans if left < right and row < height]

    rows = {0, height, *(row for box in boxes for row in (box.top, box.bottom))}
    return list(_swept(sorted(rows), gaps))


def _covered(boxes: Sequence[Rectangle], row: int) -> list[Span]:
    """Return the stretches of one row that lie in any box, from the left."""
    spans: list[Span] = []
    for left, right in sorted((b.left, b.right) for b in boxes if b.top <= row < b.bottom):
        if spans and left <= spans[-1][1]:
            spans[-1] = spans[-1][0], max(right, spans[-1][1])
        else:
            spans.append((left, right))
    return spans


def _swept(rows: list[int], spans_in: Callable[[int], list[Span]]) -> Iterator[Rectangle]:
    """Go down the rows at which anything changes. A rectangle lasts while its span does."""
    tops: dict[Span, int] = {}
    for row in rows:
        continued = {span: tops.pop(span, row) for span in spans_in(row)}
        yield from (Rectangle(left, top, right, row) for (left, right), top in tops.items())
        tops = continued


def selected(area: Area, box: Rectangle) -> "NDArray[Any]":
    """Return how much of each pixel in a box belongs to an area, as H×W×1."""
    import numpy as np

    shares = np.zeros((*box.size[::-1], 1), np.float32)
    for part in filter(None, map(box.overlap, area.rectangles)):
        left, top, right, bottom = part.moved(-box.left, -box.top)
        if area.scales:
            shares[top:bottom, left:right] = area.scales(part).array() > 0
        else:
            shares[top:bottom, left:right] = area.shares(part).array() if area.shares else 1
    return shares
