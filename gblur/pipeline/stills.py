"""The two ends of the pipeline for pictures: reading them, and fitting and writing them."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import BinaryIO

from gblur import formats
from gblur.errors import ignore
from gblur.files import outputs, sources
from gblur.formats.interface import Reading, Writing
from gblur.formats.table import DEFAULT_FORMAT, Format, Holds
from gblur.image.picture import Picture
from gblur.pipeline import fit
from gblur.pipeline.context import Context, Ends

_CLOSING_SHARE = 0.1  # of the progress bar


@contextmanager
def ends(source: sources.Source, target: str, format: Format, context: Context) -> Iterator[Ends]:
    """A stream's pictures come one by one if the output takes that, and else as pages of one."""

    def add(next_file: outputs.NextFile, picture: Picture) -> None:
        with next_file() as file:
            write(file, picture, format, context)
        context.advance(_CLOSING_SHARE)

    def writing(next_file: outputs.NextFile) -> AbstractContextManager[Callable[[Picture], None]]:
        return nullcontext(partial(add, next_file))

    stays_as_it_came = format == source.format and not source.is_pipe
    if stays_as_it_came or Holds.STREAM in format.holds or outputs.is_pipe_or_device(target):
        yield Ends(_one_by_one(source, context), writing, context.advance)
    else:
        with sources.as_pages(source, partial(read, context=context), format) as pages:
            yield Ends(iter([pages]), writing, context.advance)


def _one_by_one(source: sources.Source, context: Context) -> Iterator[Picture]:
    """Read a stream's pictures. Each takes the place in memory of the one before it.

    A pipe never waits for the memory budget. The program that feeds it may also feed the pipe
    that holds the budget, and then neither would ever go on.
    """
    unreserved = context._replace(reserve=ignore)
    for number, file in enumerate(source.files):
        yield read(file, unreserved if number > 0 or source.is_pipe else context)


def read(file: BinaryIO, context: Context) -> Picture:
    total = 0

    def admit(pixels: int) -> None:
        nonlocal total
        total += pixels
        context.options.check_pixels(total)
        context.reserve(pixels)

    return formats.read(file, Reading(admit, context.notice, context.lose, context.engine.pool))


def write(file: BinaryIO, picture: Picture, format: Format, context: Context) -> None:
    fit.tell_of_losses(picture, format, context.notice)
    fit.tell_of_names(picture, format, context.notice)
    writing = Writing(format, context.options.quality, context.notice, context.engine.pool)
    formats.write(file, fit.fit(picture, format, context), writing)


def write_drawing(drawing: Picture, path: str, format: Format | None, context: Context) -> None:
    with outputs.writing_to(path) as next_file, next_file() as file:
        write(file, drawing, format or DEFAULT_FORMAT, context._replace(notice=ignore))
