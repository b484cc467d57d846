"""The engine: a backend and the threads that run it.

Each method returns a new frame at once. The work is done as that frame's strips are read.
"""

from functools import partial
from typing import NamedTuple

from gblur.algorithms.auto import NO_BLUR
from gblur.algorithms.blur import Blur
from gblur.engine.area import Area, Mixing
from gblur.engine.backends import Backend
from gblur.engine.coding import PixelFormat
from gblur.engine.scheduling import Patch, Progress, run_stages
from gblur.errors import ignore
from gblur.image.color.curves import SRGB, Curves
from gblur.image.picture import Frame
from gblur.image.raster import Depth, Raster
from gblur.image.strips import Strips
from gblur.threads import ThreadPool


class Engine(NamedTuple):
    backend: Backend
    pool: ThreadPool
    progress: Progress = ignore

    def run(
        self,
        frame: Frame,
        blur: Blur,
        source: PixelFormat,
        target: PixelFormat,
        area: Area | None = None,
        backdrop: Frame | None = None,
    ) -> Frame:
        """Decode a frame, blur it, and encode it.

        Outside the area, the result shows `backdrop`. By default that is the frame itself.
        """

        def strips() -> Strips:
            pixels, patch = frame, None
            if area:
                pixels, sharp = (frame, backdrop) if backdrop else frame.forked()
                patch = Patch(area, self.convert(sharp, target.layout.depth))
            if area and area.scales:
                from gblur.engine import ladder  # needs NumPy

                stages = [ladder.stage(frame.size, blur, source, target, area, self.backend)]
            else:
                mixing = area.mixing if area else Mixing.NONE
                stages = self.backend.stages(frame.size, blur, source, target, mixing)
            yield from run_stages(pixels, stages, patch, self.pool, self.progress)

        return frame._replace(layout=target.layout, strips=strips())

    def convert(self, frame: Frame, depth: Depth, *, dither: bool = False) -> Frame:
        """Change the depth. Floats that become levels are clipped and sRGB-encoded."""
        layout = frame.layout
        if layout.depth == depth:
            return frame
        if depth.is_float:
            return frame.mapped(lambda strip: strip.with_array(strip.array().astype(depth.code)))
        if not layout.depth.has_levels:
            from gblur.engine import floats  # needs NumPy

            frame = frame.mapped(partial(floats.clipped, depth=depth))

        needs_curve = layout.depth.is_float and layout.model in ("grey", "RGB")
        # Without a curve, alpha is a channel like any other, and the colour under it survives.
        source = PixelFormat(frame.layout._replace(alpha=layout.alpha and needs_curve))
        target = PixelFormat(
            source.layout.with_depth(depth), (SRGB,) if needs_curve else (), dither
        )
        converted = self.silent().run(frame, NO_BLUR, source, target)
        return converted.mapped(lambda strip: Raster(strip.pixels, layout.with_depth(depth)))

    def on_white(self, frame: Frame, curves: Curves) -> Frame:
        """Lay a frame over white, mixing in linear light. Its alpha becomes opaque."""
        if frame.layout.depth.has_levels:
            source = PixelFormat(frame.layout, curves)
            return self.silent().run(frame, NO_BLUR, source, source._replace(on_white=True))
        from gblur.engine import floats  # needs NumPy

        return frame.mapped(floats.on_white)

    def silent(self) -> "Engine":
        """Return an engine whose work does not count towards the blur's time or progress."""
        return self._replace(progress=ignore)
