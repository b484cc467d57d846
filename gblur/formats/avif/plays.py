"""How often an animated AVIF plays, which Pillow neither reads nor writes."""

import math

from gblur.formats import iso_boxes

_IN_MOVIE, _IN_TRACK, _IN_EDIT_LIST = (16, 24), (20, 28), (8, 8)


def _duration(body: memoryview, at: tuple[int, int]) -> memoryview:
    """Return a field that is 32 bits at one offset in version 0, and 64 at another in 1."""
    return body[at[1] : at[1] + 8] if body[0] else body[at[0] : at[0] + 4]


def read_plays(data: bytes) -> int:
    """A repeating edit list plays as often as fits the track's duration."""
    edits = iso_boxes.find(data, b"moov/trak/edts/elst")
    tracks = iso_boxes.find(data, b"moov/trak/tkhd")
    if not edits or not tracks:
        return 0
    if not edits[0][3] & 1:
        return 1
    total = _duration(tracks[0], _IN_TRACK)
    once = int.from_bytes(_duration(edits[0], _IN_EDIT_LIST))
    plays = math.ceil(int.from_bytes(total) / once) if once and set(total) != {255} else 0
    return plays if plays < 2**31 else 0


def set_plays(data: bytearray, plays: int) -> None:
    if edits := iso_boxes.find(data, b"moov/trak/edts/elst"):
        total = plays * int.from_bytes(_duration(edits[0], _IN_EDIT_LIST))
        for path, at in (b"moov/mvhd", _IN_MOVIE), (b"moov/trak/tkhd", _IN_TRACK):
            for field in (_duration(body, at) for body in iso_boxes.find(data, path)):
                field[:] = total.to_bytes(len(field))
