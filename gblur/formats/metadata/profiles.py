"""An ICC profile is copied, except for any picture that is stored inside it."""

import re
import struct

from gblur.formats.metadata.text import holds_picture

_TABLE_AT, _PADDING = 128, 16
# Any bytes can occur in these.
_COLOUR_TAGS = rb"[rgbk]TRC|(A2B|B2A|D2B|B2D|pre)[0-3]|gamt|vcgt|ndin"


def cleaned(profile: bytes) -> bytes:
    """Blank what lies between the tags of a sound profile, and any tag that holds a picture."""
    (count,) = struct.unpack_from(">I", profile, _TABLE_AT)
    end = _TABLE_AT + 4 + 12 * count
    tags = struct.iter_unpack(">4sII", profile[_TABLE_AT + 4 : end])
    result = bytearray(profile)
    for name, start, size in sorted([*tags, (b"", len(profile), 0)], key=lambda tag: tag[1]):
        if start - end > _PADDING:
            result[end:start] = bytes(start - end)
        may_be_blanked = start >= end and not re.match(_COLOUR_TAGS, name)
        if may_be_blanked and holds_picture(profile[start : start + size]):
            result[start + 8 : start + size] = bytes(size - 8)  # its type stays
        end = max(end, start + size)
    return bytes(result)
