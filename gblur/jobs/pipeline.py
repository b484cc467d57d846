"""One file: read, blur, write, report."""

import time
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, NamedTuple

from gblur import formats
from gblur.algorithms import ALGORITHMS, BINOMIAL, Algorithm
from gblur.engine import core as engine
from gblur.engine.recipe import Recipe
from gblur.errors import Refusal, blaming
from gblur.formats.table import PNG, Format
from gblur.image import orientation
from gblur.image.picture import Frame, Notice, Picture, Reading, Writing
from gblur.image.raster import FLOATS, TOP_LEVEL
from gblur.jobs import files, fit
from gblur.jobs.selection import Render, Selection
from gblur.jobs.settings import Settings
from gblur.jobs.tasks import Task, format_by_name

if TYPE_CHECKING:
    from gblur.reports.difference import Errors

Reserve = Callable[[int], None]  # hears of pixels before they are allocated, and may wait


def _ignore(_: object) -> None:
    pass


class Run(NamedTuple):
    """One algorithm's blur of one file. σ is along x and y of the first frame as displayed."""

    algorithm: Algorithm
    sigma: tuple[float, float]
    actual_sigma: tuple[float, float]
    seconds: float
    errors: "Errors | None" = None


class Pipeline:
    """Takes files through one set of settings. Threads may share it."""

    def __init__(self, settings: Settings, threads: int, progress: engine.Progress) -> None:
        self.settings, self.threads, self.progress = settings, threads, progress
        mask = self._load_named(settings.mask).frames[0] if settings.mask else None
        with blaming(settings.mask or ""):
            self.selection = Selection(settings.region, mask, settings.invert)
        self.reference = None
        if settings.reference and not settings.reference_algorithm:
            self.reference = self._load_named(settings.reference)

    def process(self, task: Task, notice: Notice, reserve: Reserve) -> list[Run]:
        settings = self.settings
        measured = bool(settings.report or settings.error_map or settings.compare)
        with blaming(task.source):
            # Decoding overlaps with the blur, unless that is to be measured or timed alone.
            picture = self._load(task.source, notice, reserve, not (measured or settings.json))
            format = task.format or (None if settings.compare else picture.format) or PNG
            if settings.in_place and format is not picture.format:
                raise Refusal("is in a format that gblur cannot write; use -o, not --in-place")
            if settings.linear and picture.frames[0].metadata.color.hdr:
                notice("it is HDR, which is blurred as if its curve were sRGB's")
            if settings.compare:
                return self._compare(picture, task.target, format)

            fit.check(picture, format)
            rasters = (frame.raster for frame in picture.frames)
            samples = [fit.sample_for(each, format, settings.depth, notice) for each in rasters]
            expected = self._expected(picture, samples) if measured else None
            picture, run = self._blur(picture, samples, settings.algorithm, reuse=True)
            _check_spread(run, notice)
            if expected:
                from gblur.reports import difference as report

                difference = report.difference(picture, expected)
                run = run._replace(errors=difference.errors)
            assert task.target
            self._save(picture, task.target, format, notice)
            if path := settings.error_map:
                from gblur.reports import drawings

                self._save(drawings.error_map(difference), path, format_by_name(path) or PNG)
        return [run]

    def _load_named(self, path: str) -> Picture:
        with blaming(path):
            return self._load(path, _ignore, _ignore, defer=False)

    def _load(self, path: str, notice: Notice, reserve: Reserve, defer: bool) -> Picture:
        total, limit = 0, self.settings.max_pixels

        def admit(pixels: int) -> None:
            nonlocal total
            total += pixels
            if total > limit:
                excess = f"{total:,} pixels is over the limit of {limit:,}"
                raise Refusal(f"{excess}; raise it with --max-pixels")
            reserve(pixels)

        found = files.status(path)
        reserve(found.st_size // 8 if found else 0)  # a pixel in flight takes about 8 bytes
        return formats.read(files.read(path), Reading(admit, notice), defer=defer)

    def _blur(
        self, picture: Picture, samples: list[str], algorithm: Algorithm, *, reuse: bool
    ) -> tuple[Picture, Run]:
        parts = len(picture.frames) * (len(ALGORITHMS) if self.settings.compare else 1)

        def progress(share: float) -> None:
            self.progress(share / parts)

        render = partial(engine.render, threads=self.threads, progress=progress, fill=picture.fill)
        start = time.perf_counter()
        frames = [
            self._blur_frame(frame, sample, algorithm, render, self.settings.dither, reuse)
            for frame, sample in zip(picture.frames, samples, strict=True)
        ]
        seconds = time.perf_counter() - start
        sigma = self.settings.sigma_for(frames[0].raster.size)
        x, y = map(self.settings.blur(algorithm, sigma).actual_sigma, sigma)
        return picture._replace(frames=frames, fill=None), Run(algorithm, sigma, (x, y), seconds)

    def _blur_frame(
        self,
        frame: Frame,
        sample: str,
        algorithm: Algorithm,
        render: Render,
        dither: bool,
        reuse: bool,
    ) -> Frame:
        raster, found, duration = frame
        x, y = self.settings.sigma_for(raster.size)
        sigma = (y, x) if orientation.swaps_axes(found.orientation) else (x, y)
        curves = found.color.curves_for(raster) if self.settings.linear else ()
        recipe = Recipe(self.settings.blur(algorithm, sigma), sample, curves, curves, dither)
        result = self.selection.area_in(frame).blur(raster, recipe, render, reuse=reuse)
        if raster.sample in FLOATS and sample in TOP_LEVEL and raster.model in ("grey", "RGB"):
            found = found._replace(color=found.color.srgb_encoded())
        return Frame(result, found.stripped() if self.settings.strip else found, duration)

    def _expected(self, picture: Picture, samples: list[str]) -> list[Frame]:
        """Return the frames that a report measures against."""
        if self.reference:
            return self.reference.frames
        from gblur.reports import difference as report

        algorithm = self.settings.reference_algorithm
        assert algorithm
        return [
            self._blur_frame(frame, sample, algorithm, report.render, dither=False, reuse=False)
            for frame, sample in zip(picture.frames, samples, strict=True)
        ]

    def _compare(self, picture: Picture, target: str | None, format: Format) -> list[Run]:
        from gblur.reports import difference as report
        from gblur.reports import drawings

        depth = {8: "B", 16: "H"}.get(self.settings.depth or 0)
        samples = [depth or frame.raster.sample for frame in picture.frames]
        expected = self._expected(picture, samples)
        runs, columns = [], []
        for algorithm in ALGORITHMS:
            blurred, run = self._blur(picture, samples, algorithm, reuse=False)
            difference = report.difference(blurred, expected)
            runs.append(run._replace(errors=difference.errors))
            if target:
                columns.append(drawings.column(runs[-1], blurred.frames[0], difference))
        if target:
            self._save(drawings.sheet(columns), target, format)
        return runs

    def _save(self, picture: Picture, path: str, format: Format, notice: Notice = _ignore) -> None:
        fitted = fit.fit(picture, format, self.settings.linear, notice)
        parts = formats.write(fitted, Writing(format, self.settings.quality, self.threads, notice))
        with blaming(path):
            files.write(path, parts, durable=self.settings.in_place)


def _check_spread(run: Run, notice: Notice) -> None:
    if run.algorithm.option == "passes" or run.algorithm is BINOMIAL:
        for asked, actual in zip(run.sigma, run.actual_sigma, strict=True):
            if abs(actual - asked) > 0.2 * asked:
                notice(f"{run.algorithm.name} gives sigma {actual:.2f}, not {asked:g}; use -a auto")
