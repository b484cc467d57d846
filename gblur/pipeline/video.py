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
    """Open a video, and give a reader of its frames and a writer for them in `format`.

    The reader yields each frame as a picture of its own.
    """
    assert source.format
    options = context.options
    pool = context.engine.pool
    _check_options(options)
    import_extra("av", "a video", "video")
    from gblur.formats.video.reader import Video
    from gblur.formats.video.writer import writing_video

    def admit(pixels: int) -> None:
        options.check_pixels(pixels)
        context.reserve(_FRAMES_HELD * pixels)

    @contextmanager
    def writing(next_file: NextFile) -> Iterator[Callable[[Picture], None]]:
        how = Writing(format, options.quality, context.notices.remark, pool)
        is_stripped = options.blur.strip or options.blur.hides_or_erases
        with (
            next_file() as file,
            writing_video(
                file, video, how, is_stripped=is_stripped, is_in_place=options.in_place
            ) as add_picture,
        ):
            yield add_picture

    reading = Reading(admit, context.notices.remark, context.lose, pool)
    with Video(next(source.files), source.format, reading, context.advance) as video:
        # The reader moves the progress bar by its place in the file, so the blur need not.
        yield ReaderAndWriter(
            video.pictures(),
            writing,
            advance=ignore,
            frame_starts=video.starts,
            is_cropped=video.is_cropped,
        )


def _check_options(options: RunOptions) -> None:
    """Raise a refusal if an option is given that does not work for a video."""
    for name, is_given in {
        "--expand": options.blur.expand,
        "--edge transparent": Edge.TRANSPARENT in (options.blur.edge or ()),
        "--depth": options.depth,
        "a picture as --reference": options.reference_file,
    }.items():
        if is_given:
            raise Refusal(f"is a video, for which {name} does not work; drop it")
