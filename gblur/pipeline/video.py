"""The two ends of the pipeline for a video, and what cannot be done to one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from gblur.algorithms.edges import Edge
from gblur.errors import Refusal
from gblur.files.outputs import NextFile
from gblur.files.sources import Source
from gblur.formats.interface import Reading, Writing
from gblur.formats.table import Format
from gblur.formats.video import require_extra
from gblur.image.picture import Picture
from gblur.options import RunOptions
from gblur.pipeline.context import Context

if TYPE_CHECKING:
    from gblur.formats.video.reader import Video

_FRAMES_HELD = 12  # the codecs hold about as much memory as a picture of so many frames takes


def opened(source: Source, context: Context) -> "Video":
    assert source.format
    _check_options(context.options)
    require_extra()
    from gblur.formats.video.reader import Video

    def admit(pixels: int) -> None:
        context.options.check_pixels(pixels)
        context.reserve(_FRAMES_HELD * pixels)

    reading = Reading(admit, context.notice, context.lose, context.engine.pool)
    return Video(next(source.files), source.format, reading, context.advance)


def _check_options(options: RunOptions) -> None:
    for name, is_given in {
        "--expand": options.blur.expand,
        "--edge transparent": Edge.TRANSPARENT in (options.blur.edge or ()),
        "--depth": options.depth,
        "a picture as --reference": options.reference_file,
    }.items():
        if is_given:
            raise Refusal(f"is a video, for which {name} does not work; drop it")


@contextmanager
def writing(
    next_file: NextFile, video: "Video", format: Format, context: Context
) -> Iterator[Callable[[Picture], None]]:
    """Give a function that takes each blurred picture."""
    from gblur.formats.video.writer import writing_video

    def lose(tracks: str) -> None:
        if context.options.in_place:
            raise Refusal(f"--in-place would destroy {tracks}; use -o")
        context.notice(f"dropped {tracks}")

    options = context.options
    how = Writing(format, options.quality, context.notice, context.engine.pool)
    is_stripped = options.blur.strip or options.blur.hides_or_erases
    with next_file() as file, writing_video(file, video, how, lose, is_stripped) as add:
        yield add
