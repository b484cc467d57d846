"""Pixels in memory, held so that the C core, Pillow and NumPy can all use them without a copy."""

import struct
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

from gblur.image.memory import allocate


class Depth(NamedTuple):
    """A sample type, by the letter that NumPy, memoryview and the struct module give it.

    >>> UINT16.bits, UINT16.white, UINT16.has_levels, FLOAT32.has_levels
    (16, 65535, True, False)
    """

    code: str

    @property
    def size(self) -> int:
        """The bytes in one sample."""
        return struct.calcsize(self.code)

    @property
    def bits(self) -> int:
        return 8 * self.size

    @property
    def is_float(self) -> bool:
        return self in (FLOAT32, FLOAT64)

    @property
    def is_signed(self) -> bool:
        return self.code.islower()

    @property
    def has_levels(self) -> bool:
        """Whether samples are levels of encoded light. Other types hold plain numbers."""
        return self in (UINT8, UINT16)

    @property
    def white(self) -> int:
        """The value of white and of opaque alpha."""
        return (1 << self.bits) - 1 if self.has_levels else 1


UINT8, UINT16, FLOAT32, FLOAT64 = Depth("B"), Depth("H"), Depth("f"), Depth("d")
INT8, INT32 = Depth("b"), Depth("i")
EVERY_DEPTH = tuple(map(Depth, "BHbhiIlLqQfd"))
LEVELS_BY_BITS = {8: UINT8, 16: UINT16}


if TYPE_CHECKING:
    from numpy.typing import NDArray

Buffer = bytes | bytearray | memoryview
Model = Literal["grey", "RGB", "CMYK", "Lab"]
Size = tuple[int, int]  # width and height


class Rectangle(NamedTuple):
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
        """Its rows and its columns, to index an array with."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def moved(self, x: int, y: int) -> "Rectangle":
        return Rectangle(self.left + x, self.top + y, self.right + x, self.bottom + y)

    def grown(self, margin: int) -> "Rectangle":
        left, top, right, bottom = self
        return Rectangle(left - margin, top - margin, right + margin, bottom + margin)

    def overlap(self, other: "Rectangle") -> "Rectangle | None":
        """Return the part that two rectangles share, if they share any."""
        left, right = max(self.left, other.left), min(self.right, other.right)
        top, bottom = max(self.top, other.top), min(self.bottom, other.bottom)
        return Rectangle(left, top, right, bottom) if left < right and top < bottom else None


class Layout(NamedTuple):
    """What one pixel is made of.

    Alpha is last, and not premultiplied. Lab's a and b are offset, so that mid-range is neutral.
    """

    model: Model
    channels: int  # with alpha, without padding
    depth: Depth
    alpha: bool = False
    padded: bool = False  # 8-bit RGB with a fourth byte that means nothing, as Pillow holds it

    @property
    def colours(self) -> int:
        """The channels other than alpha."""
        return self.channels - self.alpha

    @property
    def extra_bands(self) -> int:
        """The channels after those of the colour model, such as infrared; alpha is not one."""
        return self.colours - {"grey": 1, "CMYK": 4}.get(self.model, 3)

    @property
    def fills_its_range(self) -> bool:
        """Whether samples of 32 or 64 bits run from black to white over their whole range.

        Colours do. Grey of that depth holds counts or labels, which are small numbers.
        """
        return self.model != "grey" and not self.depth.is_signed and not self.depth.has_levels

    @property
    def pixel_bytes(self) -> int:
        return (self.channels + self.padded) * self.depth.size

    def with_depth(self, depth: Depth) -> "Layout":
        return self._replace(depth=depth, padded=self.padded and depth == UINT8)


class Raster(NamedTuple):
    """Packed rows of interleaved samples: a whole frame, or one strip of it."""

    pixels: memoryview  # height × width × samples
    layout: Layout

    @classmethod
    def blank(cls, size: Size, layout: Layout) -> "Raster":
        """Return a raster of zeros."""
        return cls.from_bytes(allocate(size[0] * size[1] * layout.pixel_bytes), size, layout)

    @classmethod
    def from_bytes(cls, data: Any, size: Size, layout: Layout) -> "Raster":
        """Wrap a buffer of samples in the machine's byte order."""
        shape = size[1], size[0], layout.channels + layout.padded
        code: Any = layout.depth.code
        return cls(memoryview(data).cast("B").cast(code, shape), layout)

    @classmethod
    def from_array(cls, array: "NDArray[Any]", model: Model, alpha: bool) -> "Raster":
        """Wrap an H×W or H×W×C array, copying it only if it is not packed and native."""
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
        """The same memory, as one run of bytes."""
        return self.pixels.cast("B")

    def array(self) -> "NDArray[Any]":
        """Return an H×W×C view, without padding."""
        import numpy as np

        return np.asarray(self.pixels)[..., : self.layout.channels]

    def with_array(self, array: "NDArray[Any]") -> "Raster":
        """Return other samples as a raster with this one's colour model and alpha."""
        return Raster.from_array(array, self.layout.model, self.layout.alpha)

    def rows(self, top: int, bottom: int) -> "Raster":
        """Return a view of some rows."""
        return Raster(self.pixels[top:bottom], self.layout)

    def copy(self) -> "Raster":
        copy = Raster.blank(self.size, self.layout)
        copy.data[:] = self.data
        return copy

    def crop(self, box: Rectangle) -> "Raster":
        data, pixel_bytes, width = self.data, self.layout.pixel_bytes, self.width
        starts = ((y * width + box.left) * pixel_bytes for y in range(box.top, box.bottom))
        rows = [data[start : start + box.size[0] * pixel_bytes] for start in starts]
        return Raster.from_bytes(bytearray().join(rows), box.size, self.layout)

    def paste(self, part: "Raster", box: Rectangle) -> None:
        """Overwrite `box` with a raster of its size."""
        data, new, pitch = self.data, part.data, self.width * self.layout.pixel_bytes
        length = box.size[0] * self.layout.pixel_bytes
        at = box.top * pitch + box.left * self.layout.pixel_bytes
        for start in range(0, len(new), length):
            data[at : at + length] = new[start : start + length]
            at += pitch
