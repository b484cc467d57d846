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

_PROGRESS_OF_CLOSING = 0.1  # the fraction of a picture's progress bar for finishing its file


@contextmanager
def opened(
    source: sources.Source, target: str | None, format: Format, context: Context
) -> Iterator[ReaderAndWriter]:
    """Give a reader of the source's pictures, and a writer for them in `format`.

    If the output can take a stream, the pictures come one by one. Otherwise they are gathered as
    the pages of a single picture.
    """

    def add_picture(next_file: outputs.NextFile, picture: Picture) -> None:
        with next_file() as file:
            write(file, picture, format, context)
        context.advance(_PROGRESS_OF_CLOSING)

    def writing(next_file: outputs.NextFile) -> AbstractContextManager[AddPicture]:
        return nullcontext(partial(add_picture, next_file))

    if context.options.compare or not target:
        # All pages are measured, even if the format of the sheet of --compare holds only one.
        format = DEFAULT_FORMAT
    elif _takes_a_stream(source, target, format):
        yield ReaderAndWriter(_one_by_one(source, context), writing, context.advance)
        return
    with sources.as_pages(source, partial(read, context=context), format) as pages:
        yield ReaderAndWriter(iter([pages]), writing, context.advance)


def _takes_a_stream(source: sources.Source, target: str, format: Format) -> bool:
    """Tell whether the output can hold several pictures in a row."""
    is_file_in_same_format = format == source.format and not source.is_pipe
    format_holds_streams = Holds.STREAM in format.holds
    return is_file_in_same_format or format_holds_streams or outputs.is_pipe_or_device(target)


def _one_by_one(source: sources.Source, context: Context) -> Iterator[Picture]:
    """Yield a stream's pictures, and reserve memory only for the first picture of a file.

    Each later picture reuses the memory of the one before it. A pipe reserves none, because waiting
    could deadlock: the program that feeds this pipe may also feed another input, which holds the
    memory budget.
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
