"""The tags that tie a picture to its size and to the ground, for when its canvas grows."""

from gblur.formats.metadata import ifd
from gblur.image.metadata import Metadata

_EXIF_WIDTH, _EXIF_HEIGHT, _TIE_POINTS, _TRANSFORMATION = 40962, 40963, 33922, 34264


def moved_by(metadata: Metadata, x: int, y: int) -> Metadata:
    """Describe the picture once it has a margin of so many pixels on each side."""
    tags = dict(metadata.exif or {})
    if isinstance(described := tags.get(ifd.EXIF), dict):
        tags[ifd.EXIF] = {
            k: v for k, v in described.items() if k not in (_EXIF_WIDTH, _EXIF_HEIGHT)
        }
    # A GeoTIFF's tie point is a column, a row and a height, and then its place on the ground.
    if points := ifd.numbers(tags.get(_TIE_POINTS)):
        moved = (value + (x, y, 0, 0, 0, 0)[i % 6] for i, value in enumerate(points))
        tags[_TIE_POINTS] = ifd.new_entry(ifd.DOUBLE, *moved)
    if len(matrix := list(ifd.numbers(tags.get(_TRANSFORMATION)))) == 16:
        for row in 0, 4, 8:
            matrix[row + 3] -= x * matrix[row] + y * matrix[row + 1]
        tags[_TRANSFORMATION] = ifd.new_entry(ifd.DOUBLE, *matrix)
    return metadata._replace(exif=tags)
