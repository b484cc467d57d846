"""A stage is one pass over a frame: the pixels on each side, what it reads, and its tiles."""

import math
from collections.abc import Callable
from enum import Enum, auto
from itertools import pairwise
from typing import Any, NamedTuple

from gblur.algorithms.edges import Edge
from gblur.image.color.curves import Curves, Power
from gblur.image.raster import Depth, Layout, Raster, Rectangle, Size
from gblur.image.strips import Placed

TILE_WIDTH_UNIT = 64  # pixels; a whole number of the core's batches of vectors
SAMPLES_WORTH_A_THREAD = 512 * 1024  # fewer are blurred sooner than a thread is started
_FEW_SAMPLES = 64 * 1024  # fewer are blurred sooner than they are handed to a running thread

# Writes one tile of the target from the source's strips. With a mask, it mixes with the target.
BlurTile = Callable[[list[Placed], Placed, Rectangle, Raster | None], None]


class PixelFormat(NamedTuple):
    """How samples stand for light. A stage decodes from one format, and encodes to another."""

    layout: Layout
    curves: Curves = ()  # with none, the stored values are taken as they are
    dither: bool = False  # when encoding, add noise before rounding
    on_white: bool = False  # when encoding, lay the result over white

    @classmethod
    def of_light(cls, layout: Layout, floats: Depth) -> "PixelFormat":
        """Return the format of linear light that is already multiplied by its alpha."""
        return cls(Layout(layout.model, layout.channels, floats), (Power(1),))

    @property
    def is_light(self) -> bool:
        """Whether the samples are floats of linear light, to be encoded later.

        Other floats are plain numbers, which have no transfer curve.
        """
        return self.layout.depth.is_float and bool(self.curves)

    @property
    def level_curves(self) -> Curves:
        """The transfer curves from stored levels to linear light.

        Floats have none, being linear already.
        """
        return self.curves if self.layout.depth.has_levels else ()

    def with_depth(self, depth: Depth) -> "PixelFormat":
        """Return the same format for another type of sample."""
        return self._replace(layout=self.layout.with_depth(depth))

    def as_opaque(self) -> "PixelFormat":
        """Return this format with alpha as an ordinary channel, which does not weight colours."""
        return self._replace(layout=self.layout._replace(alpha=False))


class Mixing(Enum):
    """How a blur is mixed with the sharp picture. Mixing rules out some faster methods."""

    NONE = auto()  # each pixel is either blurred or left alone
    SOFT_MASK = auto()  # some pixels get only a part of the blur, so it must be summed in floats
    VARYING_SIGMA = auto()  # each tile mixes several blurs, so each must also be a single pass


class Axis(NamedTuple):
    """How a stage's target depends on its source, along x or y."""

    source: int  # the length of the image that is read
    target: int  # the length of the image that is written
    reach: int  # how far away a pixel can affect another, in the larger of the two images
    edge: Edge
    shrink: int = 1  # the factor by which the target is smaller
    enlarge: int = 1  # the factor by which the target is larger

    def inputs(self, first: int, end: int) -> tuple[int, int]:
        """Return the stretch of the source that is read to write a stretch of the target.

        Each stretch is given by its first position, and the position after its last.
        """
        last = end - 1
        # The small image is centred on the large one, and runs past its borders.
        if self.shrink > 1:
            margin = ((self.target - 1) * self.shrink - (self.source - 1)) // 2
            first = first * self.shrink - margin
            last = last * self.shrink - margin
        elif self.enlarge > 1:
            margin = ((self.source - 1) * self.enlarge - (self.target - 1)) // 2
            first += margin
            last += margin
        first = (first - self.reach) // self.enlarge
        last = (last + self.reach) // self.enlarge

        if self.edge is Edge.WRAP and (first < 0 or last >= self.source):
            return 0, self.source
        # Whatever lies beyond a border is counted as if it were reflected there.
        reflected_first = -first
        reflected_last = 2 * (self.source - 1) - last
        first = min(first, reflected_last)
        last = max(last, reflected_first)
        return max(first, 0), min(last + 1, self.source)


class Stage(NamedTuple):
    """One pass over a frame: the function that blurs a tile, and how to cut up the work."""

    x: Axis
    y: Axis
    layout: Layout  # of the target
    blur_tile: BlurTile
    strip_rows: int  # in a strip of the target, when the source comes in strips
    tile_size: Size  # suits the cache, without reading too much around each tile again
    # The last bit of a sum can depend on where its tile starts. Then the tiles lie on one grid,
    # whatever the strips and threads, and are as tall as `strip_rows`.
    on_grid: bool = False
    plan: Any = None  # the C core's plan for the pass; None for NumPy

    @property
    def is_one_tile(self) -> bool:
        """Whether the whole image that the stage writes fits in a single tile."""
        return self.x.target <= self.tile_size[0] and self.y.target <= self.tile_size[1]

    def inputs(self, box: Rectangle) -> Rectangle:
        """Return the part of the source that is read in order to write `box`."""
        left, right = self.x.inputs(box.left, box.right)
        top, bottom = self.y.inputs(box.top, box.bottom)
        return Rectangle(left, top, right, bottom)

    def is_small(self, box: Rectangle) -> bool:
        """Tell whether blurring a box takes less time than handing it to another thread."""
        return self._samples_for(box) <= _FEW_SAMPLES

    def _samples_for(self, box: Rectangle) -> int:
        """Return how many samples a box of the stage's output stands for.

        If the stage shrinks the image, they are counted in its larger input.
        """
        return box.area * self.x.shrink * self.y.shrink * self.layout.channels

    def tiles(self, box: Rectangle, threads: int) -> list[Rectangle]:
        """Cut a part of the target into tiles, from the top down."""
        if not self.on_grid and self.is_small(box):
            return [box]
        columns, rows = self._grid_cuts(box) if self.on_grid else self._even_cuts(box, threads)
        xs = sorted({box.left, *columns, box.right})
        ys = sorted({box.top, *rows, box.bottom})
        return [
            Rectangle(left, top, right, bottom)
            for top, bottom in pairwise(ys)
            for left, right in pairwise(xs)
        ]

    def _grid_cuts(self, box: Rectangle) -> tuple[list[int], list[int]]:
        """Return the columns and rows at which the stage's fixed grid of tiles crosses a box."""
        width = self.tile_size[0]
        height = self.strip_rows
        columns = range(box.left + -box.left % width, box.right, width)
        rows = range(box.top + -box.top % height, box.bottom, height)
        return list(columns), list(rows)

    def _even_cuts(self, box: Rectangle, threads: int) -> tuple[list[int], list[int]]:
        """Return the columns and the rows that cut a box into tiles of about `tile_size`.

        Where it can, it makes the same number of tiles for each thread.
        """
        width, height = box.size
        across = max(1, round(width / self.tile_size[0]))
        down = max(1, round(height / self.tile_size[1]))

        threads = min(threads, math.ceil(self._samples_for(box) / SAMPLES_WORTH_A_THREAD))
        while across * down % threads and across * down < 4 * threads:
            # Cut again where the margins that are read twice are the smaller share.
            x_share = (self.x.reach + TILE_WIDTH_UNIT) * across / width
            y_share = (self.y.reach + 1) * down / height
            if x_share < y_share:
                across += 1
            else:
                down += 1

        units = (width * i // across // TILE_WIDTH_UNIT for i in range(across))
        columns = [box.left + count * TILE_WIDTH_UNIT for count in units]
        rows = [box.top + height * i // down for i in range(down)]
        return columns, rows


def even_share(length: int, wanted: int, unit: int) -> int:
    """Return a multiple of `unit` near `wanted` that cuts a length into nearly equal parts.

    >>> even_share(1000, 300, 16)
    336
    """
    parts = max(1, round(length / wanted))
    return math.ceil(length / parts / unit) * unit
