"""What the engine does to a frame: blur it, change its depth, or lay it on white.

Each returns a new frame at once, and does the work as that frame's bands are read.
"""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from gblur.algorithms.edges import Edge
from gblur.engine.area import Area, selected
from gblur.engine.backends import Backend
from gblur.engine.recipe import NO_BLUR, Recipe
from gblur.engine.scheduling import Patch, Progress, no_progress, rows_read_for, run_stages
from gblur.engine.workers import Workers
from gblur.image.bands import Bands, Placed
from gblur.image.color.curves import SRGB, Curves
from gblur.image.depth import Depth
from gblur.image.picture import Frame
from gblur.image.raster import Layout, Raster, Rectangle

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gblur.engine.weighted_mean import FindHoles


class Engine(NamedTuple):
    backend: Backend
    workers: Workers
    progress: Progress = no_progress

    def blur(self, frame: Frame, recipe: Recipe, area: Area | None = None) -> Frame:
        """Blur a frame, or only an area of it."""
        own, holes = frame.layout.depth, frame.metadata.holes
        recipe = recipe._replace(is_mixed=bool(area and area.is_soft))
        if holes:
            frame, original = frame.forked()
        if any(recipe.blur.sigma):
            # The blur rounds straight to the wanted depth, unless numbers must first be clipped,
            # or an area would be mixed with pixels that are rounded already.
            is_direct = own.has_levels and not (area and recipe.depth.bits < own.bits)
            blur = self._blur_levels if own.has_levels else self._blur_numbers
            frame = blur(frame, recipe if is_direct else recipe._replace(depth=own), area)
        frame = self.convert(frame, recipe.depth, dither=recipe.dither)
        if area:
            whole = Rectangle(0, 0, *frame.size)
            frame = frame._replace(sharp_pixels=lambda: selected(area, whole)[..., 0] == 0)
        if holes:
            from gblur.engine.holes import restored

            return restored(frame, original, holes)
        return frame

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
        converted = self.silent().run_stages(_relabelled(frame, weighted), recipe, None)
        return _relabelled(converted, layout.with_depth(depth))

    def on_white(self, frame: Frame, curves: Curves) -> Frame:
        """Lay a frame over white, mixing in linear light. Its alpha becomes opaque."""
        depth = frame.layout.depth
        if depth.has_levels:
            recipe = Recipe(NO_BLUR, depth, curves, curves, on_white=True)
            return self.silent().run_stages(frame, recipe, None)
        from gblur.engine import floats

        return frame.mapped(floats.on_white)

    def silent(self) -> "Engine":
        """Return an engine whose work does not count as the blur's."""
        return self._replace(progress=no_progress)

    def _blur_levels(self, frame: Frame, recipe: Recipe, area: Area | None) -> Frame:
        if not (holes := frame.metadata.holes):
            return self._blur_part(frame, recipe, area, None)
        from gblur.engine.holes import declared_in

        return self._blur_part(frame, recipe, area, partial(declared_in, holes=holes))

    def _blur_numbers(self, frame: Frame, recipe: Recipe, area: Area | None) -> Frame:
        import numpy as np

        from gblur.engine import floats

        working = self.backend.floats
        recipe = recipe._replace(depth=working)

        def blur(source: Frame, has_nan: Callable[[], bool] | None) -> Frame:
            def holes_in(band: Placed) -> "NDArray[Any] | None":
                return np.isnan(band.raster.array()) if has_nan and has_nan() else None

            return self._blur_part(source, recipe, area, holes_in if has_nan else None)

        def rows_read(bottom: int) -> int:
            widest = recipe._replace(in_one_pass=bool(area and area.scales))  # a ladder's top rung
            stages = self.backend.stages(frame.size, frame.layout.with_depth(working), widest)
            return rows_read_for(stages, bottom)

        fades_out = Edge.TRANSPARENT in recipe.blur.edges
        return floats.through_floats(frame, working, blur, rows_read, self.workers, fades_out)

    def _blur_part(
        self, frame: Frame, recipe: Recipe, area: Area | None, holes_in: "FindHoles | None"
    ) -> Frame:
        # The rungs of a ladder are mixed in the target, and a reference must not round them.
        if holes_in or (area and (area.isolates or (area.scales and self.backend.is_reference))):
            from gblur.engine import weighted_mean

            return weighted_mean.blur(self, frame, recipe, area, holes_in)
        return self.run_stages(frame, recipe, area)

    def run_stages(
        self, frame: Frame, recipe: Recipe, area: Area | None, backdrop: Frame | None = None
    ) -> Frame:
        """Outside an area, the result shows `backdrop`; by default that is the frame itself."""

        def bands() -> Bands:
            source, patch = frame, None
            if area:
                source, sharp = (frame, backdrop) if backdrop else frame.forked()
                patch = Patch(area, self.convert(sharp, recipe.depth))
            if area and area.scales:
                from gblur.engine import ladder

                stages = [ladder.stage(frame.size, frame.layout, recipe, area.scales, self.backend)]
            else:
                stages = self.backend.stages(frame.size, frame.layout, recipe)
            yield from run_stages(source, stages, patch, self.workers, self.progress)

        layout = frame.layout.with_depth(recipe.depth)
        layout = layout._replace(alpha=layout.alpha and not recipe.to_light)
        return frame._replace(layout=layout, bands=bands())


def _relabelled(frame: Frame, layout: Layout) -> Frame:
    return frame.mapped(lambda band: Raster(band.pixels, layout))
