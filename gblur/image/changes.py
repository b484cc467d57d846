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
    def block_size(self) -> Size:
        """The width and height of one compressed block, in pixels."""

    def strips(self, needed: Sequence[Rectangle]) -> Strips:
        """Decode the frame into strips. Outside the `needed` rectangles, pixels may be anything."""


class StoredFrame(Protocol):
    """A frame in the form that its file stores, which a writer may be able to reuse in part.

    The readers of JPEG and of video provide this.
    """

    def blocks(self) -> Blocks | None:
        """Return the frame's compressed blocks, or None if a writer could not reuse them."""


class KeptBlocks(NamedTuple):
    """A source frame's blocks, with flags for the changed ones. A writer copies the others."""

    source: Blocks
    changed: Flags


class Change(NamedTuple):
    """Tells a writer which part of a frame a blur left alone, when it changed only an area."""

    # Returns an H×W array for the frame as displayed: true for each pixel outside the blurred area.
    untouched_pixels: Callable[[], "NDArray[Any]"]
    # If blocks are kept, the blurred frame has valid pixels only in the changed ones.
    kept: KeptBlocks | None = None
