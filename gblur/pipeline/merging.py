"""Joining the frames of an animation that --erase has made identical.

If a password was erased, the times at which the frames change would still show each key stroke.
"""

from typing import BinaryIO

from isal import isal_zlib

from gblur.formats.binary import read_at
from gblur.formats.gif.timing import LONGEST_DURATION
from gblur.image.changes import Change
from gblur.image.picture import Frame, Picture
from gblur.image.pillow import unpadded
from gblur.image.raster import Raster
from gblur.image.strips import Strips


def with_identical_frames_merged(picture: Picture, spool: BinaryIO) -> Picture:
    """Join each run of identical frames into one frame that lasts as long as the run.

    A writer must know the number of frames beforehand, so their pixels wait in the file `spool`.
    """
    frames: list[Frame] = []
    changes: list[Change | None] = []
    previous_pixels = None
    for index, duration in enumerate(picture.durations):
        frame = picture.frames[index].mapped(unpadded)
        pixels = bytes(frame.whole().data)
        if pixels == previous_pixels:
            so_far = frames[-1].duration or 0
            together = picture.duration_as_shown(so_far) + picture.duration_as_shown(duration)
            if together <= LONGEST_DURATION:  # so that the result still fits any format
                frames[-1] = frames[-1]._replace(duration=together)
                continue
        start = spool.tell()
        length = spool.write(isal_zlib.compress(pixels, 1))
        frames.append(frame._replace(strips=_read_back(frame, spool, start, length)))
        changes.append(picture.change_of(index))
        previous_pixels = pixels
    return picture._replace(frames=frames, changes=changes)


def _read_back(frame: Frame, spool: BinaryIO, start: int, length: int) -> Strips:
    """Yield a frame's pixels from the spool file, as a single strip."""
    pixels = isal_zlib.decompress(read_at(spool, start, length))
    yield Raster.from_bytes(pixels, frame.size, frame.layout)
