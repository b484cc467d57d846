"""8-bit pictures whose alpha is opaque, as in most screenshots.

Weighting by alpha takes floats. Where alpha is 255 throughout, it can be blurred as one more
channel in 16-bit integers, in half the time. That is done from the top down, until the first
see-through pixel comes within reach. So where the method changes depends only on the picture.
"""

from bisect import bisect_right

from gblur.algorithms.blur import Blur
from gblur.engine import backends
from gblur.engine.areas import Area
from gblur.engine.engine import Engine
from gblur.engine.passes import fits_16_bits_where_opaque
from gblur.engine.scheduling import rows_read_for
from gblur.engine.stage import SAMPLES_WORTH_A_THREAD, Mixing, PixelFormat
from gblur.image.picture import Frame
from gblur.image.raster import Raster, Size
from gblur.image.strips import Placed, Replay, Strips, placed, row_ranges
from gblur.threads import ThreadPool

_PART_PIXELS = 1 << 20  # enough to pay for handing them to a thread


def may_pay(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, mixing: Mixing
) -> bool:
    """Tell whether looking for opaque rows may save time, so that `blurred` should be used."""
    is_large = size[0] * size[1] * source.layout.channels > SAMPLES_WORTH_A_THREAD
    return is_large and fits_16_bits_where_opaque(blur, source, target, mixing)


def blurred(
    frame: Frame, blur: Blur, format: PixelFormat, engine: Engine, area: Area | None
) -> Frame:
    opaque_rows = 0  # at the top of the source, as far as it has been read

    def watched(strip: Placed) -> Raster:
        nonlocal opaque_rows
        if opaque_rows == strip.top:
            opaque_rows += _count_opaque_rows(strip.raster, engine.pool)
        return strip.raster

    def run(format: PixelFormat, top: int, bottom: int) -> Strips:
        strips = source.strips(
            format.layout, lambda each: Raster(each.raster.pixels, format.layout)
        )
        again = Frame(frame.size, format.layout, strips)
        return engine.run(again, blur, format, format, area, rows=(top, bottom)).strips

    def strips() -> Strips:
        quick, exact = (
            engine.backend.stages(frame.size, blur, each, each, Mixing.NONE)
            for each in (format.as_opaque(), format)
        )

        def quick_until() -> int:
            """Return how many rows of the result are made only of opaque pixels that were read."""
            ends = range(1, frame.height + 1)
            return bisect_right(ends, opaque_rows, key=lambda end: rows_read_for(quick, 0, end)[1])

        done, last = 0, frame.height
        if source.is_one_strip() or not opaque_rows:  # then all is known already
            last = quick_until()
        for strip in placed(run(format.as_opaque(), 0, last)) if last else ():
            if done < (end := min(strip.bottom, quick_until())):
                yield Raster(strip.rows(done, end).pixels, format.layout)
                done = end
                source.keep_from = min(done, rows_read_for(exact, done, frame.height + 1)[0])
            if end < strip.bottom:
                break
        for strip in placed(run(format, done, frame.height)) if done < frame.height else ():
            if strip.bottom > done:
                yield strip.rows(done, strip.bottom)
        source.finish()

    source = Replay(frame.size, map(watched, placed(frame.strips)))
    return frame._replace(strips=strips())


def _count_opaque_rows(strip: Raster, pool: ThreadPool) -> int:
    parts = row_ranges(strip.height, 1 + _PART_PIXELS // strip.width)
    counts = pool.map(lambda rows: backends.core.opaque_rows(strip.rows(*rows).pixels), parts)
    for (top, bottom), count in zip(parts, counts, strict=True):
        if top + count < bottom:
            return top + count
    return strip.height
