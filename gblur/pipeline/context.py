"""What goes into the pipeline for one file, and what comes out."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, NamedTuple

from gblur.algorithms.blur import Algorithm
from gblur.engine.engine import Engine
from gblur.errors import GblurError, Notice, Refusal, ignore
from gblur.files.outputs import NextFile
from gblur.files.paths import Version
from gblur.formats.table import Format
from gblur.image.picture import Picture
from gblur.options import RunOptions
from gblur.shapes.annotations import Annotation

if TYPE_CHECKING:
    from fractions import Fraction

    from gblur.reports.difference import Errors
    from gblur.shapes.mask_image import MaskImage


class Task(NamedTuple):
    source: str
    target: str | None  # None if nothing is to be written
    format: Format | None  # None for the source's own
    failure: GblurError | None = None  # known already, such as a folder that cannot be listed
    boxes: Sequence[Annotation] = ()  # its own, from --boxes
    mask: str | None = None  # its own mask or map, from a folder of them
    area_files: tuple[str, ...] = ()  # every file that says where to blur it
    timing_column: str = ""  # one in --boxes that was ignored, though it seems to say when
    area_versions: tuple[Version | None, ...] = ()  # of those files, when the run began
    notices: tuple[str, ...] = ()  # that are known already


class Context(NamedTuple):
    """What one file is blurred with, and whom to tell about it."""

    options: RunOptions
    engine: Engine
    notice: Notice = ignore
    mask: "MaskImage | None" = None  # --mask or --sigma-map, read
    reference: bytes | None = None  # the contents of --reference, if that is a file
    reserve: Callable[[int], None] = ignore  # waits until there is memory for so many pixels
    advance: Callable[[float], None] = ignore  # moves the progress bar by a share of one picture
    finishing: Callable[[], None] = ignore  # called just before the output gets its name
    tag: str = ""  # for the names of temporary files

    def lose(self, loss: str) -> None:
        """Tell of pictures that the output will lack. With --in-place, refuse to drop them."""
        if self.options.in_place:
            raise Refusal(f"{loss}, which --in-place would destroy; use -o")
        self.notice(f"{loss}, and only the first was blurred")


class Ends(NamedTuple):
    """Where one input's pictures come from, and where they go once they are blurred."""

    pictures: Iterator[Picture]
    # Opens the output, and gives a function that takes each picture.
    writing: Callable[[NextFile], AbstractContextManager[Callable[[Picture], None]]]
    advance: Callable[[float], None]  # the progress bar, as in Context
    starts: "Callable[[], Sequence[Fraction]] | None" = None  # of a video's frames, in seconds


class Result(NamedTuple):
    """What is reported of one blur. σ is along x and y of the first frame, as displayed."""

    algorithm: Algorithm
    sigma: tuple[float, float]
    actual_sigma: tuple[float, float]
    seconds: float = 0
    errors: "Errors | None" = None
    shapes: int = 0  # that were applied, over all frames


class Stopwatch:
    """Adds up the time of the blur alone, though decoding and encoding go on between its tiles."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._lock = threading.Lock()

    def timed(self, context: Context, share_of_bar: float) -> Context:
        """Return a context whose tiles are timed. Each frame moves the bar by that share."""

        def after_tile(share: float, seconds: float) -> None:
            with self._lock:
                self.seconds += seconds
            context.advance(share * share_of_bar)

        return context._replace(engine=context.engine._replace(progress=after_tile))
