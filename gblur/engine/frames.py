"""What the engine does to a frame: blur it, change its depth, or lay it on white.

Each returns a new frame at once, and does the work as that frame's bands are read.
"""

from functools import partial
from typing import NamedTuple

from gblur.engine.area import Area
from gblur.engine.backends import Backend
from gblur.engine.recipe import NO_BLUR, Recipe
from gblur.engine.stream import Patch, Progress, no_progress, rows_read_for, run_stages
from gblur.engine.workers import Workers
from gblur.image.bands import Bands
from gblur.image.color.curves import SRGB, Curves
from gblur.image.depth import Depth
from gblur.image.picture import Frame
from gblur.image.raster import Layout, Raster


class Engine(NamedTuple):
    backend: Backend
    workers: Workers
    progress: Progress = no_progress

    def blur(self, frame: Frame, recipe: Recipe, area: Area | None = None) -> Frame:
        """Blur a frame, or only an area of it."""
        own = frame.layout.depth
        recipe = recipe._replace(is_mixed=bool(area and area.shares))
        if any(recipe.blur.sigma):
            # The blur rounds straight to the wanted depth, unless numbers must first be clipped,
            # or an area would be mixed with pixels that are rounded already.
            is_direct = own.has_levels and not (area and recipe.depth.bits < own.bits)
            frame = self._run(frame, recipe if is_direct else recipe._replace(depth=own), area)
        return self.convert(frame, recipe.depth, dither=recipe.dither)

    def convert(self, frame: Frame, depth: Depth, *, dither: bool = False) -> Frame:
        """Change the depth. On the way to levels, floats are clipped and sRGB-encoded."""
        layout = frame.layout
        if layout.depth == depth:
            return frame
        if depth.is_float:
            return frame.mapped(lambda band: band.with_array(band.array().astype(depth.code)))
        if not layout.depth.has_levels:
            from gblur.engine import floats

            frame = frame.mapped(partial(floats.clipped, depth=depth))

        is_light = layout.depth.is_float and layout.model in ("grey", "RGB")
        recipe = Recipe(NO_BLUR, depth, encode=(SRGB,) if is_light else (), dither=dither)
        # Without a curve alpha is a channel like any other, and colour under it survives.
        weighted = frame.layout._replace(alpha=layout.alpha and is_light)
        converted = self._silent()._run_stages(_relabelled(frame, weighted), recipe, None)
        return _relabelled(converted, layout.with_depth(depth))

    def on_white(self, frame: Frame, curves: Curves) -> Frame:
        """Lay a frame over white, mixing in linear light. Its alpha becomes opaque."""
        depth = frame.layout.depth
        if depth.has_levels:
            recipe = Recipe(NO_BLUR, depth, curves, curves, on_white=True)
            return self._silent()._run_stages(frame, recipe, None)
        from gblur.engine import floats

        return frame.mapped(floats.on_white)

    def _silent(self) -> "Engine":
        """Return an engine whose work does not count as the blur's."""
        return self._replace(progress=no_progress)

    def _run(self, frame: Frame, recipe: Recipe, area: Area | None) -> Frame:
        if frame.layout.depth.has_levels:
            return self._run_stages(frame, recipe, area)
        from gblur.engine import floats

        working = self.backend.floats
        recipe = recipe._replace(depth=working)

        def rows_read(bottom: int) -> int:
            stages = self.backend.stages(frame.size, frame.layout.with_depth(working), recipe)
            return rows_read_for(stages, bottom)

        blur = partial(self._run_stages, recipe=recipe, area=area)
        return floats.through_floats(frame, working, blur, rows_read, self.workers)

    def _run_stages(self, frame: Frame, recipe: Recipe, area: Area | None) -> Frame:
        def bands() -> Bands:
            source, patch = frame, None
            if area:
                source, sharp = frame.forked()
                patch = Patch(area, self.convert(sharp, recipe.depth))
            stages = self.backend.stages(frame.size, frame.layout, recipe)
            yield from run_stages(source, stages, patch, self.workers, self.progress)

        return frame._replace(layout=frame.layout.with_depth(recipe.depth), bands=bands())


def _relabelled(frame: Frame, layout: Layout) -> Frame:
    return frame.mapped(lambda band: Raster(band.pixels, layout))
