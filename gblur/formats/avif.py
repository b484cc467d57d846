"""AVIF. Pillow knows neither its colour codes nor its number of plays, so those are read here."""

import io
import math
import struct
import threading
from typing import BinaryIO

from PIL import AvifImagePlugin

from gblur.formats import boxes
from gblur.formats.context import Reading, Writing
from gblur.formats.pillow import read_frames, save_all
from gblur.image.color.description import Cicp, Color
from gblur.image.orientation import upright
from gblur.image.picture import Picture
from gblur.image.raster import Buffer

_PROPERTIES, _TRACK = b"meta/iprp/ipco/", b"moov/trak/mdia/minf/stbl/stsd/av01/"
_threads_lock = threading.Lock()


def color_of(primaries: int, transfer: int, has_profile: bool) -> Color:
    """Interpret HEIF's colour codes. Beside a profile, they matter only if they say HDR."""
    color = Color(cicp=Cicp(primaries, transfer))
    return color if color.hdr or not (has_profile or color.means_srgb()) else Color()


def read(file: BinaryIO, reading: Reading) -> Picture:
    data = file.read()
    codes = _colour_codes(data)
    try:
        image = _opened(data, reading.workers.threads)
    except (SyntaxError, ValueError, RuntimeError, struct.error):
        # The decoder gives up on damaged EXIF, but passes over an item of an unknown kind.
        mended = bytearray(data)
        for items in boxes.find(mended, b"meta/iinf"):
            items[:] = bytes(items).replace(b"Exif", b"none")
        image = _opened(mended, reading.workers.threads)
        reading.notice("its EXIF is damaged, and was dropped")
    if any(config[2] & 0x40 for config in _properties(data, b"av1C")[:1]):
        reading.notice("its samples of over 8 bits can only be decoded to 8")
    primaries, transfer = struct.unpack(">HH", codes[0]) if codes else (1, 13)
    color = color_of(primaries % 256, transfer % 256, "icc_profile" in image.info)
    return Picture(read_frames(image, reading, color), _plays(data))


def _opened(data: Buffer, threads: int) -> AvifImagePlugin.AvifImageFile:
    """Pillow takes the decoder's threads from a global, which by default means every CPU."""
    with _threads_lock:
        default, AvifImagePlugin.DEFAULT_MAX_THREADS = AvifImagePlugin.DEFAULT_MAX_THREADS, threads
        try:
            return AvifImagePlugin.AvifImageFile(io.BytesIO(data))
        finally:
            AvifImagePlugin.DEFAULT_MAX_THREADS = default


def _properties(data: Buffer, kind: bytes) -> list[memoryview]:
    return boxes.find(data, _PROPERTIES + kind) + boxes.find(data, _TRACK + kind)


def _colour_codes(data: Buffer) -> list[memoryview]:
    return [body[4:8] for body in _properties(data, b"colr") if bytes(body[:4]) == b"nclx"]


def _duration(body: memoryview, at: tuple[int, int]) -> memoryview:
    """Return a field that is 32 bits at one offset in version 0, and 64 at another in 1."""
    return body[at[1] : at[1] + 8] if body[0] else body[at[0] : at[0] + 4]


_IN_MOVIE, _IN_TRACK, _IN_EDIT_LIST = (16, 24), (20, 28), (8, 8)


def _plays(data: bytes) -> int:
    """A repeating edit list plays as often as fits the track's duration."""
    edits, tracks = boxes.find(data, b"moov/trak/edts/elst"), boxes.find(data, b"moov/trak/tkhd")
    if not edits or not tracks:
        return 0
    if not edits[0][3] & 1:
        return 1
    total = _duration(tracks[0], _IN_TRACK)
    once = int.from_bytes(_duration(edits[0], _IN_EDIT_LIST))
    plays = math.ceil(int.from_bytes(total) / once) if once and set(total) != {255} else 0
    return plays if plays < 2**31 else 0


def write(file: BinaryIO, picture: Picture, writing: Writing) -> None:
    if len(picture.frames) > 1:  # libavif 1.4 crashes on an animation with an orientation
        picture = picture._replace(frames=list(map(upright, picture.frames)))
    options = {"quality": writing.quality or 90, "max_threads": writing.workers.threads}
    data = bytearray(save_all(picture, "AVIF", **options))
    if cicp := picture.frames[0].metadata.color.cicp:
        for codes in _colour_codes(data):
            codes[:] = struct.pack(">HH", cicp.primaries, cicp.transfer)
    edits = boxes.find(data, b"moov/trak/edts/elst")
    if edits and picture.plays:
        total = picture.plays * int.from_bytes(_duration(edits[0], _IN_EDIT_LIST))
        for path, at in (b"moov/mvhd", _IN_MOVIE), (b"moov/trak/tkhd", _IN_TRACK):
            for field in (_duration(body, at) for body in boxes.find(data, path)):
                field[:] = total.to_bytes(len(field))
    file.write(data)
