"""EXIF orientation: between the stored pixels and the picture as displayed."""

from typing import NamedTuple, TypeVar

from PIL.Image import Transpose

from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow, mode_of, view
from gblur.image.raster import Raster, Rectangle, Size
from gblur.image.strips import Strips

Item = TypeVar("Item")


class _Turn(NamedTuple):
    """The steps by which a viewer turns stored pixels for one EXIF orientation, in their order."""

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
# Pillow's operation for each field of a _Turn.
_PILLOW_STEPS = Transpose.TRANSPOSE, Transpose.FLIP_LEFT_RIGHT, Transpose.FLIP_TOP_BOTTOM


def turned_pair(pair: tuple[Item, Item], orientation: int) -> tuple[Item, Item]:
    """Swap an (x, y) pair, such as a size, if the EXIF orientation swaps the axes.

    This converts from the stored axes to the displayed ones, and also back.
    """
    return (pair[1], pair[0]) if _TURNS[orientation].swap_axes else pair


def displayed_size(frame: Frame) -> Size:
    """Return a frame's width and height as a viewer shows it, after its EXIF orientation."""
    return turned_pair(frame.size, frame.metadata.orientation)


def displayed(raster: Raster, orientation: int) -> Raster:
    """Return stored pixels turned and mirrored as a viewer shows them under an EXIF orientation."""
    if orientation == 1:
        return raster
    turn = _TURNS[orientation]
    if mode_of(raster):  # without NumPy, which is slow to import
        image = view(raster)
        for step, wanted in zip(_PILLOW_STEPS, turn, strict=True):
            if wanted:
                image = image.transpose(step)
        return from_pillow(image)
    array = raster.array().swapaxes(0, 1) if turn.swap_axes else raster.array()
    if turn.mirror_x:
        array = array[:, ::-1]
    if turn.mirror_y:
        array = array[::-1]
    return raster.with_array(array)


def stored(raster: Raster, orientation: int) -> Raster:
    """Return displayed pixels as a file with this EXIF orientation stores them.

    This undoes `displayed`.
    """
    return displayed(raster, _INVERSES.get(orientation, orientation))


def reoriented(frame: Frame, orientation: int) -> Frame:
    """Return the frame with another EXIF orientation, and its pixels turned to look the same.

    Turning holds the whole frame in memory.
    """
    metadata = frame.metadata
    old_orientation = metadata.orientation
    if old_orientation == orientation:
        return frame

    def strips() -> Strips:
        yield stored(displayed(frame.whole(), old_orientation), orientation)

    def on_new_axes(pair: tuple[Item, Item] | None) -> tuple[Item, Item] | None:
        return pair and turned_pair(turned_pair(pair, old_orientation), orientation)

    size = turned_pair(displayed_size(frame), orientation)
    return frame._replace(size=size, strips=strips()).with_metadata(
        orientation=orientation,
        dpi=on_new_axes(metadata.dpi),
        pixel_shape=on_new_axes(metadata.pixel_shape),
    )


def upright(frame: Frame) -> Frame:
    """Return the frame with its pixels turned as displayed, and an EXIF orientation of 1."""
    return reoriented(frame, 1)


def stored_point(point: tuple[float, float], size: Size, orientation: int) -> tuple[float, float]:
    """Convert a point from displayed coordinates to stored ones. `size` is the displayed size."""
    turn = _TURNS[orientation]
    x, y = point
    width, height = size
    if turn.mirror_x:
        x = width - x
    if turn.mirror_y:
        y = height - y
    return turned_pair((x, y), orientation)


def stored_rectangle(box: Rectangle, size: Size, orientation: int) -> Rectangle:
    """Convert a box from displayed coordinates to stored ones. `size` is the displayed size.

    >>> stored_rectangle(Rectangle(0, 0, 2, 1), (30, 40), 6)
    Rectangle(left=0, top=28, right=1, bottom=30)
    """
    turn = _TURNS[orientation]
    width, height = size
    left, top, right, bottom = box
    if turn.mirror_x:
        left, right = width - right, width - left
    if turn.mirror_y:
        top, bottom = height - bottom, height - top
    if turn.swap_axes:
        return Rectangle(top, left, bottom, right)
    return Rectangle(left, top, right, bottom)
