"""From bytes to text. Every file of text is decoded here, once, as soon as it has been read."""

import codecs
import os
import re
from contextlib import suppress

_UTF_16_MARKS = codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE
_XML_DECLARATION = rb"""\s*<\?xml[^>]*encoding=["']([-\w]+)"""

# Unicode's spaces, joiners and marks of direction, the soft hyphen, and the byte-order mark.
_INVISIBLE_CODES = [0xA0, 0xAD, 0x61C, 0x180E, 0x3000, 0xFEFF]
_INVISIBLE_CODES += [*range(0x2000, 0x2010), *range(0x2028, 0x2030), *range(0x205F, 0x2070)]
_INVISIBLE = " \t\r\n" + "".join(map(chr, _INVISIBLE_CODES))


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Stand in for a byte that is not valid UTF-8. Five bytes are not valid in either."""
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "surrogateescape"), error.start + 1


codecs.register_error("gblur.windows-1252", _as_windows_1252)


def decoded(data: bytes) -> str:
    r"""Decode a file as UTF-8, or as the UTF-16 or the encoding of XML that it declares.

    Bytes that are not valid UTF-8 are read as Windows-1252, which is how Excel saves plain CSV.

    >>> decoded(b"caf\xe9"), decoded(b"\xef\xbb\xbfcaf\xc3\xa9")
    ('café', 'café')
    """
    if data.startswith(_UTF_16_MARKS):
        return data.decode("utf-16", "replace")
    with suppress(UnicodeError):
        return data.decode("utf-8-sig")
    if declared := re.match(_XML_DECLARATION, data):
        with suppress(LookupError, UnicodeError):
            return data.decode(declared[1].decode())
    return data.decode("utf-8-sig", "gblur.windows-1252")


def comparable(name: str) -> str:
    """Decode a name from the system as `decoded` would, so that it can be found in a file's text.

    Python keeps the bytes of a path or an argument that it could not decode as lone surrogates.
    """
    with suppress(UnicodeError):
        return name if name.isascii() else decoded(name.encode("utf-8", "surrogateescape"))
    return name


def file_names_in(data: bytes) -> list[str]:
    """Split a list of paths, one a line or with NUL between them. Their bytes stay as they are."""
    if data.startswith(_UTF_16_MARKS):
        data = decoded(data).encode()
    data = data.removeprefix(codecs.BOM_UTF8)
    names = data.split(b"\0") if b"\0" in data else data.replace(b"\r\n", b"\n").split(b"\n")
    return [os.fsdecode(name) for name in names if name]


def trimmed(text: str) -> str:
    r"""Drop spaces around a name, and invisible characters, such as a byte-order mark.

    >>> trimmed("\ufeff a.png\u200b")
    'a.png'
    """
    return text.strip() if text.isascii() else text.strip(_INVISIBLE)
