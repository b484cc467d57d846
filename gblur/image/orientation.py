"""EXIF orientation: between the stored pixels and the picture as displayed."""

from typing import NamedTuple, TypeVar

from PIL.Image import Transpose

from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow, mode_of, view
from gblur.image.raster import Raster, Rectangle, Size
from gblur.image.strips import Strips

Item = TypeVar("Item")


class _Turn(NamedTuple):
    """What a viewer does to the stored pixels, in this order."""

    swap_axes: bool = False
    mirror_x: bool = False
    mirror_y: bool = False


_TURNS = {
    1: _Turn(),
    2: _Turn(mirror_x=True),
    3: _Turn(mirror_x=True, mirror_y=True),
    4: _Turn(mirror_y=True),
    5: _Turn(swap_axes=True),
    6: _Turn(swap_axes=True, mirror_x=True),
    7: _Turn(swap_axes=True, mirror_x=True, mirror_y=True),
    8: _Turn(swap_axes=True, mirror_y=True),
}
_INVERSES = {6: 8, 8: 6}  # every other turn undoes itself
_IN_PILLOW = Transpose.TRANSPOSE, Transpose.FLIP_LEFT_RIGHT, Transpose.FLIP_TOP_BOTTOM


def turned_pair(pair: tuple[Item, Item], orientation: int) -> tuple[Item, Item]:
    """Take an (x, y) pair from the stored axes to the displayed ones, or back."""
    return (pair[1], pair[0]) if _TURNS[orientation].swap_axes else pair


def displayed_size(frame: Frame) -> Size:
    return turned_pair(frame.size, frame.metadata.orientation)


def displayed(raster: Raster, orientation: int) -> Raster:
    """Turn stored pixels the way a viewer would."""
    if orientation == 1:
        return raster
    turn = _TURNS[orientation]
    if mode_of(raster):  # without NumPy, which is slow to import
        image = view(raster)
        for step, wanted in zip(_IN_PILLOW, turn, strict=True):
            image = image.transpose(step) if wanted else image
        return from_pillow(image)
    array = raster.array().swapaxes(0, 1) if turn.swap_axes else raster.array()
    return raster.with_array(array[:: -1 if turn.mirror_y else 1, :: -1 if turn.mirror_x else 1])


def stored(raster: Raster, orientation: int) -> Raster:
    """Undo `displayed`."""
    return displayed(raster, _INVERSES.get(orientation, orientation))


def reoriented(frame: Frame, orientation: int) -> Frame:
    """Return a frame that looks the same under another tag. Turning needs all of its rows."""
    old, dpi, shape = frame.metadata.orientation, frame.metadata.dpi, frame.metadata.pixel_shape
    if old == orientation:
        return frame

    def strips() -> Strips:
        yield stored(displayed(frame.whole(), old), orientation)

    def turned(pair: tuple[Item, Item] | None) -> tuple[Item, Item] | None:
        return pair and turned_pair(turned_pair(pair, old), orientation)

    return frame._replace(
        size=turned_pair(displayed_size(frame), orientation),
        strips=strips(),
    ).with_metadata(orientation=orientation, dpi=turned(dpi), pixel_shape=turned(shape))


def upright(frame: Frame) -> Frame:
    """Turn a frame's pixels, so that it needs no orientation tag."""
    return reoriented(frame, 1)


def stored_point(point: tuple[float, float], size: Size, orientation: int) -> tuple[float, float]:
    """Find a point of a displayed picture of `size` among the stored pixels."""
    turn, (x, y) = _TURNS[orientation], point
    mirrored = size[0] - x if turn.mirror_x else x, size[1] - y if turn.mirror_y else y
    return turned_pair(mirrored, orientation)


def stored_rectangle(box: Rectangle, size: Size, orientation: int) -> Rectangle:
    """Find a rectangle of a displayed picture of `size` among the stored pixels.

    >>> stored_rectangle(Rectangle(0, 0, 2, 1), (30, 40), 6)
    Rectangle(left=0, top=28, right=1, bottom=30)
    """
    turn, (width, height), (left, top, right, bottom) = _TURNS[orientation], size, box
    if turn.mirror_x:
        left, right = width - right, width - left
    if turn.mirror_y:
        top, bottom = height - bottom, height - top
    if turn.swap_axes:
        return Rectangle(top, left, bottom, right)
    return Rectangle(left, top, right, bottom)
