"""A box and an ellipse. Every kind of shape has the methods of `Shape`."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

from PIL import Image

from gblur.image.orientation import stored_rectangle
from gblur.image.raster import Rectangle, Size

if TYPE_CHECKING:
    from numpy.typing import NDArray

NEGLIGIBLE = 0.01  # of a pixel; YOLO's six decimals leave such remainders
_ROUNDS = 4  # of the search for an ellipse's nearest point, which brings it within 0.01 pixel


class Length(NamedTuple):
    """A number of pixels, or a percentage of some side."""

    value: float
    percent: bool = False

    @classmethod
    def parse(cls, text: str) -> "Length":
        """Read a length such as "12", "12px" or "25%". Raise ValueError for anything else."""
        text = text.strip().lower()
        if text.endswith("%"):
            return cls(float(text[:-1]), True)
        return cls(float(text.removesuffix("px")))

    def of(self, side: float) -> float:
        """Return the length in pixels, taking a percentage as a share of `side`."""
        return self.value * side / 100 if self.percent else self.value


@dataclass(frozen=True)
class Shape:
    """A rectangular area to blur, and the base class of the other kinds of shape."""

    name: ClassVar[str] = "region"  # in messages
    fills_its_bounds: ClassVar[bool] = True

    bounds: Rectangle  # which may reach past the frame
    strength: float = 1  # the fraction of the blur's σ that this shape gets

    @classmethod
    def from_numbers(
        cls, numbers: Sequence[float], rings: Sequence[int], pad: Length, outwards: bool
    ) -> Self:
        """Return the shape for X, Y, width and height, with `pad` added on every side.

        The sides are rounded to the nearest pixel, or away from the centre if `outwards` is set.
        Only polygons use `rings`.
        """
        x, y, width, height = numbers
        left, right = _rounded(x - pad.of(width), x + width + pad.of(width), outwards)
        top, bottom = _rounded(y - pad.of(height), y + height + pad.of(height), outwards)
        return cls(Rectangle(left, top, right, bottom))

    def moved(self, x: int, y: int) -> Self:
        """Return the shape shifted right by `x` and down by `y`."""
        return replace(self, bounds=self.bounds.moved(x, y))

    def stored(self, size: Size, orientation: int) -> Self:
        """Convert the shape from displayed coordinates to stored ones, by EXIF orientation.

        `size` is the size of the picture as displayed.
        """
        return replace(self, bounds=stored_rectangle(self.bounds, size, orientation))

    def paint(self, image: Image.Image, value: float) -> None:
        """Set the shape's pixels in an image to a value. Each kind of shape has its own way."""
        if visible := self.bounds.overlap(Rectangle(0, 0, *image.size)):
            image.paste(value, visible)

    def shows_in(self, window: Rectangle) -> bool:
        """Tell whether the shape has a pixel in the rectangle `window`.

        A subclass may know a quicker way.
        """
        part = self.bounds.overlap(window)
        if not part or self.fills_its_bounds:
            return bool(part)
        image = Image.new("L", part.size)
        self.moved(-part.left, -part.top).paint(image, 1)
        return image.getbbox() is not None

    def distances(self, window: Rectangle, reach: float) -> "NDArray[Any]":
        """Return how far outside the shape each pixel's centre lies, for the rectangle `window`.

        The array is H×W, with 0 inside the shape. Where the distance is over `reach`, any number
        over `reach` will do.
        """
        import numpy as np

        x, y = self.offsets(window)
        width, height = self.bounds.size
        across = (x - width / 2).clip(min=0)
        down = (y - height / 2).clip(min=0)
        return np.asarray(np.sqrt(across.astype(np.float32) ** 2 + down.astype(np.float32) ** 2))

    def offsets(self, window: Rectangle) -> "tuple[NDArray[Any], NDArray[Any]]":
        """Return how far the pixel centres in the rectangle `window` lie from the shape's centre.

        The first array is the distance across, as 1×W. The second is the distance down, as H×1.
        """
        import numpy as np

        left, top, right, bottom = self.bounds
        x = abs(np.arange(window.left, window.right) + 0.5 - (left + right) / 2)
        y = abs(np.arange(window.top, window.bottom) + 0.5 - (top + bottom) / 2)
        return x[None], y[:, None]


class Ellipse(Shape):
    """An elliptical area to blur: the pixels whose centres lie in the ellipse within `bounds`."""

    name = "ellipse"
    fills_its_bounds = False

    def paint(self, image: Image.Image, value: float) -> None:
        for row in self._rows_in(Rectangle(0, 0, *image.size)):
            image.paste(value, row)

    def shows_in(self, window: Rectangle) -> bool:
        return any(self._rows_in(window))

    def _rows_in(self, window: Rectangle) -> Iterator[Rectangle]:
        """Yield the ellipse's pixels within `window`, as one rectangle for each row."""
        width, height = self.bounds.size
        left, top, right, bottom = self.bounds
        for row in range(max(top, window.top), min(bottom, window.bottom)):
            # In whole numbers, with every length doubled: (x / width)² + (y / height)² ≤ 1.
            y = 2 * row + 1 - top - bottom
            x = math.isqrt(width**2 * (height**2 - y**2) // height**2)
            inset = (width - x) // 2
            if span := Rectangle(left + inset, row, right - inset, row + 1).overlap(window):
                yield span

    def distances(self, window: Rectangle, reach: float) -> "NDArray[Any]":
        import numpy as np

        x, y = self.offsets(window)
        x_radius, y_radius = (side / 2 for side in self.bounds.size)
        is_outside = (x / x_radius) ** 2 + (y / y_radius) ** 2 > 1
        distances = np.zeros(is_outside.shape, np.float32)
        x, y = (np.broadcast_to(each, is_outside.shape)[is_outside] for each in (x, y))
        distances[is_outside] = _distances_to_ellipse(x, y, x_radius, y_radius)
        return distances


def _rounded(start: float, end: float, outwards: bool) -> tuple[int, int]:
    """Round the ends of a side to whole pixels. At least one pixel remains.

    >>> _rounded(1.6, 4.4, outwards=False), _rounded(1.6, 4.4, outwards=True)
    ((2, 4), (1, 5))
    """
    if outwards:
        first, last = math.floor(start + NEGLIGIBLE), math.ceil(end - NEGLIGIBLE)
    else:
        first, last = math.floor(start + 0.5), math.floor(end + 0.5)
    return first, max(first + 1, last)


def _distances_to_ellipse(
    x: "NDArray[Any]", y: "NDArray[Any]", a: float, b: float
) -> "NDArray[Any]":
    """Return the distance from each point (x, y) to an ellipse with the half-axes `a` and `b`.

    The points are measured from the centre. They must lie outside the ellipse, with x, y ≥ 0.

    Near a guess, the ellipse is like the circle around its centre of curvature. The point of that
    circle which is nearest gives the next guess (Carl Chatfield's method).
    """
    import numpy as np

    def length(x: "NDArray[Any]", y: "NDArray[Any]") -> "NDArray[Any]":
        return np.asarray(np.sqrt(x * x + y * y))

    cos, sin = x / a, y / b
    for _ in range(_ROUNDS):
        radius = length(cos, sin)
        cos, sin = cos / radius, sin / radius
        centre_x = (a - b * b / a) * cos * cos * cos
        centre_y = (b - a * a / b) * sin * sin * sin
        ratio = length(a * cos - centre_x, b * sin - centre_y) / length(x - centre_x, y - centre_y)
        cos = ((centre_x + ratio * (x - centre_x)) / a).clip(0, 1)
        sin = ((centre_y + ratio * (y - centre_y)) / b).clip(0, 1)
    radius = length(cos, sin)
    return length(x - a * cos / radius, y - b * sin / radius)
