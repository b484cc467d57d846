"""Which axes of an array count pictures, rows, columns and channels."""

from enum import Enum
from operator import index
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MOST_COLOURS = 4


class Default(Enum):
    """For `channel_axis`, where None already means that there are no channels."""

    LAST_OF_THREE_OR_MORE = "the last of three or more axes"


def channel_axis_of(shape: tuple[int, ...], given: int | Default | None) -> int | None:
    """Return the channels' axis, counted from 0, or None."""
    if isinstance(given, Default):
        given = -1 if len(shape) > 2 else None
    if len(shape) - (given is not None) < 2:
        raise ValueError(
            f"an array must be H×W or H×W×C, or a batch of those, not of shape {shape}"
        )
    if given is None:
        return None
    if isinstance(given, bool) or not -len(shape) <= index(given) < len(shape):
        raise ValueError(f"channel_axis must be an axis of the shape {shape}, not {given}")
    return index(given) % len(shape)


def looks_channels_first(shape: tuple[int, ...]) -> bool:
    return len(shape) > 2 and shape[-3] <= _MOST_COLOURS < shape[-1]


def with_channels_last(array: "NDArray[Any]", axis: int | None) -> "NDArray[Any]":
    """Return a view whose last three axes are H, W and C."""
    if axis is None:
        return array[..., None]
    return array.transpose(*range(axis), *range(axis + 1, array.ndim), axis)


def with_channels_at(array: "NDArray[Any]", axis: int | None) -> "NDArray[Any]":
    """Undo `with_channels_last`. A picture without channels may have gained alpha."""
    if axis is None:
        return array[..., 0] if array.shape[-1] == 1 else array
    return array.transpose(*range(axis), array.ndim - 1, *range(axis, array.ndim - 1))
