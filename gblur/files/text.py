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
    """Decode a byte that is not valid UTF-8 as Windows-1252. This is a codec error handler.

    Return the character, and the position at which to go on. The five bytes that Windows-1252 lacks
    become lone surrogates.
    """
    assert isinstance(error, UnicodeDecodeError)
    byte = error.object[error.start : error.start + 1]
    return byte.decode("cp1252", "surrogateescape"), error.start + 1


codecs.register_error("gblur.windows-1252", _as_windows_1252)


def decoded(data: bytes) -> str:
    r"""Decode a text file as UTF-8, unless it is marked as UTF-16 or declares an XML encoding.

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
    """Return a path or argument decoded as `decoded` would, to compare it with a file's text.

    Python keeps the bytes of a path or an argument that it could not decode as lone surrogates.
    """
    with suppress(UnicodeError):
        return name if name.isascii() else decoded(name.encode("utf-8", "surrogateescape"))
    return name


def file_names_in(data: bytes) -> list[str]:
    """Return the paths in a list that has one a line, or NUL between them.

    The paths are decoded as the system's file names are, so that each keeps its bytes.
    """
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
