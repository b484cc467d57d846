"""Reading and writing pictures. `video.py` does the same for videos."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import BinaryIO

from gblur import formats
from gblur.errors import ignore
from gblur.files import outputs, sources
from gblur.formats.interface import Reading, Writing
from gblur.formats.table import DEFAULT_FORMAT, Format, Holds
from gblur.image.picture import Picture
from gblur.pipeline import fit, losses
from gblur.pipeline.context import AddPicture, Context, ReaderAndWriter

_PROGRESS_OF_CLOSING = 0.1  # a part of the progress bar


@contextmanager
def opened(
    source: sources.Source, target: str | None, format: Format, context: Context
) -> Iterator[ReaderAndWriter]:
    """Give the source's pictures, and the way to write them in a format.

    A stream's pictures come one by one if the output takes them so, and else as pages of one.
    """

    def add_picture(next_file: outputs.NextFile, picture: Picture) -> None:
        with next_file() as file:
            write(file, picture, format, context)
        context.advance(_PROGRESS_OF_CLOSING)

    def writing(next_file: outputs.NextFile) -> AbstractContextManager[AddPicture]:
        return nullcontext(partial(add_picture, next_file))

    if context.options.compare or not target:  # all pages are measured, whatever the sheet's format
        format = DEFAULT_FORMAT
    elif _takes_a_stream(source, target, format):
        yield ReaderAndWriter(_one_by_one(source, context), writing, context.advance)
        return
    with sources.as_pages(source, partial(read, context=context), format) as pages:
        yield ReaderAndWriter(iter([pages]), writing, context.advance)


def _takes_a_stream(source: sources.Source, target: str, format: Format) -> bool:
    """Tell whether the output can hold several pictures in a row."""
    stays_as_it_came = format == source.format and not source.is_pipe
    return stays_as_it_came or Holds.STREAM in format.holds or outputs.is_pipe_or_device(target)


def _one_by_one(source: sources.Source, context: Context) -> Iterator[Picture]:
    """Read a stream's pictures. Each takes the place in memory of the one before it.

    A pipe never waits for the memory budget. The program that feeds it may also feed the pipe
    that holds the budget, and then neither would ever go on.
    """
    unreserved = context._replace(reserve=ignore)
    for number, file in enumerate(source.files):
        yield read(file, unreserved if number > 0 or source.is_pipe else context)


def read(file: BinaryIO, context: Context) -> Picture:
    """Open one picture, within --max-pixels and the memory budget."""
    total_pixels = 0

    def admit(pixels: int) -> None:
        nonlocal total_pixels
        total_pixels += pixels
        context.options.check_pixels(total_pixels)
        context.reserve(pixels)

    reading = Reading(admit, context.notices.remark, context.lose, context.engine.pool)
    return formats.read(file, reading)


def write(file: BinaryIO, picture: Picture, format: Format, context: Context) -> None:
    """Fit a picture to a format and write it, with a notice for whatever is lost."""
    notify = context.notices.remark
    losses.tell_of_losses(picture, format, notify)
    losses.tell_of_names(picture, format, notify)
    writing = Writing(format, context.options.quality, notify, context.engine.pool)
    formats.write(file, fit.fit(picture, format, context), writing)


def write_drawing(drawing: Picture, path: str, format: Format | None, context: Context) -> None:
    """Write an error map or the sheet of --compare to a file of its own."""
    with outputs.writing_to(path) as next_file, next_file() as file:
        write(file, drawing, format or DEFAULT_FORMAT, context.without_notices())
