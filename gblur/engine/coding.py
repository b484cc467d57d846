"""How samples stand for light. A blur decodes by one coding, and encodes by another."""

from typing import NamedTuple

from gblur.image.color.curves import Curves, Power
from gblur.image.raster import Depth, Layout

_LINEAR = Power(1)


class PixelFormat(NamedTuple):
    layout: Layout
    curves: Curves = ()  # with none, the stored values are taken as they are
    dither: bool = False  # when encoding, add noise before rounding
    on_white: bool = False  # when encoding, lay the result over white

    @classmethod
    def of_light(cls, layout: Layout, floats: Depth) -> "PixelFormat":
        """Return the coding of linear light that is already multiplied by its alpha."""
        return cls(Layout(layout.model, layout.channels, floats), (_LINEAR,))

    @property
    def is_light(self) -> bool:
        """Tell light, which will be encoded later, from floats that are plain numbers."""
        return self.layout.depth.is_float and bool(self.curves)

    @property
    def level_curves(self) -> Curves:
        """The curves to apply. Floats are linear already."""
        return self.curves if self.layout.depth.has_levels else ()

    def with_depth(self, depth: Depth) -> "PixelFormat":
        return self._replace(layout=self.layout.with_depth(depth))
