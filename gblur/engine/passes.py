"""From a blur to passes of the C core: which sums to run, and how precisely."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from gblur.algorithms import auto
from gblur.algorithms.blur import Blur, Method
from gblur.algorithms.edges import Edge, fold
from gblur.algorithms.kernels import Kernel
from gblur.engine.stage import Mixing, PixelFormat
from gblur.image.color.curves import PQ, SRGB, is_srgb
from gblur.image.raster import UINT8, Size

SMALLEST_STEP = 4  # from which a small image is faster than two halves
_SMALLEST_STEP_OF_HALVES = 2  # as in `auto.halves`
_SIGMA_PER_PITCH = 3  # filling between rows that are σ/3 apart errs by at most 0.26 level
_LARGEST_PITCH = 12  # beyond which encoding no longer shows in the time

# sRGB is a straight line next to black, so it magnifies a kernel's tails less than a pure gamma
# curve does. These two are for sRGB, and for stored values.
SEE_THROUGH_8_BIT = auto.ANY_8_BIT._replace(cut=4.7)
OPAQUE_16_BIT = auto.DEEP._replace(cut=5.0, half_cut=5.0, sigma_per_step=1.5)


class Filter(NamedTuple):
    """What a pass does along one axis."""

    values: Sequence[float]  # weights, or box widths
    source: int  # the length of the image that is read
    target: int  # the length of the image that is written
    edge: Edge
    step: int = 1  # the coarse grid, or the small image, keeps one sample in so many
    pitch: int = 1  # ENLARGE encodes one row in so many, and fills in the others
    opaque_radius: int = 0  # in a cut-out, opaque pixels take only this much of the kernel


class Pass(NamedTuple):
    """One run of the C core over an image: its method, and its filter along each axis."""

    method: Method
    x: Filter
    y: Filter
    fixed_point: bool = False  # light is decoded to 16-bit integers, not to floats
    is_short: bool = False  # both kernels are summed whole, by the core's loop for short ones
    is_cutout: bool = False  # that loop takes short cuts where alpha is all opaque or all clear


def passes(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, mixing: Mixing
) -> list[Pass]:
    """Return the passes over the image that make up a blur, in order."""
    method = blur.algorithm.method

    def along(axis: int, kernel: Kernel, step: int = 1) -> Filter:
        """Return the filter that applies a kernel along x (axis 0) or y (axis 1)."""
        length = size[axis]
        edge = blur.edges[axis]
        # The core folds a stepped kernel itself, since it also stands beyond the borders.
        folded = fold(kernel, length, edge) if step == 1 else kernel
        return Filter(folded, length, length, edge, step)

    if method is Method.RUNNING:
        return [Pass(method, _box_filter(size, blur, 0), _box_filter(size, blur, 1))]
    if not blur.algorithm.is_auto:
        return [Pass(method, along(0, x), along(1, y)) for x, y in blur.kernel_pairs()]

    precision = _precision(source, target)
    in_16_bits = fits_16_bits(source, target, mixing)
    may_shrink = mixing is not Mixing.VARYING_SIGMA
    if may_shrink and (small := _through_small(size, blur, precision, in_16_bits)):
        return small
    if short := _short_pass(size, blur, source, target, mixing):
        return [short]
    across, down = (auto.halves(sigma, precision) for sigma in blur.sigma)
    if in_16_bits and _suits_fixed_point(size, blur, precision):
        whole = auto.whole(blur.sigma[0], precision)
        return [Pass(method, along(0, whole), along(1, *down), fixed_point=True)]
    return [Pass(method, along(0, *across), along(1, *down))]


def _box_filter(size: Size, blur: Blur, axis: int) -> Filter:
    """Return the filter that does the box blurs, by running sums, along x (axis 0) or y (1)."""
    widths = [len(box) for box in blur.kernels(blur.sigma[axis])]
    return Filter(widths, size[axis], size[axis], blur.edges[axis])


def _short_pass(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, mixing: Mixing
) -> Pass | None:
    """Return one pass for a small σ, which applies the Gaussian of each axis as a single kernel.

    Return None if the algorithm is not `auto`, an edge mode is RENORMALIZE, or σ is large enough to
    skip samples, as `auto.halves` does.
    """
    if not blur.algorithm.is_auto or Edge.RENORMALIZE in blur.edges:
        return None
    precision = _precision(source, target)
    fixed_point = fits_16_bits(source, target, mixing) and _suits_fixed_point(size, blur, precision)
    # In fixed point, the kernel along rows is summed whole in any case.
    deciding_sigma = blur.sigma[1] if fixed_point else max(blur.sigma)
    if deciding_sigma / precision.sigma_per_step >= _SMALLEST_STEP_OF_HALVES:
        return None
    filters = []
    for length, sigma, edge in zip(size, blur.sigma, blur.edges, strict=True):
        kernel = auto.whole(sigma, precision)
        opaque_radius = len(auto.whole(sigma, auto.OPAQUE_8_BIT)) // 2
        filters.append(Filter(kernel, length, length, edge, opaque_radius=opaque_radius))
    is_cutout = any(blur.sigma) and fits_16_bits_where_opaque(blur, source, target, mixing)
    x, y = filters
    return Pass(Method.SEPARABLE, x, y, fixed_point, is_short=True, is_cutout=is_cutout)


def _suits_fixed_point(size: Size, blur: Blur, precision: auto.Precision) -> bool:
    """Tell whether a blur's kernels and edges allow sums in 16-bit integers."""
    # The rounding errors of a fixed-point sum grow with its length, and it takes no folded kernel.
    is_narrow = max(blur.sigma) < SMALLEST_STEP * precision.sigma_per_pixel
    fits = all(precision.cut * blur.sigma[axis] <= size[axis] for axis in (0, 1))
    has_plain_edges = {Edge.RENORMALIZE, Edge.TRANSPARENT}.isdisjoint(blur.edges)
    return is_narrow and fits and has_plain_edges


def _precision(source: PixelFormat, target: PixelFormat) -> auto.Precision:
    """Return the settings that keep the `auto` algorithm accurate for these pixel formats.

    They say how early it may cut a kernel short, and how many samples it may skip.
    """
    depth = target.layout.depth
    has_alpha = source.layout.alpha or target.layout.alpha
    if depth.is_float and not (has_alpha or target.is_light):
        return auto.NUMBERS
    if depth != UINT8:
        is_gentle = depth.has_levels and not has_alpha and set(target.curves) <= {SRGB}
        return OPAQUE_16_BIT if is_gentle else auto.DEEP
    if PQ in target.curves:
        return auto.DEEP
    if all(map(is_srgb, target.curves)):
        return SEE_THROUGH_8_BIT if has_alpha else auto.OPAQUE_8_BIT
    return auto.ANY_8_BIT


def fits_16_bits(source: PixelFormat, target: PixelFormat, mixing: Mixing) -> bool:
    """Tell whether a blur can be summed in 16-bit integers, in place of floats.

    The samples must be opaque bytes, in sRGB or with no curve, and not be dithered. A soft mask or
    a varying σ also rules it out.
    """
    are_bytes = all(
        each.layout.depth == UINT8 and not each.layout.alpha for each in (source, target)
    )
    is_plain = mixing is Mixing.NONE and not target.dither and source.curves == target.curves
    return are_bytes and is_plain and all(map(is_srgb, source.curves))


def fits_16_bits_where_opaque(
    blur: Blur, source: PixelFormat, target: PixelFormat, mixing: Mixing
) -> bool:
    """Tell whether a picture has alpha, and 16-bit integers could sum its opaque parts."""
    has_alpha = source.layout.alpha and target.layout.alpha and source.layout.channels in (2, 4)
    suits = blur.algorithm.is_auto and Edge.TRANSPARENT not in blur.edges and not target.on_white
    return has_alpha and suits and fits_16_bits(source.as_opaque(), target.as_opaque(), mixing)


def _through_small(
    size: Size, blur: Blur, precision: auto.Precision, in_16_bits: bool
) -> list[Pass]:
    """Return three passes that shrink the image, blur the small image, and enlarge it again.

    The list is empty if that way would not suit the blur, or would save too little.
    """
    too_sharp = min(blur.sigma) < SMALLEST_STEP * precision.sigma_per_pixel
    # SHRINK would read a low image many times over, for the rows beyond its borders.
    too_low = blur.edges[1] in (Edge.REFLECT, Edge.WRAP) and 4 * blur.sigma[1] > size[1]
    if too_sharp or too_low or Edge.RENORMALIZE in blur.edges:
        return []
    pitch = 1
    if in_16_bits:
        pitch = min(math.floor(blur.sigma[1] / _SIGMA_PER_PITCH), _LARGEST_PITCH)
    shrink: list[Filter] = []
    middle: list[Filter] = []
    enlarge: list[Filter] = []
    for length, sigma, edge in zip(size, blur.sigma, blur.edges, strict=True):
        spline, step, kernel = auto.through_small(sigma, precision)
        # There is room on both sides for the two later kernels, so they meet no border.
        small = math.ceil((length + len(spline) + 4 * pitch) / step) + len(kernel)
        shrink.append(Filter(spline, length, small, edge, step))
        middle.append(Filter(kernel, small, small, Edge.CLAMP))
        enlarge.append(Filter(spline, small, length, Edge.CLAMP, step))
    small_pixels = shrink[0].target * shrink[1].target
    if 4 * small_pixels > math.prod(size):
        return []
    return [
        Pass(Method.SHRINK, shrink[0], shrink[1], fixed_point=in_16_bits),
        Pass(Method.SEPARABLE, middle[0], middle[1]),
        Pass(Method.ENLARGE, enlarge[0], enlarge[1]._replace(pitch=pitch)),
    ]
