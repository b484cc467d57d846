"""A blur as trips through the C core, and each trip as tiles. Pure arithmetic."""

import math
from array import array
from itertools import pairwise
from typing import NamedTuple

from gblur import algorithms
from gblur.algorithms import AUTO, Kernel, Method, Precision, fold, halves, through_small
from gblur.engine.recipe import Recipe
from gblur.image.color.curves import is_srgb
from gblur.image.raster import Raster, Rectangle

Size = tuple[int, int]
SMALLEST_STEP = 5  # at which a small image is faster than two halves


class Filter(NamedTuple):
    values: "array[float]"  # weights, or box widths
    step: int = 1


class Stage(NamedTuple):
    """One trip through the core, from an image of one size to one of another."""

    method: Method
    filters: tuple[Filter, Filter]  # along x and y
    source: Size
    target: Size

    def reach(self, axis: int) -> int:
        """Return how far away a pixel can affect another, in the larger of the two images."""
        values, step = self.filters[axis]
        if self.method is Method.RUNNING:
            return int(sum(values)) // 2
        twice = self.method is Method.SEPARABLE and step > 1
        return len(values) if twice else len(values) // 2

    def inputs(self, box: Rectangle, edge: str) -> Rectangle:
        """Return the part of the source that is read in order to write `box`."""
        spans = []
        for axis, length in enumerate(self.source):
            first, last = box[axis], box[axis + 2] - 1
            step, reach = self.filters[axis].step, self.reach(axis)
            # The small image is centred on the large one, and runs past its borders.
            if self.method is Method.SHRINK:
                margin = ((self.target[axis] - 1) * step - (length - 1)) // 2
                first, last = first * step - margin - reach, last * step - margin + reach
            elif self.method is Method.ENLARGE:
                margin = ((length - 1) * step - (self.target[axis] - 1)) // 2
                first, last = (first + margin - reach) // step, (last + margin + reach) // step
            else:
                first, last = first - reach, last + reach
            if edge == "wrap" and (first < 0 or last >= length):
                first, last = 0, length
            first, last = min(first, 2 * (length - 1) - last), max(last, -first)  # as if reflected
            spans.append((max(first, 0), min(last + 1, length)))
        (left, right), (top, bottom) = spans
        return Rectangle(left, top, right, bottom)

    def tiles(self, box: Rectangle, channels: int, threads: int) -> list[Rectangle]:
        """Cut a part of the target into tiles, from the top down."""
        (width, height), wanted = box.size, self._tile_size(box, channels)
        across, down = (max(1, round(box.size[axis] / wanted[axis])) for axis in (0, 1))

        pixels = box.area * max(1, math.prod(self.source) // math.prod(self.target))
        threads = min(threads, math.ceil(pixels * channels / 2**17))  # less is not worth a thread
        if self.method is Method.RUNNING:  # a running sum's last bit depends on where it starts
            threads = 1
        while across * down % threads and across * down < 4 * threads:
            if width / across / (self.reach(0) + 64) > height / down / (self.reach(1) + 1):
                across += 1
            else:
                down += 1
        # Widths in multiples of 64 pixels end on a whole batch of vectors.
        xs = {box.left + width * i // across // 64 * 64 for i in range(across)} | {box.right}
        ys = {box.top + height * i // down for i in range(down + 1)}
        rows, columns = pairwise(sorted(ys)), list(pairwise(sorted(xs)))
        return [Rectangle(x[0], y[0], x[1], y[1]) for y in rows for x in columns]

    def _tile_size(self, box: Rectangle, channels: int) -> Size:
        """Suit the cache, without reading too much around each tile again."""
        (x, y), width = self.filters, box.size[0]
        match self.method:
            case Method.SQUARE:  # short enough for a progress bar
                return width, max(1, 2**28 // (len(x.values) * len(y.values) * width * channels))
            case Method.RUNNING:
                return max(1536 // channels, 8 * self.reach(0), 64), max(256, 8 * self.reach(1))
            case Method.SHRINK:
                return max(12288 // channels // x.step, 64), max(768 // y.step, 24)
            case Method.ENLARGE:
                return max(12288 // channels, 64), max(768, 8 * y.step)
            case _:
                return max(6144 // channels, 24 * self.reach(0), 64), max(768, 24 * self.reach(1))


def stages_for(raster: Raster, recipe: Recipe) -> list[Stage]:
    blur, size = recipe.blur, raster.size

    def stage(x: Kernel, y: Kernel, steps: Size = (1, 1)) -> Stage:
        # The core folds a stepped kernel itself, since it also stands beyond the borders.
        across, down = (
            Filter(array("d", fold(kernel, length, blur.edge) if step == 1 else kernel), step)
            for kernel, step, length in zip((x, y), steps, size, strict=True)
        )
        return Stage(blur.algorithm.method, (across, down), size, size)

    if blur.algorithm.method is Method.RUNNING:
        x, y = (Filter(array("d", map(len, blur.kernels(sigma)))) for sigma in blur.sigma)
        return [Stage(Method.RUNNING, (x, y), size, size)]
    if blur.algorithm is not AUTO:
        return [stage(*kernels) for kernels in blur.passes_xy()]
    precision = _precision(raster, recipe)
    if blur.edge != "renormalize" and (stages := _by_a_small_image(size, blur.sigma, precision)):
        return stages
    (across, x_step), (down, y_step) = (halves(sigma, precision) for sigma in blur.sigma)
    return [stage(across, down, (x_step, y_step))]


def _precision(raster: Raster, recipe: Recipe) -> Precision:
    if recipe.sample != "B":
        return algorithms.DEEP
    gentle = not raster.alpha and all(map(is_srgb, recipe.encode))
    return algorithms.OPAQUE_8_BIT if gentle else algorithms.ANY_8_BIT


def _by_a_small_image(size: Size, sigma: tuple[float, float], precision: Precision) -> list[Stage]:
    """Return the stages that shrink, blur and enlarge; none if the small image is not small."""
    if min(sigma) < SMALLEST_STEP * precision.sigma_per_pixel:
        return []
    resample, blur, lengths = [], [], []
    for length, along in zip(size, sigma, strict=True):
        spline, step, kernel = through_small(along, precision)
        resample.append(Filter(array("d", spline), step))
        blur.append(Filter(array("d", kernel)))
        # With room on both sides for the two kernels that work on it.
        lengths.append(math.ceil((length + len(spline)) / step) + len(kernel))
    small = lengths[0], lengths[1]
    if 4 * math.prod(small) > math.prod(size):
        return []
    return [
        Stage(Method.SHRINK, (resample[0], resample[1]), size, small),
        Stage(Method.SEPARABLE, (blur[0], blur[1]), small, small),
        Stage(Method.ENLARGE, (resample[0], resample[1]), small, size),
    ]
