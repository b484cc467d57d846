"""PNG's pixel data: rows, each behind the code of its filter, in one zlib stream."""

import struct
from collections.abc import Callable

from isal import isal_zlib

from gblur.engine import core as engine
from gblur.engine.workers import spread
from gblur.errors import Refusal
from gblur.formats import deflate
from gblur.image.picture import Buffer
from gblur.image.pillow import blank_in_mode, packed, view
from gblur.image.raster import Raster

_MODES = {0: "L", 2: "RGB", 4: "LA", 6: "RGBA"}  # by colour type
_UP_FILTER = b"\x02"
_ADLER_MODULUS = 65521
_PIECE = 1 << 16  # of input; what it inflates to stays in the cache


def blank(header: bytes) -> Raster | None:
    """Return a raster to decode into, if the PNG is of the usual kind that `decode` takes."""
    width, height, bits, colour_type, *methods = struct.unpack(">II5B", header)
    usual = width and height and bits == 8 and colour_type in _MODES and not any(methods)
    if not usual or engine.backend() == "numpy":
        return None
    return blank_in_mode(_MODES[colour_type], (width, height))


def decode(stream: list[Buffer], raster: Raster, announce: Callable[[int], None]) -> None:
    from gblur.engine._native import unfilter

    inflater, pending, done = isal_zlib.decompressobj(), bytearray(), 0
    for piece in (part[at : at + _PIECE] for part in stream for at in range(0, len(part), _PIECE)):
        pending += inflater.decompress(piece)
        rows = unfilter(raster.pixels, done, pending) if pending else 0
        del pending[: rows * (1 + raster.size[0] * raster.channels)]
        announce(done := done + rows)
        if done == raster.size[1]:
            return
    raise Refusal("is cut off")


def encode(raster: Raster, threads: int) -> list[bytes]:
    """Return one zlib stream in parts. Each band is deflated alone, and ends on a whole byte."""
    bands = deflate.bands(raster)
    window = deflate.best_window(_filtered(raster, *bands[len(bands) // 2]))

    def encode_band(band: tuple[int, int]) -> tuple[bytes, int, int]:
        rows = _filtered(raster, *band)
        deflater = isal_zlib.compressobj(deflate.LEVEL, wbits=-window)
        ending = isal_zlib.Z_FINISH if band[1] == raster.size[1] else isal_zlib.Z_FULL_FLUSH
        return deflater.compress(rows) + deflater.flush(ending), isal_zlib.adler32(rows), len(rows)

    parts, low, high = [], 1, 0
    for part, check, length in spread(encode_band, bands, threads):
        parts.append(part)
        # Adler-32 is a sum of the bytes and a sum of those sums, so bands can be joined.
        high = (high + (check >> 16) + length * (low - 1)) % _ADLER_MODULUS
        low = (low + (check & 0xFFFF) - 1) % _ADLER_MODULUS
    parts[0] = b"\x78\x01" + parts[0]
    parts[-1] += struct.pack(">HH", high, low)
    return parts


def _filtered(raster: Raster, top: int, bottom: int) -> bytes:
    """Return rows as their difference from the row above, each after its filter's code."""
    rows, height = raster.rows(max(top - 1, 0), bottom), bottom - top
    data = rows.array().astype(">u2").tobytes() if rows.sample == "H" else packed(rows)
    width = len(data) // rows.size[1]
    # The filter works on bytes, so here they are one wide grey image. Above row 0 are zeros.
    shape = height + 1, width, 1
    grey = Raster.from_bytes(data if top else bytes(width) + data, shape, "B", "grey", False)
    below, above = view(grey.rows(1, height + 1)), view(grey.rows(0, height))
    changes = memoryview(deflate.difference(below, above))
    return _UP_FILTER.join([b"", *(changes[y * width : (y + 1) * width] for y in range(height))])
