"""Which axes of an array count pictures, rows, columns and channels."""

from enum import Enum
from operator import index
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MOST_COLOURS = 4


class Default(Enum):
    """Stands for a `channel_axis` that was not given. None cannot: it means no channels."""

    LAST_OF_THREE_OR_MORE = "the last of three or more axes"


def channel_axis_of(shape: tuple[int, ...], given: int | Default | None) -> int | None:
    """Check the caller's `channel_axis`, `given`, and return it as an axis counted from 0.

    None means that the array has no axis of channels. Raise ValueError if the axis does not exist,
    or if fewer than two axes are left for the height and the width.
    """
    if isinstance(given, Default):
        given = -1 if len(shape) > 2 else None
    fewest_axes = 2 if given is None else 3
    if len(shape) < fewest_axes:
        raise ValueError(
            f"an array must be H×W or H×W×C, or a batch of those, not of shape {shape}"
        )
    if given is None:
        return None
    if isinstance(given, bool) or not -len(shape) <= index(given) < len(shape):
        raise ValueError(f"channel_axis must be an axis of the shape {shape}, not {given}")
    return index(given) % len(shape)


def looks_channels_first(shape: tuple[int, ...]) -> bool:
    """Tell whether a shape seems to end in C×H×W rather than in H×W×C."""
    return len(shape) > 2 and shape[-3] <= _MOST_COLOURS < shape[-1]


def with_channels_last(array: "NDArray[Any]", axis: int | None) -> "NDArray[Any]":
    """Return a view whose last three axes are H, W and C.

    `axis` is where the channels are. With None, an axis of length 1 is added.
    """
    if axis is None:
        return array[..., None]
    return array.transpose(*range(axis), *range(axis + 1, array.ndim), axis)


def with_channels_at(array: "NDArray[Any]", axis: int | None) -> "NDArray[Any]":
    """Return a view with the channels moved from the last axis to `axis`.

    This undoes `with_channels_last`. With None the last axis is dropped, unless the picture has
    gained a second channel for alpha.
    """
    if axis is None:
        return array[..., 0] if array.shape[-1] == 1 else array
    return array.transpose(*range(axis), array.ndim - 1, *range(axis, array.ndim - 1))
