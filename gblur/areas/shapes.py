"""Shapes, placed on the stored pixels of a frame."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from PIL import Image

from gblur.image.raster import Rectangle

if TYPE_CHECKING:
    from numpy.typing import NDArray

_ROUNDS = 4  # of the search for an ellipse's nearest point; then it is within 0.01 pixel


class PlacedShape(NamedTuple):
    box: Rectangle  # which may reach past the frame
    is_ellipse: bool
    scale: float = 1  # its share of the blur's σ

    def moved(self, x: int, y: int) -> "PlacedShape":
        return PlacedShape(self.box.moved(x, y), self.is_ellipse, self.scale)

    def parts_in(self, window: Rectangle) -> Iterator[Rectangle]:
        """Yield the pixels whose centres lie inside: an ellipse's row by row."""
        if not (visible := self.box.overlap(window)):
            return
        if not self.is_ellipse:
            yield visible
            return
        (width, height), (left, top, right, bottom) = self.box.size, self.box
        for row in range(visible.top, visible.bottom):
            # In whole numbers, with every length doubled: (x / width)² + (y / height)² ≤ 1.
            y = 2 * row + 1 - top - bottom
            x = math.isqrt(width**2 * (height**2 - y**2) // height**2)
            inset = (width - x) // 2
            if part := Rectangle(left + inset, row, right - inset, row + 1).overlap(visible):
                yield part

    def paint(self, image: Image.Image, value: float) -> None:
        for part in self.parts_in(Rectangle(0, 0, *image.size)):
            image.paste(value, part)

    def scales(self, window: Rectangle, feather: float) -> "NDArray[Any]":
        """Return each pixel's share of the blur's σ: the shape's own inside, 0 past the feather."""
        import numpy as np

        if feather:
            t = (1 - self.distances(window) / feather).clip(min=0)
            return np.asarray(self.scale * t * t * (3 - 2 * t))  # smoothstep
        scales = np.zeros(window.size[::-1], np.float32)
        for part in self.parts_in(window):
            left, top, right, bottom = part.moved(-window.left, -window.top)
            scales[top:bottom, left:right] = self.scale
        return scales

    def distances(self, window: Rectangle) -> "NDArray[Any]":
        """Return how far outside the shape each pixel's centre lies."""
        import numpy as np

        (left, top, right, bottom), (a, b) = self.box, (side / 2 for side in self.box.size)
        x = abs(np.arange(window.left, window.right) + 0.5 - (left + right) / 2)[None]
        y = abs(np.arange(window.top, window.bottom) + 0.5 - (top + bottom) / 2)[:, None]
        if not self.is_ellipse:
            across, down = ((v - half).clip(min=0).astype("f") for v, half in ((x, a), (y, b)))
            return np.asarray(np.sqrt(across**2 + down**2))
        is_outside = (x / a) ** 2 + (y / b) ** 2 > 1
        distances = np.zeros(is_outside.shape, np.float32)
        x, y = (np.broadcast_to(each, is_outside.shape)[is_outside] for each in (x, y))
        distances[is_outside] = _to_ellipse(x, y, a, b)
        return distances


def _to_ellipse(x: "NDArray[Any]", y: "NDArray[Any]", a: float, b: float) -> "NDArray[Any]":
    """Return the distance from points outside an ellipse, in its first quadrant.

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
        centre_x, centre_y = (a - b * b / a) * cos * cos * cos, (b - a * a / b) * sin * sin * sin
        share = length(a * cos - centre_x, b * sin - centre_y) / length(x - centre_x, y - centre_y)
        cos = ((centre_x + share * (x - centre_x)) / a).clip(0, 1)
        sin = ((centre_y + share * (y - centre_y)) / b).clip(0, 1)
    radius = length(cos, sin)
    return length(x - a * cos / radius, y - b * sin / radius)
