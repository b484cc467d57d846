"""One file's way through: read, blur, fit, write."""

import io
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import TYPE_CHECKING, BinaryIO

from gblur import formats
from gblur.areas.grey_map import Mask
from gblur.batch.tasks import Task, format_by_name
from gblur.engine import backends
from gblur.engine.engine import Engine
from gblur.engine.workers import Workers
from gblur.errors import Notice, Refusal, blaming, ignore
from gblur.files import outputs, sources
from gblur.files.paths import status
from gblur.formats.interface import Reading, Writing
from gblur.formats.table import PNG, Format, Holds
from gblur.image.picture import Picture
from gblur.pipeline import fit, losses
from gblur.pipeline.job import Blurring, Run, Stopwatch
from gblur.settings.settings import Settings

if TYPE_CHECKING:
    from gblur.reports.difference import Difference

Reserve = Callable[[int], None]  # blocks until the memory budget has room for so many pixels
Advance = Callable[[float], None]  # moves the progress bar by a share of one picture

# Most rows are read and written while they are blurred, so the blur moves most of the bar.
_OPENING_SHARE, _ROWS_SHARE, _CLOSING_SHARE = 0.1, 0.8, 0.1


class Pipeline:
    """Takes files through one set of settings. Threads may share it."""

    def __init__(self, settings: Settings, threads: int, advance: Advance) -> None:
        self.settings, self.threads, self.advance = settings, threads, advance
        self.backend = backends.current()
        self.mask = None
        if path := settings.mask_file:
            with blaming(path):
                frame = self._read(
                    io.BytesIO(sources.read_all(path)), ignore, ignore, Workers(1)
                ).frames[0]
                self.mask = Mask(frame, "mask" if settings.mask else "map")
        self.reference = (
            self._reopener(settings.reference_file) if settings.reference_file else None
        )

    def process(self, task: Task, notice: Notice, reserve: Reserve) -> list[Run]:
        settings = self.settings
        with (
            blaming(task.source),
            Workers(self.threads) as workers,
            sources.opened(task.source, notice) as source,
        ):
            engine = Engine(self.backend, workers)
            blurring = Blurring(settings, self.mask, self.reference, engine, notice)
            read = partial(self._read, notice=notice, reserve=reserve, workers=workers)
            if settings.compare:
                return self._compare(source, read, blurring, task)
            format = task.format or source.format or PNG
            if settings.in_place and format is not source.format:
                raise Refusal("is in a format that gblur cannot write; use -o, not --in-place")
            if settings.in_place and (entry := status(task.source)) and entry.st_nlink > 1:
                notice("it has another name by a hard link, and under that name it stays sharp")
            assert task.target
            with _pictures(source, read, task.target, format) as pictures:
                return [self._blur_to(task.target, format, pictures, blurring)]

    def _blur_to(
        self, target: str, format: Format, pictures: Iterator[Picture], blurring: Blurring
    ) -> Run:
        settings, notice = self.settings, blurring.notice
        stopwatch, run = Stopwatch(self.advance), None
        difference = _new_difference(settings)

        with outputs.writing_to(target, durable=settings.in_place) as next_file:
            for picture in pictures:
                self.advance(_OPENING_SHARE)
                fit.check(picture, format)
                run = run or blurring.run_of(settings.algorithm, picture)
                depths = [
                    fit.depth_for(frame.layout, format, settings.depth, notice)
                    for frame in picture.frames
                ]
                progress = stopwatch.progress(_ROWS_SHARE / len(picture.frames))
                blurred = blurring.blur(picture, depths, settings.algorithm, progress, difference)
                if settings.expand:
                    fit.check(blurred, format)
                with next_file() as file:
                    self._write(file, blurred, format, blurring.engine, notice)
                self.advance(_CLOSING_SHARE)

        assert run
        if difference and settings.error_map:
            from gblur.reports import drawings

            drawing = drawings.error_map(difference.worst())
            self._draw(drawing, settings.error_map, format_by_name(settings.error_map), blurring)
        errors = difference.errors() if difference else None
        return run._replace(seconds=stopwatch.seconds, errors=errors)

    def _compare(
        self,
        source: sources.Source,
        read: Callable[[BinaryIO], Picture],
        blurring: Blurring,
        task: Task,
    ) -> list[Run]:
        from gblur.pipeline.comparison import compare

        with sources.as_pages(source, read, PNG) as picture:
            runs, sheet = compare(picture, blurring, self.advance, with_sheet=bool(task.target))
        if sheet and task.target:
            self._draw(sheet, task.target, task.format, blurring)
        return runs

    def _read(self, file: BinaryIO, notice: Notice, reserve: Reserve, workers: Workers) -> Picture:
        total = 0

        def admit(pixels: int) -> None:
            nonlocal total
            total += pixels
            self.settings.admit(total)
            reserve(pixels)

        return formats.read(file, Reading(admit, notice, workers))

    def _reopener(self, path: str) -> Callable[[], Picture]:
        """Load a file that serves every task, and return a function that opens it anew."""
        with blaming(path):
            data = sources.read_all(path)

        def reopen() -> Picture:
            return self._read(io.BytesIO(data), ignore, ignore, Workers(1))

        with blaming(path):
            for frame in reopen().frames:  # a fault in it ends the run before anything is written
                frame.window().finish()
        return reopen

    def _write(
        self, file: BinaryIO, picture: Picture, format: Format, engine: Engine, notice: Notice
    ) -> None:
        losses.tell(picture, format, notice)
        fitted = fit.fit(picture, fit.Fitting(format, self.settings.linear, engine, notice))
        formats.write(file, fitted, Writing(format, self.settings.quality, notice, engine.workers))

    def _draw(self, drawing: Picture, path: str, format: Format | None, blurring: Blurring) -> None:
        with outputs.writing_to(path) as next_file, next_file() as file:
            self._write(file, drawing, format or PNG, blurring.engine, ignore)


@contextmanager
def _pictures(
    source: sources.Source, read: Callable[[BinaryIO], Picture], target: str, format: Format
) -> Iterator[Iterator[Picture]]:
    """Pictures in a row stay so where the target can take that. Elsewhere they become pages."""
    if Holds.STREAM in format.holds or outputs.is_pipe_or_device(target):
        yield map(read, source.files)
    else:
        with sources.as_pages(source, read, format) as picture:
            yield iter([picture])


def _new_difference(settings: Settings) -> "Difference | None":
    if not (settings.report or settings.error_map):
        return None
    from gblur.reports.difference import Difference

    return Difference(with_map=bool(settings.error_map))
