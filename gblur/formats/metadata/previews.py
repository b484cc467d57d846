"""Recognising a picture that is tucked into metadata, whatever the field is called."""

import re

from gblur.image.raster import Buffer

# How JPEG, PNG, GIF, WebP, TIFF and HEIF begin: as bytes, in base64, and in hexadecimal.
_PICTURE = (
    rb"\xff\xd8\xff[\xc0-\xfe]|\x89PNG\r\n|GIF8[79]a.{0,64}\x00|RIFF....WEBP|ftyp(?:avif|heic)"
    rb"|(?:/9j/|iVBORw0KGgo|R0lGOD|UklGR|SUkqA|TU0AK)[\w+/\r\n]{24}"
    rb"|data:image/|(?i:ffd8ff[c-f][0-9a-f]{24}|89504e470d0a)"
)


def holds_picture(data: Buffer) -> bool:
    """Tell whether a value contains the start of an image file, or of its encoding as text.

    >>> holds_picture(b"see data:image/png;base64,iVBOR"), holds_picture(b"Paris, 1998")
    (True, False)
    """
    return len(data) > 12 and re.search(_PICTURE, data, re.DOTALL) is not None
