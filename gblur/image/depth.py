"""The type of a sample."""

import struct
from typing import NamedTuple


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
