"""Pixels in memory, held so that the C core, Pillow and NumPy can all use them without a copy."""

import struct
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from gblur.image.memory import allocate

if TYPE_CHECKING:
    from numpy.typing import NDArray


class Depth(NamedTuple):
    """A sample type, by the letter that NumPy, memoryview and the struct module give it.

    >>> UINT16.bits, UINT16.white, UINT16.has_levels, FLOAT32.has_levels
    (16, 65535, True, False)
    """

    code: str

    @property
    def size(self) -> int:
        """The number of bytes in one sample."""
        return struct.calcsize(self.code)

    @property
    def bits(self) -> int:
        return 8 * self.size

    @property
    def is_float(self) -> bool:
        return self in (FLOAT32, FLOAT64)

    @property
    def is_signed(self) -> bool:
        """Whether samples can be negative, which is true of floats too."""
        return self.code.islower()

    @property
    def has_levels(self) -> bool:
        """Whether samples are uint8 or uint16, which hold levels from black to white.

        Such levels stand for linear light through a transfer curve. Every other type holds plain
        numbers, such as measurements.
        """
        return self in (UINT8, UINT16)

    @property
    def white(self) -> int:
        """The value of white and of opaque alpha: 255 for uint8, 65535 for uint16, and else 1."""
        return (1 << self.bits) - 1 if self.has_levels else 1


UINT8 = Depth("B")
UINT16 = Depth("H")
INT8 = Depth("b")
INT32 = Depth("i")
FLOAT32 = Depth("f")
FLOAT64 = Depth("d")
EVERY_DEPTH = tuple(map(Depth, "BHbhiIlLqQfd"))
LEVELS_BY_BITS = {8: UINT8, 16: UINT16}

Buffer = bytes | bytearray | memoryview
Model = Literal["grey", "RGB", "CMYK", "Lab"]
Size = tuple[int, int]  # width and height


class Rectangle(NamedTuple):
    """A box of pixels, as in Pillow: `right` and `bottom` lie just outside it."""

    left: int
    top: int
    right: int
    bottom: int

    @property
    def size(self) -> Size:
        return self.right - self.left, self.bottom - self.top

    @property
    def area(self) -> int:
        return (self.right - self.left) * (self.bottom - self.top)

    @property
    def slices(self) -> tuple[slice, slice]:
        """The slices of the rectangle's rows and columns, for indexing an array."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def moved(self, x: int, y: int) -> "Rectangle":
        """Return the rectangle shifted right by `x` and down by `y`."""
        return Rectangle(self.left + x, self.top + y, self.right + x, self.bottom + y)

    def grown(self, margin: int) -> "Rectangle":
        """Return the rectangle with `margin` pixels added on all four sides."""
        left, top, right, bottom = self
        return Rectangle(left - margin, top - margin, right + margin, bottom + margin)

    def overlap(self, other: "Rectangle") -> "Rectangle | None":
        """Return the part that two rectangles share, or None if they share no pixel."""
        left, right = max(self.left, other.left), min(self.right, other.right)
        top, bottom = max(self.top, other.top), min(self.bottom, other.bottom)
        return Rectangle(left, top, right, bottom) if left < right and top < bottom else None


class Layout(NamedTuple):
    """The format of one pixel, like a Pillow mode: colour model, channels and sample type.

    Alpha is last, and not premultiplied. Lab's a and b are offset, so that mid-range is neutral.
    """

    model: Model
    channels: int  # with alpha, without padding
    depth: Depth
    alpha: bool = False
    padded: bool = False  # 8-bit RGB with a fourth byte that means nothing, as Pillow holds it

    @property
    def colours(self) -> int:
        """The number of channels other than alpha."""
        return self.channels - self.alpha

    @property
    def extra_bands(self) -> int:
        """The number of channels beyond the colour model's and alpha, such as infrared."""
        return self.colours - {"grey": 1, "CMYK": 4}.get(self.model, 3)

    @property
    def fills_its_range(self) -> bool:
        """Whether these are unsigned 32- or 64-bit colours, where the type's maximum is white.

        Grey of that depth is different: it holds counts or labels, which are small numbers.
        """
        return self.model != "grey" and not self.depth.is_signed and not self.depth.has_levels

    @property
    def pixel_bytes(self) -> int:
        """The number of bytes in one pixel, including any padding."""
        return (self.channels + self.padded) * self.depth.size

    def with_depth(self, depth: Depth) -> "Layout":
        """Return the layout with another sample type. Only 8-bit samples keep their padding."""
        return self._replace(depth=depth, padded=self.padded and depth == UINT8)


class Raster(NamedTuple):
    """Pixels in memory, with their layout: a whole frame, or one strip of a frame.

    The channels are interleaved, and there are no gaps between rows.
    """

    pixels: memoryview  # height × width × samples
    layout: Layout

    @classmethod
    def blank(cls, size: Size, layout: Layout) -> "Raster":
        """Return a raster of zeros."""
        return cls.from_bytes(allocate(size[0] * size[1] * layout.pixel_bytes), size, layout)

    @classmethod
    def from_bytes(cls, data: Any, size: Size, layout: Layout) -> "Raster":
        """Return a raster that shares a buffer of samples, in the machine's byte order."""
        width, height = size
        shape = height, width, layout.channels + layout.padded
        code: Any = layout.depth.code
        return cls(memoryview(data).cast("B").cast(code, shape), layout)

    @classmethod
    def from_array(cls, array: "NDArray[Any]", model: Model, alpha: bool) -> "Raster":
        """Return a raster of an H×W or H×W×C array.

        The memory is shared if the array is contiguous, aligned and in native byte order.
        """
        import numpy as np

        array = np.require(array, array.dtype.newbyteorder("="), ["C", "A", "E"])
        height, width, channels = np.atleast_3d(array).shape
        layout = Layout(model, channels, Depth(array.dtype.char), alpha)
        return cls.from_bytes(array.reshape(-1).view(np.uint8), (width, height), layout)

    @property
    def size(self) -> Size:
        height, width, _ = self.pixels.shape or ()
        return width, height

    @property
    def width(self) -> int:
        return self.size[0]

    @property
    def height(self) -> int:
        return len(self.pixels)

    @property
    def data(self) -> memoryview:
        """The pixels as a flat view of bytes, including any padding."""
        return self.pixels.cast("B")

    def array(self) -> "NDArray[Any]":
        """Return the pixels as an H×W×C NumPy view, without padding."""
        import numpy as np

        return np.asarray(self.pixels)[..., : self.layout.channels]

    def with_array(self, array: "NDArray[Any]") -> "Raster":
        """Return a new raster of `array`, with this raster's colour model and alpha flag."""
        return Raster.from_array(array, self.layout.model, self.layout.alpha)

    def rows(self, top: int, bottom: int) -> "Raster":
        """Return a raster that shares the rows from `top` up to, but not including, `bottom`."""
        return Raster(self.pixels[top:bottom], self.layout)

    def copy(self) -> "Raster":
        copy = Raster.blank(self.size, self.layout)
        copy.data[:] = self.data
        return copy

    def crop(self, box: Rectangle) -> "Raster":
        """Return a copy of the pixels in `box`, which must lie within the raster."""
        data = self.data
        pixel_bytes = self.layout.pixel_bytes
        row_bytes = self.width * pixel_bytes
        length = box.size[0] * pixel_bytes
        starts = (y * row_bytes + box.left * pixel_bytes for y in range(box.top, box.bottom))
        rows = [data[start : start + length] for start in starts]
        return Raster.from_bytes(bytearray().join(rows), box.size, self.layout)

    def paste(self, part: "Raster", box: Rectangle) -> None:
        """Overwrite the pixels in `box` with `part`, which must have the box's size."""
        target = self.data
        source = part.data
        pixel_bytes = self.layout.pixel_bytes
        row_bytes = self.width * pixel_bytes
        length = box.size[0] * pixel_bytes
        offset = box.top * row_bytes + box.left * pixel_bytes
        for start in range(0, len(source), length):
            target[offset : offset + length] = source[start : start + length]
            offset += row_bytes
