"""Reading and writing a video, and the options that do not work for one."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from gblur.algorithms.edges import Edge
from gblur.errors import Refusal, ignore
from gblur.files.outputs import NextFile
from gblur.files.sources import Source
from gblur.formats.interface import Reading, Writing, import_extra
from gblur.formats.table import Format
from gblur.image.picture import Picture
from gblur.options import RunOptions
from gblur.pipeline.context import Context, ReaderAndWriter

_FRAMES_HELD = 12  # the codecs hold about as much memory as a picture of so many frames takes


@contextmanager
def opened(source: Source, format: Format, context: Context) -> Iterator[ReaderAndWriter]:
    """Give the video's frames as pictures, and the way to write them in a format."""
    assert source.format
    options, pool = context.options, context.engine.pool
    _check_options(options)
    import_extra("av", "a video", "video")
    from gblur.formats.video.reader import Video
    from gblur.formats.video.writer import writing_video

    def admit(pixels: int) -> None:
        options.check_pixels(pixels)
        context.reserve(_FRAMES_HELD * pixels)

    def lose(tracks: str) -> None:
        if options.in_place:
            raise Refusal(f"--in-place would destroy {tracks}; use -o")
        context.notices.remark(f"dropped {tracks}")

    @contextmanager
    def writing(next_file: NextFile) -> Iterator[Callable[[Picture], None]]:
        how = Writing(format, options.quality, context.notices.remark, pool)
        is_stripped = options.blur.strip or options.blur.hides_or_erases
        with next_file() as file, writing_video(file, video, how, lose, is_stripped) as add:
            yield add

    reading = Reading(admit, context.notices.remark, lose, pool)
    with Video(next(source.files), source.format, reading, context.advance) as video:
        yield ReaderAndWriter(
            video.pictures(), writing, ignore, video.starts
        )  # its reader moves the bar


def _check_options(options: RunOptions) -> None:
    for name, is_given in {
        "--expand": options.blur.expand,
        "--edge transparent": Edge.TRANSPARENT in (options.blur.edge or ()),
        "--depth": options.depth,
        "a picture as --reference": options.reference_file,
    }.items():
        if is_given:
            raise Refusal(f"is a video, for which {name} does not work; drop it")
