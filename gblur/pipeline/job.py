"""Applying the settings to a picture: a recipe for each frame, and a reference to measure by."""

import math
import threading
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

from gblur.algorithms.blur import Algorithm
from gblur.algorithms.edges import Edge
from gblur.areas.finding import area_in
from gblur.areas.grey_map import Mask
from gblur.engine.engine import Engine
from gblur.engine.recipe import Recipe
from gblur.engine.scheduling import Progress
from gblur.errors import Notice, Refusal
from gblur.formats.metadata import exif, scientific
from gblur.image.canvas import expanded
from gblur.image.channels import with_alpha
from gblur.image.depth import Depth
from gblur.image.picture import Frame, Picture
from gblur.pipeline.fit import as_positive
from gblur.settings.settings import Settings

if TYPE_CHECKING:
    from gblur.reports.difference import Difference, Errors

_MARGIN_SIGMAS = 3  # of --expand; there, 8-bit alpha has fallen to 0
_MOST_SIGMA_ERROR = 0.2  # beyond this share, the user hears that a kernel is not what was asked


class Run(NamedTuple):
    """One algorithm's blur of one file. σ is along x and y of the first frame as displayed."""

    algorithm: Algorithm
    sigma: tuple[float, float]
    actual_sigma: tuple[float, float]
    seconds: float = 0
    errors: "Errors | None" = None


class Stopwatch:
    """Adds up the time of the blur alone, though decoding and encoding go on between its tiles."""

    def __init__(self, advance: Callable[[float], None]) -> None:
        self.seconds = 0.0
        self._advance, self._lock = advance, threading.Lock()

    def progress(self, share_of_bar: float) -> Progress:
        """Return what the engine reports to, for a frame that is so much of the progress bar."""

        def after_tile(share: float, seconds: float) -> None:
            with self._lock:
                self.seconds += seconds
            self._advance(share * share_of_bar)

        return after_tile


class Blurring(NamedTuple):
    """All that the frames of one file are blurred with."""

    settings: Settings
    mask: Mask | None  # or the map of σ
    open_reference: Callable[[], Picture] | None  # if the reference is a file
    engine: Engine
    notice: Notice

    def run_of(self, algorithm: Algorithm, picture: Picture) -> Run:
        """Say what σ an algorithm will have, with a notice if that is not what was asked."""
        sigma = self.settings.sigma_for(picture.frames[0].size)
        x, y = map(self.settings.blur(algorithm, sigma).actual_sigma, sigma)
        for asked, actual in zip(sigma, (x, y), strict=True):
            is_off = abs(actual - asked) > _MOST_SIGMA_ERROR * asked
            if is_off and algorithm.is_coarse and not self.settings.compare:
                self.notice(
                    f"{algorithm.name} gives sigma {actual:.2f}, not {asked:g}; use -a auto"
                )
        return Run(algorithm, sigma, (x, y))

    def blur(
        self,
        picture: Picture,
        depths: list[Depth],
        algorithm: Algorithm,
        progress: Progress,
        difference: "Difference | None" = None,
    ) -> Picture:
        """Blur every frame to its depth. With `difference`, measure the rows as they go by."""
        engine = self.engine._replace(progress=progress)
        frames = picture.frames
        if difference:
            frames, expected = self.with_expected(frames, depths)
        frames = [
            self.blur_frame(frame, depth, algorithm, engine, self.settings.dither)
            for frame, depth in zip(frames, depths, strict=True)
        ]
        if self.settings.expand:
            self.settings.admit(sum(frame.width * frame.height for frame in frames))
        if difference:
            frames = [
                difference.watch(*pair, engine) for pair in zip(frames, expected, strict=True)
            ]
        return picture._replace(frames=frames)

    def with_expected(
        self, frames: list[Frame], depths: list[Depth]
    ) -> tuple[list[Frame], list[Frame]]:
        """Return the frames again, and those that a report measures their blur against."""
        if self.open_reference:
            expected = self.open_reference().frames
            if len(expected) != len(frames):
                raise Refusal(f"has {len(frames)} frames, but the reference has {len(expected)}")
            return frames, expected
        from gblur.reports.reference import REFERENCE

        algorithm, engine = (
            self.settings.reference_algorithm,
            Engine(REFERENCE, self.engine.workers),
        )
        assert algorithm
        forks = [frame.forked() for frame in frames]
        return [ours for ours, _ in forks], [
            self.blur_frame(theirs, depth, algorithm, engine, dither=False)
            for (_, theirs), depth in zip(forks, depths, strict=True)
        ]

    def blur_frame(
        self, frame: Frame, depth: Depth, algorithm: Algorithm, engine: Engine, dither: bool
    ) -> Frame:
        if frame.layout.depth.is_float and depth.has_levels:
            frame = as_positive(frame)
        settings, layout, metadata = self.settings, frame.layout, frame.metadata
        blur = settings.blur(algorithm, settings.sigma_for(frame.size), metadata.orientation)
        curves = metadata.color.curves_for(layout) if settings.linear else ()
        area = area_in(frame, settings, self.mask, self.notice)
        if Edge.TRANSPARENT in blur.edges:
            frame = frame.mapped(with_alpha)
        if settings.expand:
            x, y = (math.ceil(_MARGIN_SIGMAS * sigma) for sigma in blur.sigma)
            metadata = scientific.with_margin(metadata, x, y)
            frame = expanded(
                frame._replace(metadata=metadata._replace(exif=exif.without_size(metadata.exif))),
                x,
                y,
            )
        blurred = engine.blur(frame, Recipe(blur, depth, curves, curves, dither), area)
        metadata = blurred.metadata
        if metadata.scientific and (
            settings.expand or (depth, blurred.layout.channels) != (layout.depth, layout.channels)
        ):
            metadata = scientific.without_layout(metadata)
        if layout.depth.is_float and depth.has_levels and layout.model in ("grey", "RGB"):
            metadata = metadata._replace(color=metadata.color.srgb_encoded())
        return blurred._replace(metadata=metadata.stripped() if settings.strip else metadata)
