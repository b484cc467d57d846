"""What goes into the pipeline for one file, and what comes out."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, NamedTuple

from gblur.algorithms.blur import Algorithm
from gblur.engine.engine import Engine
from gblur.errors import Refusal, ignore
from gblur.files.outputs import NextFile
from gblur.image.picture import Picture
from gblur.notices import Notices
from gblur.options import RunOptions

if TYPE_CHECKING:
    from fractions import Fraction

    from gblur.find.face import Face
    from gblur.reports.difference import Errors
    from gblur.shapes.mask_image import MaskImage

# Moves the progress bar by a fraction of one picture.
Advance = Callable[[float], None]
# Writes one blurred picture to the output.
AddPicture = Callable[[Picture], None]


class Context(NamedTuple):
    """The options and tools with which one file is blurred, and where its notices go."""

    options: RunOptions
    engine: Engine
    notices: Notices
    mask: "MaskImage | None" = None  # the picture of --mask or --sigma-map
    reference: bytes | None = None  # the contents of --reference, if that is a file
    reserve: Callable[[int], None] = ignore  # waits for memory for this number of pixels
    advance: Advance = ignore
    finishing: Callable[[], None] = ignore  # called just before the output gets its name
    tag: str = ""  # goes into the names of temporary files

    def without_notices(self) -> "Context":
        """Return a context that discards notices, for side work such as writing an error map."""
        return self._replace(notices=Notices())

    def with_progress(self, part_of_bar: float) -> "Context":
        """Return a context for work that fills the fraction `part_of_bar` of the progress bar."""
        return self._replace(advance=lambda part: self.advance(part * part_of_bar))

    def lose(self, loss: str) -> None:
        """Warn that the output will lack some of the input's pictures.

        With --in-place, raise `Refusal` instead, since those pictures would be gone for good.
        """
        if self.options.in_place:
            raise Refusal(f"{loss}, which --in-place would destroy; use -o")
        self.notices.remark(f"{loss}, and only the first was blurred")


class ReaderAndWriter(NamedTuple):
    """The part of a file's run that differs between pictures and videos."""

    pictures: Iterator[Picture]
    # Opens the output, and gives a function that takes each blurred picture.
    writing: Callable[[NextFile], AbstractContextManager[AddPicture]]
    advance: Advance
    # For a video: returns the second at which each frame starts, and at which the last one ends.
    frame_starts: "Callable[[], Sequence[Fraction]] | None" = None
    is_cropped: bool = False  # a video's container hides the margins of its frames


class Result(NamedTuple):
    """What is reported of one blur. σ is along x and y of the first frame, as displayed."""

    algorithm: Algorithm
    sigma: tuple[float, float]
    actual_sigma: tuple[float, float]
    seconds: float = 0
    errors: "Errors | None" = None
    shapes: int = 0  # how many were applied, over all frames
    faces: "Sequence[list[Face]]" = ()  # the faces that --find found in each frame


class Stopwatch:
    """Adds up the time spent on blurring tiles, without the decoding and encoding between them."""

    def __init__(self) -> None:
        self.seconds = 0.0
        self._lock = threading.Lock()

    def timing(self, engine: Engine, advance: Advance) -> Engine:
        """Return a copy of `engine` that adds the time spent on each tile to this stopwatch.

        After each tile, `advance` is called with the fraction of the frame that the tile covers.
        """

        def after_tile(part_of_frame: float, seconds: float) -> None:
            with self._lock:
                self.seconds += seconds
            advance(part_of_frame)

        return engine._replace(progress=after_tile)
