"""8-bit pictures whose alpha is opaque, as in most screenshots.

Weighting by alpha takes floats. Where alpha is 255 throughout, it can be blurred as one more
channel in 16-bit integers, in half the time. That is done from the top down, until the first
see-through pixel comes within reach. So where the method changes depends only on the picture.
Below that row, a short blur still finds the opaque parts by itself: see cutout.h.
"""

from bisect import bisect_right
from collections.abc import Generator

from gblur.algorithms.blur import Blur
from gblur.engine import backends
from gblur.engine.areas import Area
from gblur.engine.engine import Engine
from gblur.engine.passes import fits_16_bits_where_opaque
from gblur.engine.scheduling import rows_read_for
from gblur.engine.stage import SAMPLES_WORTH_A_THREAD, Mixing, PixelFormat, Stage
from gblur.image.picture import Frame
from gblur.image.raster import Raster, Size
from gblur.image.strips import Placed, Replay, Strips, placed, row_ranges
from gblur.threads import ThreadPool

_PART_PIXELS = 1 << 20  # enough to pay for handing them to a thread


def may_pay(
    size: Size, blur: Blur, source: PixelFormat, target: PixelFormat, mixing: Mixing
) -> bool:
    """Tell whether this module's `blurred` may save time on a frame with alpha.

    It may if the frame is large, and its opaque rows could be blurred in 16-bit integers.
    """
    is_large = size[0] * size[1] * source.layout.channels > SAMPLES_WORTH_A_THREAD
    return is_large and fits_16_bits_where_opaque(blur, source, target, mixing)


def blurred(
    frame: Frame, blur: Blur, format: PixelFormat, engine: Engine, area: Area | None
) -> Frame:
    """Blur an 8-bit frame with alpha, using faster sums for the opaque rows at its top.

    Those rows are blurred in 16-bit integers. From the first row that a see-through pixel can
    affect, colours are weighted by alpha as usual.
    """
    return frame._replace(strips=_TopDownBlur(frame, blur, format, engine, area).strips())


class _TopDownBlur:
    """The blur of one frame, which changes method where see-through pixels come within reach."""

    def __init__(
        self, frame: Frame, blur: Blur, format: PixelFormat, engine: Engine, area: Area | None
    ) -> None:
        self._size = frame.size
        self._height = frame.height
        self._blur = blur
        self._format = format
        self._engine = engine
        self._area = area
        self._opaque_rows = 0  # at the top of the source, as far as it has been read
        self._unread = frame.strips

    def strips(self) -> Strips:
        """Yield the strips of the whole blurred frame, from the top down."""
        source = Replay(self._size, map(self._note_opaque_rows, placed(self._unread)))
        rows_done = yield from self._quick_strips(source)
        if rows_done < self._height:
            for strip in placed(self._run(source, self._format, rows_done, self._height)):
                if strip.bottom > rows_done:
                    yield strip.rows(rows_done, strip.bottom)
        source.finish()

    def _quick_strips(self, source: Replay) -> Generator[Raster, None, int]:
        """Yield the top rows of the result, as far as only opaque pixels affect them.

        These rows are blurred without weighting by alpha. Return how many there were.
        """
        quick_stages = self._stages(self._format.as_opaque())
        weighted_stages = self._stages(self._format)
        bottom = self._height
        if source.is_one_strip() or not self._opaque_rows:  # then the count is final already
            bottom = self._count_quick_rows(quick_stages)
        if not bottom:
            return 0

        rows_done = 0
        for strip in placed(self._run(source, self._format.as_opaque(), 0, bottom)):
            end = min(strip.bottom, self._count_quick_rows(quick_stages))
            if rows_done < end:
                yield Raster(strip.rows(rows_done, end).pixels, self._format.layout)
                rows_done = end
                first_needed, _ = rows_read_for(weighted_stages, rows_done, self._height + 1)
                source.keep_from = min(rows_done, first_needed)
            if end < strip.bottom:
                break
        return rows_done

    def _count_quick_rows(self, stages: list[Stage]) -> int:
        """Return how many rows of the result are made only of pixels known to be opaque."""

        def rows_needed(result_rows: int) -> int:
            return rows_read_for(stages, 0, result_rows)[1]

        return bisect_right(range(1, self._height + 1), self._opaque_rows, key=rows_needed)

    def _note_opaque_rows(self, strip: Placed) -> Raster:
        """Update the count of opaque rows at the frame's top, and return the strip's raster."""
        if self._opaque_rows == strip.top:
            self._opaque_rows += _count_opaque_rows(strip.raster, self._engine.pool)
        return strip.raster

    def _stages(self, format: PixelFormat) -> list[Stage]:
        """Return the stages of the blur, for pixels that are taken to be in `format`."""
        return self._engine.backend.stages(self._size, self._blur, format, format, Mixing.NONE)

    def _run(self, source: Replay, format: PixelFormat, top: int, bottom: int) -> Strips:
        """Blur the rows from `top` to `bottom`, taking the pixels to be in `format`.

        The strips cover the whole frame, but the other rows are undefined.
        """
        layout = format.layout
        strips = source.strips(layout, lambda strip: Raster(strip.raster.pixels, layout))
        frame = Frame(self._size, layout, strips)
        rows = (top, bottom)
        return self._engine.run(frame, self._blur, format, format, self._area, rows=rows).strips


def _count_opaque_rows(strip: Raster, pool: ThreadPool) -> int:
    """Return how many rows of a strip lie above its first pixel that is not opaque."""
    parts = row_ranges(strip.height, 1 + _PART_PIXELS // strip.width)
    counts = pool.map(lambda rows: backends.core.opaque_rows(strip.rows(*rows).pixels), parts)
    for (top, bottom), count in zip(parts, counts, strict=True):
        if top + count < bottom:
            return top + count
    return strip.height
