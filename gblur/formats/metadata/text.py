"""Telling words and numbers from encoded data, which could be the sharp picture.

No list of encodings could be complete. So only what looks like words or numbers is kept.
"""

import re
from typing import NamedTuple

from gblur.image.raster import Buffer

_LONGEST_SHORT = 512  # bytes; a few sentences
# Room for dates, identifiers and a checksum, in letters and digits that are not part of a word.
_SPARE_IN_SHORT = 128
_SPARE_IN_PROSE = 256
# Limits for long prose: the share that is neither words nor numbers, and the digits per letter.
_JUMBLED_SHARE = 0.15
_DIGITS_PER_LETTER = 2
# Control characters, which no text has. Escape is left out: IPTC and JIS name a character set
# with it.
_CONTROL = rb"[\x01-\x08\x0e-\x1a\x1c-\x1f]"
_LINK = rb"\b(?:https?|ftp)://[!-~]{1,200}(?![!-~])"
_MOST_LINKS = 8
_WORD = rb"[A-Z]?[a-z]{1,24}(?:[A-Z][a-z]{2,24})*|[A-Z]{1,12}"
_ENCODED_RUN = rb"[A-Za-z0-9+/=%\r\n]{160}"

# How JPEG, PNG, GIF, WebP, TIFF and HEIF begin: as bytes, in base64, and in hexadecimal.
_PICTURE = (
    rb"\xff\xd8\xff[\xc0-\xfe]|\x89PNG\r\n|GIF8[79]a.{0,64}\x00|RIFF....WEBP|ftyp(?:avif|heic)"
    rb"|(?:/9j/|iVBORw0KGgo|R0lGOD|UklGR|SUkqA|TU0AK)[\w+/\r\n]{24}"
    rb"|data:image/|(?i:ffd8ff[c-f][0-9a-f]{24}|89504e470d0a)"
)


def holds_picture(data: Buffer) -> bool:
    """Tell whether a value contains the start of an image file, and so is probably a preview.

    >>> holds_picture(b"see data:image/png;base64,iVBOR"), holds_picture(b"Paris, 1998")
    (True, False)
    """
    return len(data) > 12 and re.search(_PICTURE, data, re.DOTALL) is not None


def is_short_text(text: bytes) -> bool:
    """Tell whether a value is a few sentences at most. This test is for unknown fields.

    >>> is_short_text(b"Scanned on 2024-05-06, batch 17"), is_short_text(b"x9Qz" * 40)
    (True, False)
    """
    text = _without_padding(text)
    if len(text) > _LONGEST_SHORT or not _is_text(text):
        return False
    counts = _count(text)
    return counts.digits + counts.jumbled <= _SPARE_IN_SHORT


def is_prose(text: bytes) -> bool:
    """Tell whether a value is mostly words, at any length. This test is for captions."""
    text = _without_padding(text)
    counts = _count(text)
    return (
        counts.jumbled <= max(_SPARE_IN_PROSE, _JUMBLED_SHARE * len(text))
        and counts.digits <= max(_SPARE_IN_PROSE, _DIGITS_PER_LETTER * counts.letters)
        and is_description(text)
    )


def is_description(text: bytes) -> bool:
    """Tell whether a value is text with no long run of encoded data, such as base64.

    This is the loosest test. It is for known, structured descriptions, which may be mostly numbers.
    """
    text = _without_padding(text)
    return _is_text(text) and not re.search(_ENCODED_RUN, re.sub(rb"(?m)^\w{1,24}=", b" ", text))


def _without_padding(text: bytes) -> bytes:
    """Remove padding, and the zeros that UTF-16 would put between Latin letters."""
    return text.replace(b"\0", b"").strip()


def _is_text(text: bytes) -> bool:
    """Tell whether a value has neither control characters nor the start of an image file."""
    return not re.search(_CONTROL, text) and not holds_picture(text)


class _Counts(NamedTuple):
    letters: int  # in words
    digits: int  # in numbers
    jumbled: int  # letters and digits that are in neither


def _count(text: bytes) -> _Counts:
    """Count the ASCII letters and digits outside links."""
    tokens = re.findall(rb"[A-Za-z0-9]+", re.sub(_LINK, b" ", text, count=_MOST_LINKS))
    letters = sum(len(token) for token in tokens if re.fullmatch(_WORD, token))
    digits = sum(len(token) for token in tokens if token.isdigit())
    return _Counts(letters, digits, sum(map(len, tokens)) - letters - digits)
