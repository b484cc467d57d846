"""Opening an input, which holds one picture, a stream of them, or text."""

import io
import math
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from itertools import chain, islice
from typing import BinaryIO, NamedTuple

from gblur.errors import Refusal, blaming
from gblur.files import pipes
from gblur.files.paths import status
from gblur.files.pipes import STREAM
from gblur.formats import image_stream
from gblur.formats.binary import section
from gblur.formats.interface import decoding
from gblur.formats.pipe_reader import PIPE_CAPACITY, FileAsPipe, Pipe, spool
from gblur.formats.table import SIGNATURE_LENGTH, Format, identify_input
from gblur.image.picture import Picture
from gblur.notices import Notify


class Source(NamedTuple):
    """An input that is open, and whose pictures have not been decoded yet."""

    format: Format | None  # None if it is not one that gblur writes
    files: Iterator[BinaryIO]  # one for each picture
    is_pipe: bool  # if so, each of `files` is closed when the next is taken
    may_be_stream: bool  # False only if looking ahead found no second picture

    @property
    def is_video(self) -> bool:
        return self.format is not None and self.format.is_video


@contextmanager
def opened(path: str, lose: Notify, *, look_ahead: bool = False) -> Iterator[Source]:
    """Open a file, a FIFO or standard input, and wait for its first picture.

    `lose` is told if the input holds pictures that cannot be read. With `look_ahead`, also wait to
    see whether a second picture follows.
    """
    with _open(path) as file, ExitStack() as cleanup:
        entry = status(file.fileno())
        is_pipe = path == STREAM or not (entry and stat.S_ISREG(entry.st_mode))
        if is_pipe:
            pipes.widen(file.fileno())
        pipe = Pipe(partial(pipes.read, file.fileno())) if is_pipe else FileAsPipe(file)
        files = image_stream.pictures_in(pipe, lose)
        cleanup.enter_context(closing(files))
        first = next(files)
        format = identify_input(first.read(SIGNATURE_LENGTH))
        first.seek(0)
        pictures = [first]
        rest = _blamed_on(path, files)
        if look_ahead:
            if is_pipe:  # copy the first picture, since taking the second closes it
                first = io.BytesIO(first.read())
            pictures = [first, *islice(rest, 1)]
            first.seek(0)
        may_be_stream = len(pictures) > 1 or not look_ahead
        yield Source(format, chain(pictures, rest), is_pipe, may_be_stream)


def read_all(path: str, most: float = math.inf) -> bytes:
    """Return the bytes of a file or a pipe, such as a mask or a list of inputs.

    Reading stops once there are at least `most` bytes.
    """
    data = bytearray()
    with _open(path) as file:
        while len(data) < most and (piece := pipes.read(file.fileno(), PIPE_CAPACITY)):
            data += piece
    return bytes(data)


@contextmanager
def _open(path: str) -> Iterator[BinaryIO]:
    """Open a file or standard input for reading. Refuse a terminal."""
    with open(pipes.INPUT if path == STREAM else path, "rb", closefd=path != STREAM) as file:
        if pipes.is_terminal(file.fileno()):
            raise Refusal("is a terminal; name a file, or pipe one in")
        yield file


def _blamed_on(path: str, files: Iterator[BinaryIO]) -> Iterator[BinaryIO]:
    """Yield an input's files, and make any error in reading them name the input's `path`.

    The output is open by then, and the error would otherwise name the output.
    """
    with blaming(path), decoding():
        yield from files


@contextmanager
def as_pages(
    source: Source, read: Callable[[BinaryIO], Picture], format: Format
) -> Iterator[Picture]:
    """Gather a stream's pictures as the pages of one picture, to be written in `format`."""
    with ExitStack() as cleanup:
        spooled = cleanup.enter_context(spool()) if source.is_pipe else None
        files: list[BinaryIO] = []
        for file in source.files:
            if files and not format.holds_many:  # the stream may be endless
                advice = "write .tif, .webp or .ppm instead"
                raise Refusal(f"has several pages, but {format.name} holds one; {advice}")
            if spooled:
                start = spooled.tell()
                while piece := file.read(PIPE_CAPACITY):
                    spooled.write(piece)
                file = section(spooled, start, spooled.tell() - start)
            files.append(file)
        files[0].seek(0)  # the search for later pictures may have moved its position
        pictures = list(map(read, files))
        yield pictures[0]._replace(frames=[frame for each in pictures for frame in each.frames])
