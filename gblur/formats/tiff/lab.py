"""Between TIFF's encodings of Lab and the ICC's of version 4, which gblur holds.

In TIFF a and b may be signed, and at 16 bits one unit of them is 256. For the ICC it is 257, as for
any level that is widened from 8 bits.
"""

from typing import Any

from numpy.typing import NDArray


def from_stored(array: NDArray[Any], *, is_signed: bool) -> None:
    if is_signed:
        array[..., 1:3] ^= 1 << 8 * array.itemsize - 1
    if array.itemsize == 2:
        scaled = array[..., 1 if is_signed else 0 : 3]  # the unsigned kind has L so too
        scaled[:] = (scaled * (257 / 256)).round().clip(max=65535)


def to_signed(array: NDArray[Any]) -> None:
    if array.itemsize == 2:
        array[..., 1:3] = (array[..., 1:3] * (256 / 257)).round()
    array[..., 1:3] ^= 1 << 8 * array.itemsize - 1
