"""Text files as other programs save them."""

import codecs


def without_byte_order_mark(data: bytes) -> bytes:
    """Return text as plain UTF-8. Windows saves UTF-8 and UTF-16, each with a mark."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)
