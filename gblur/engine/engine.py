"""The engine: a backend and the threads that run it.

A method that takes a frame returns a new frame at once. The work is done later, as the new frame's
strips are read.
"""

from functools import partial
from typing import NamedTuple

from gblur.algorithms.auto import NO_BLUR
from gblur.algorithms.blur import Blur
from gblur.engine.areas import Area
from gblur.engine.backends import Backend
from gblur.engine.scheduling import Allocate, Progress, Work, run_stages
from gblur.engine.stage import Mixing, PixelFormat
from gblur.errors import ignore
from gblur.image.color.curves import SRGB, Curves
from gblur.image.picture import Frame
from gblur.image.raster import Depth, Raster, Rectangle
from gblur.image.strips import Placed, Strips
from gblur.threads import ThreadPool


class Engine(NamedTuple):
    """Blurs and converts frames, with one backend and a pool of threads."""

    backend: Backend
    pool: ThreadPool
    progress: Progress = ignore
    allocate: Allocate = Raster.blank  # gives the memory for each strip of a result

    def run(
        self,
        frame: Frame,
        blur: Blur,
        source: PixelFormat,
        target: PixelFormat,
        area: Area | None = None,
        backdrop: Frame | None = None,
        rows: tuple[int, int] | None = None,
    ) -> Frame:
        """Return the frame decoded from the `source` format, blurred, and encoded as `target`.

        Only `area` is blurred, if given. Outside it the result shows `backdrop`, which by default
        is the frame itself. If `rows` gives a top and a bottom, the other rows are left undefined.
        """

        def strips() -> Strips:
            pixels = frame
            behind = None
            if area:
                pixels, sharp = (frame, backdrop) if backdrop else frame.forked()
                behind = self.convert(sharp, target.layout.depth)
            part = area or Area([Rectangle(0, 0, *frame.size)])
            stages = part.stages(self.backend, frame.size, blur, source, target)
            work = Work(self.pool, self.progress, self.allocate)
            yield from run_stages(pixels, stages, part, rows or (0, frame.height), behind, work)

        return frame._replace(layout=target.layout, strips=strips())

    def recode(self, raster: Raster, source: PixelFormat, target: PixelFormat) -> Raster:
        """Convert one strip from the `source` format to `target`, at once and on this thread."""
        (stage,) = self.backend.stages(raster.size, NO_BLUR, source, target, Mixing.NONE)
        result = Placed(0, Raster.blank(raster.size, target.layout))
        stage.blur_tile([Placed(0, raster)], result, Rectangle(0, 0, *raster.size), None)
        return result.raster

    def convert(self, frame: Frame, depth: Depth, *, dither: bool = False) -> Frame:
        """Return the frame with samples of another type, `depth`.

        Floats that become 8- or 16-bit levels are clipped and sRGB-encoded.
        """
        layout = frame.layout
        if layout.depth == depth:
            return frame
        if depth.is_float:
            return frame.mapped(lambda strip: strip.with_array(strip.array().astype(depth.code)))
        if not layout.depth.has_levels:
            from gblur.engine import number_conversion  # needs NumPy

            frame = frame.mapped(partial(number_conversion.clipped, depth=depth))

        needs_curve = layout.depth.is_float and layout.model in ("grey", "RGB")
        # Without a curve, alpha is a channel like any other, and the colour under it survives.
        source = PixelFormat(frame.layout._replace(alpha=layout.alpha and needs_curve))
        curves = (SRGB,) if needs_curve else ()
        target = PixelFormat(source.layout.with_depth(depth), curves, dither)
        converted = self.silent().run(frame, NO_BLUR, source, target)
        return converted.mapped(lambda strip: Raster(strip.pixels, layout.with_depth(depth)))

    def on_white(self, frame: Frame, curves: Curves) -> Frame:
        """Lay a frame over white, mixing in linear light. Its alpha becomes opaque."""
        if frame.layout.depth.has_levels:
            source = PixelFormat(frame.layout, curves)
            return self.silent().run(frame, NO_BLUR, source, source._replace(on_white=True))
        from gblur.engine import number_conversion  # needs NumPy

        return frame.mapped(number_conversion.on_white)

    def silent(self) -> "Engine":
        """Return an engine whose work does not count towards the blur's time or progress."""
        return self._replace(progress=ignore)
