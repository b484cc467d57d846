"""Text files as other programs save them."""

import codecs
from contextlib import suppress


def without_byte_order_mark(data: bytes) -> bytes:
    """Return text as plain UTF-8. Windows saves UTF-8 and UTF-16, each with a mark."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace").encode()
    return data.removeprefix(codecs.BOM_UTF8)


def legible(text: str) -> str:
    r"""Read what was not valid UTF-8 as Windows-1252, which is how Excel saves plain CSV.

    >>> legible(b"caf\xe9".decode("utf-8", "surrogateescape"))
    'café'
    """
    if not text.isascii() and any("\udc80" <= letter <= "\udcff" for letter in text):
        for encoding in "utf-8", "cp1252":  # under an ASCII locale, even UTF-8 names come so
            with suppress(UnicodeError):
                return text.encode("utf-8", "surrogateescape").decode(encoding)
    return text
