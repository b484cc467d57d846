"""Pixels in memory, held so that the C core, Pillow and NumPy can all use them without a copy."""

import mmap
import struct
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

if TYPE_CHECKING:
    from numpy.typing import NDArray

Model = Literal["grey", "RGB", "CMYK", "Lab"]
TOP_LEVEL = {"B": 255, "H": 65535}  # the sample types that hold encoded light
FLOATS = ("f", "d")
# Decodes into a raster from the top, and calls its argument with the number of rows so far.
Fill = Callable[[Callable[[int], None]], None]


class Rectangle(NamedTuple):
    left: int
    top: int
    right: int
    bottom: int

    @property
    def size(self) -> tuple[int, int]:
        return self.right - self.left, self.bottom - self.top

    @property
    def area(self) -> int:
        return (self.right - self.left) * (self.bottom - self.top)


@dataclass(frozen=True)
class Raster:
    """Packed rows of interleaved samples.

    Alpha is last and not premultiplied. 8-bit RGB may have a fourth channel of padding,
    as in Pillow. Lab's a and b are offset, so that mid-range is neutral.
    """

    pixels: memoryview  # height × width × channels
    model: Model
    alpha: bool

    @classmethod
    def from_bytes(
        cls, data: Any, shape: tuple[int, ...], sample: str, model: Model, alpha: bool
    ) -> "Raster":
        return cls(shaped(data, sample, shape), model, alpha)

    @classmethod
    def from_array(cls, array: "NDArray[Any]", model: Model, alpha: bool) -> "Raster":
        """Wrap an H×W or H×W×C array, copying it only if it is not packed and native."""
        import numpy as np

        array = np.require(array, array.dtype.newbyteorder("="), ["C", "A", "E"])
        shape = np.atleast_3d(array).shape
        return cls.from_bytes(array.reshape(-1).view("B"), shape, array.dtype.char, model, alpha)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.pixels.shape or ()

    @property
    def size(self) -> tuple[int, int]:
        return self.shape[1], self.shape[0]

    @property
    def channels(self) -> int:
        return self.shape[2]

    @property
    def sample(self) -> str:
        """The sample type, as a code of the struct module."""
        return self.pixels.format

    @property
    def padded(self) -> bool:
        return self.model == "RGB" and self.channels == 4 and not self.alpha

    @property
    def whole(self) -> Rectangle:
        return Rectangle(0, 0, *self.size)

    def array(self) -> "NDArray[Any]":
        """Return an H×W×C view, without padding."""
        import numpy as np

        return np.asarray(self.pixels)[..., : self.channels - self.padded]

    def with_array(self, array: "NDArray[Any]") -> "Raster":
        return Raster.from_array(array, self.model, self.alpha)

    def rows(self, top: int, bottom: int) -> "Raster":
        return replace(self, pixels=self.pixels[top:bottom])

    def blank(self, sample: str | None = None, size: tuple[int, int] | None = None) -> "Raster":
        """Return a raster like this one, full of zeros."""
        (width, height), sample = size or self.size, sample or self.sample
        channels = self.channels - (self.padded and sample != "B")
        return replace(self, pixels=allocate((height, width, channels), sample))

    def copy(self) -> "Raster":
        copy = self.blank()
        copy.pixels.cast("B")[:] = self.pixels.cast("B")
        return copy

    def crop(self, box: Rectangle) -> "Raster":
        part = self.blank(size=box.size)
        for mine, theirs in zip(self._spans(box), part._spans(part.whole), strict=True):
            theirs[:] = mine
        return part

    def paste(self, part: "Raster", box: Rectangle) -> None:
        """Overwrite `box` with a raster of its size."""
        for mine, theirs in zip(self._spans(box), part._spans(part.whole), strict=True):
            mine[:] = theirs

    def _spans(self, box: Rectangle) -> list[memoryview]:
        data, pixel = self.pixels.cast("B"), self.channels * self.pixels.itemsize
        starts = ((y * self.size[0] + box.left) * pixel for y in range(box.top, box.bottom))
        return [data[start : start + box.size[0] * pixel] for start in starts]


def shaped(data: Any, sample: Any, shape: tuple[int, ...]) -> memoryview:
    """View a buffer's bytes as samples in a shape."""
    view: memoryview = memoryview(data).cast("B").cast(sample, shape)
    return view


def allocate(shape: tuple[int, int, int], sample: str) -> memoryview:
    """Return zeroed samples. Large buffers ask for huge pages, which fault far less often."""
    size = shape[0] * shape[1] * shape[2] * struct.calcsize(sample)
    if size < 1 << 21 or not hasattr(mmap, "MADV_HUGEPAGE"):
        return shaped(bytearray(size), sample, shape)
    try:
        memory = mmap.mmap(-1, size + -size % (1 << 21), flags=mmap.MAP_PRIVATE)
    except OSError as error:
        raise MemoryError from error
    with suppress(OSError):  # a kernel built without them
        memory.madvise(mmap.MADV_HUGEPAGE)
    return shaped(memoryview(memory)[:size], sample, shape)
