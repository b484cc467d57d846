"""From a blur to passes of the C core: which sums to run, and how precisely."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gblur.algorithms import auto
from gblur.algorithms.blur import Blur, Method
from gblur.algorithms.edges import Edge, fold
from gblur.algorithms.kernels import Kernel
from gblur.engine.stage import Mixing, PixelFormat
from gblur.image.color.curves import PQ, is_srgb
from gblur.image.raster import UINT8, Size

SMALLEST_STEP = 4  # from which a small image is faster than two halves
_SIGMA_PER_PITCH = 3  # filling between rows that are σ/3 apart errs by at most 0.26 level
_LARGEST_PITCH = 12  # beyond which encoding no longer shows in the time


class Filter(NamedTuple):
    """What a pass does along one axis."""

    values: Sequence[float]  # weights, or box widths
    source: int  # the lengths
    target: int
    edge: Edge
    step: int = 1
    pitch: int = 1  # ENLARGE encodes one row in so many, and fills in the others


class Pass(NamedTuple):
    method: Method
    x: Filter
    y: Filter
    fixed_point: bool = False  # light is decoded to 16-bit integers, not to floats


def passes(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, mixing: Mixing
) -> list[Pass]:
    """Turn σ into kernels, and those into passes over the image."""
    method = blur.algorithm.method

    def along(axis: int, kernel: Kernel, step: int = 1) -> Filter:
        length, edge = size[axis], blur.edges[axis]
        # The core folds a stepped kernel itself, since it also stands beyond the borders.
        folded = fold(kernel, length, edge) if step == 1 else kernel
        return Filter(folded, length, length, edge, step)

    if method is Method.RUNNING:
        widths = ([len(box) for box in blur.kernels(sigma)] for sigma in blur.sigma)
        x_boxes, y_boxes = map(Filter, widths, size, size, blur.edges)
        return [Pass(method, x_boxes, y_boxes)]
    if not blur.algorithm.is_auto:
        return [Pass(method, along(0, x), along(1, y)) for x, y in blur.kernel_pairs()]

    precision = _precision(source, target)
    in_16_bits = fits_16_bits(source, target, mixing)
    may_shrink = mixing is not Mixing.VARYING_SIGMA
    if may_shrink and (small := _through_small(size, blur, precision, in_16_bits)):
        return small
    across, down = (auto.halves(sigma, precision) for sigma in blur.sigma)
    # The rounding errors of a fixed-point sum grow with its length, and it takes no folded kernel.
    is_short = max(blur.sigma) < SMALLEST_STEP * precision.sigma_per_pixel
    fits = all(precision.cut * blur.sigma[axis] <= size[axis] for axis in (0, 1))
    has_plain_edges = {Edge.RENORMALIZE, Edge.TRANSPARENT}.isdisjoint(blur.edges)
    if in_16_bits and is_short and fits and has_plain_edges:
        whole = auto.whole(blur.sigma[0], precision)
        return [Pass(method, along(0, whole), along(1, *down), fixed_point=True)]
    return [Pass(method, along(0, *across), along(1, *down))]


def _precision(source: PixelFormat, target: PixelFormat) -> auto.Precision:
    depth, has_alpha = target.layout.depth, source.layout.alpha or target.layout.alpha
    if depth.is_float and not (has_alpha or target.is_light):
        return auto.NUMBERS
    if depth != UINT8 or PQ in target.curves:
        return auto.DEEP
    is_gentle = not has_alpha and all(map(is_srgb, target.curves))
    return auto.OPAQUE_8_BIT if is_gentle else auto.ANY_8_BIT


def fits_16_bits(source: PixelFormat, target: PixelFormat, mixing: Mixing) -> bool:
    """Tell whether 16-bit integers can sum the samples: opaque bytes, of sRGB or with no curve."""
    are_bytes = all(
        each.layout.depth == UINT8 and not each.layout.alpha for each in (source, target)
    )
    is_plain = mixing is Mixing.NONE and not target.dither and source.curves == target.curves
    return are_bytes and is_plain and all(map(is_srgb, source.curves))


def _through_small(
    size: Size, blur: Blur, precision: auto.Precision, in_16_bits: bool
) -> list[Pass]:
    """Return the passes that shrink, blur and enlarge; none if the small image is not small."""
    too_sharp = min(blur.sigma) < SMALLEST_STEP * precision.sigma_per_pixel
    # SHRINK would read a low image many times over, for the rows beyond its borders.
    too_low = blur.edges[1] in (Edge.REFLECT, Edge.WRAP) and 4 * blur.sigma[1] > size[1]
    if too_sharp or too_low or Edge.RENORMALIZE in blur.edges:
        return []
    pitch = min(math.floor(blur.sigma[1] / _SIGMA_PER_PITCH), _LARGEST_PITCH) if in_16_bits else 1
    shrink, middle, enlarge = [], [], []
    for length, sigma, edge in zip(size, blur.sigma, blur.edges, strict=True):
        spline, step, kernel = auto.through_small(sigma, precision)
        # There is room on both sides for the two later kernels, so they meet no border.
        small = math.ceil((length + len(spline) + 4 * pitch) / step) + len(kernel)
        shrink.append(Filter(spline, length, small, edge, step))
        middle.append(Filter(kernel, small, small, Edge.CLAMP))
        enlarge.append(Filter(spline, small, length, Edge.CLAMP, step))
    if 4 * math.prod(each.target for each in shrink) > math.prod(size):
        return []
    return [
        Pass(Method.SHRINK, shrink[0], shrink[1], fixed_point=in_16_bits),
        Pass(Method.SEPARABLE, middle[0], middle[1]),
        Pass(Method.ENLARGE, enlarge[0], enlarge[1]._replace(pitch=pitch)),
    ]
