"""The plan for one frame: all that is decided before its pixels are touched."""

from collections.abc import Sequence
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, NamedTuple

from gblur.algorithms.blur import Algorithm, Blur
from gblur.engine.areas import Area
from gblur.image.changes import Change, KeptBlocks
from gblur.image.orientation import displayed
from gblur.image.raster import Depth, Raster, Rectangle, Size
from gblur.notices import Notices
from gblur.options import Affects, BlurOptions

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from gblur.shapes.drawing import Drawing


class AlphaRule(Enum):
    """Whether an erased frame has alpha. That must not depend on the pixels that were erased."""

    AS_IN_SOURCE = auto()
    ALWAYS = auto()
    IF_USED_OUTSIDE_THE_SHAPES = auto()


class FramePlan(NamedTuple):
    """Everything that was decided about one frame before its pixels are touched."""

    options: BlurOptions
    notices: Notices
    depth: Depth  # of the result
    orientation: int  # the frame's EXIF orientation
    blur: Blur  # if σ varies over the frame, this has the largest σ
    drawing: "Drawing | None" = None  # the shapes and the mask, or None for the whole frame
    area: Area | None = None  # the drawing, in the form that the engine takes
    shape_count: int = 0
    alpha_rule: AlphaRule = AlphaRule.AS_IN_SOURCE
    kept: KeptBlocks | None = None  # the source's blocks, if the writer will reuse them
    needed: Sequence[Rectangle] | None = None  # with `kept`, the only parts that must be decoded

    def with_algorithm(self, algorithm: Algorithm) -> "FramePlan":
        return self._replace(blur=self.blur._replace(algorithm=algorithm))

    def with_nothing_blurred(self, size: Size) -> "FramePlan":
        """Return a copy of this plan that blurs no pixel. `size` is the frame's size."""
        from gblur.shapes.drawing import Drawing

        return self._replace(drawing=Drawing(size, ()), area=Area([]), shape_count=0)

    def change(self) -> Change | None:
        """Return which part of the frame changes, for the writer, or None if all of it may."""
        if not self.area or Affects.WHOLE_FRAME in self.options.effects:
            return None
        return Change(self._untouched_pixels, self.kept)

    def _untouched_pixels(self) -> "NDArray[Any]":
        """Return H×W booleans that are True where the frame, as displayed, is not blurred."""
        assert self.area and self.drawing
        is_outside = self.area.coverage(Rectangle(0, 0, *self.drawing.size)) == 0
        as_levels = Raster.from_array(is_outside.astype("B"), "grey", alpha=False)
        return displayed(as_levels, self.orientation).array()[..., 0] > 0
