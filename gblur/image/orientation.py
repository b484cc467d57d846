"""EXIF orientation: between the stored pixels and the picture as displayed."""

from PIL import Image

from gblur.image.pillow import from_pillow, mode_of, view
from gblur.image.raster import Raster, Rectangle

# To display: swap the axes, then mirror x, then mirror y.
_STEPS = {
    1: (False, False, False),
    2: (False, True, False),
    3: (False, True, True),
    4: (False, False, True),
    5: (True, False, False),
    6: (True, True, False),
    7: (True, True, True),
    8: (True, False, True),
}
_TURNS = Image.Transpose.TRANSPOSE, Image.Transpose.FLIP_LEFT_RIGHT, Image.Transpose.FLIP_TOP_BOTTOM


def swaps_axes(orientation: int) -> bool:
    return _STEPS[orientation][0]


def displayed_size(raster: Raster, orientation: int) -> tuple[int, int]:
    width, height = raster.size
    return (height, width) if swaps_axes(orientation) else (width, height)


def displayed(raster: Raster, orientation: int) -> Raster:
    """Turn stored pixels the way a viewer would."""
    if orientation == 1:
        return raster
    swap, mirror_x, mirror_y = steps = _STEPS[orientation]
    if mode_of(raster):  # without NumPy, which is slow to import
        image = view(raster)
        for turn, wanted in zip(_TURNS, steps, strict=True):
            image = image.transpose(turn) if wanted else image
        return from_pillow(image)
    array = raster.array().swapaxes(0, 1) if swap else raster.array()
    return raster.with_array(array[:: -1 if mirror_y else 1, :: -1 if mirror_x else 1])


def stored(raster: Raster, orientation: int) -> Raster:
    """Undo `displayed`."""
    return displayed(raster, {6: 8, 8: 6}.get(orientation, orientation))


def stored_rectangle(box: Rectangle, size: tuple[int, int], orientation: int) -> Rectangle:
    """Find a rectangle of a displayed picture of `size` among the stored pixels.

    >>> stored_rectangle(Rectangle(0, 0, 2, 1), (30, 40), 6)
    Rectangle(left=0, top=28, right=1, bottom=30)
    """
    swap, mirror_x, mirror_y = _STEPS[orientation]
    left, right = (size[0] - box.right, size[0] - box.left) if mirror_x else (box.left, box.right)
    top, bottom = (size[1] - box.bottom, size[1] - box.top) if mirror_y else (box.top, box.bottom)
    return Rectangle(top, left, bottom, right) if swap else Rectangle(left, top, right, bottom)
