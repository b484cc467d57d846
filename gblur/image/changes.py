"""What a writer needs in order to leave alone the part of a frame that was not blurred."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol

from gblur.image.block_grid import Flags
from gblur.image.raster import Rectangle, Size
from gblur.image.strips import Strips

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Blocks(Protocol):
    """A frame as a grid of blocks, which can be decoded and replaced one by one."""

    @property
    def block_size(self) -> Size: ...

    def strips(self, needed: Sequence[Rectangle]) -> Strips:
        """Yield the frame's rows. Outside the needed rectangles, the pixels may be anything."""


class StoredFrame(Protocol):
    """A frame as its file stores it. JPEG's and video's readers give one."""

    def blocks(self) -> Blocks | None:
        """Return the frame's blocks, or None if the writer could not reuse them."""


class KeptBlocks(NamedTuple):
    """The source's blocks, and which of them the writer must encode anew."""

    source: Blocks
    changed: Flags


class Change(NamedTuple):
    """The record of a blur that changed only an area of its frame."""

    # Returns an H×W array of the frame as displayed, which is true outside the area.
    untouched_pixels: Callable[[], "NDArray[Any]"]
    # If blocks are kept, the blurred frame has valid pixels only in the changed ones.
    kept: KeptBlocks | None = None
