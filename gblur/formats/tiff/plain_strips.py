"""The most usual TIFF: 8-bit grey or RGB, in strips that are deflated or not compressed.

Decoding those here takes less than half the time that Pillow and libtiff need.
"""

from isal import isal_zlib

from gblur.formats import deflate
from gblur.formats.metadata.ifd import number, whole_numbers
from gblur.formats.tiff import tags
from gblur.formats.tiff.slices import Page, Slice
from gblur.image.pillow import LAYOUTS
from gblur.image.raster import Raster

# By photometric interpretation, channels, and the kind of an extra one.
_MODES = {
    (tags.BLACK_AT_ZERO, 1): "L",
    (tags.BLACK_AT_ZERO, 2, tags.STRAIGHT_ALPHA): "LA",
    (tags.RGB, 3): "RGB",
    (tags.RGB, 4, tags.STRAIGHT_ALPHA): "RGBA",
}
_AS_BY_DEFAULT = tags.PLANAR, tags.SAMPLE_FORMAT, tags.FILL_ORDER  # which is 1 for each


def decode(page: Page, part: Slice) -> Raster | None:
    """Return None for any other kind of page, and for one that is not as its tags say."""
    directory = page.directory
    kind = number(directory, tags.PHOTOMETRIC), number(directory, tags.CHANNELS, 1)
    mode = _MODES.get((*kind, *whole_numbers(directory, tags.EXTRA_SAMPLES)))
    compression = number(directory, tags.COMPRESSION, tags.UNCOMPRESSED)
    predictor = number(directory, tags.PREDICTOR, tags.NO_PREDICTOR)
    is_plain = (
        set(whole_numbers(directory, tags.BITS)) == {8}
        and all(number(directory, tag, 1) == 1 for tag in _AS_BY_DEFAULT)
        and compression in (tags.UNCOMPRESSED, tags.DEFLATE, tags.OLD_DEFLATE)
        and predictor in (tags.NO_PREDICTOR, tags.FROM_THE_LEFT)
    )
    if not (mode and is_plain and deflate.has_predictors()) or page.is_tiled:
        return None

    layout, strips = LAYOUTS[mode], part.blocks
    row_bytes = page.width * layout.channels
    if compression != tags.UNCOMPRESSED:
        most = page.block_rows * row_bytes
        strips = [isal_zlib.decompressobj().decompress(strip, most) for strip in strips]
    rows: bytes | bytearray = b"".join(strips)
    if len(rows) != part.height * row_bytes:
        return None
    if compression != tags.UNCOMPRESSED and predictor == tags.FROM_THE_LEFT:
        rows = deflate.differences(
            rows, bytes(row_bytes), layout.channels, for_png=False, undo=True
        )
    return Raster.from_bytes(rows, (page.width, part.height), layout)
