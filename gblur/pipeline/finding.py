"""--find: a first pass over an input, which gives boxes or a mask for the usual pass to use.

The input is decoded twice for that. In return nothing else changes: a JPEG keeps its other blocks,
and memory does not grow with the number of frames.
"""

import shutil
from contextlib import ExitStack
from functools import partial
from itertools import chain

from PIL import Image

from gblur.engine.engine import Engine
from gblur.errors import Refusal
from gblur.files import sources
from gblur.files.sources import Source
from gblur.find.face import Face
from gblur.find.faces import QUICK, THOROUGH, find_faces
from gblur.find.linking import linked
from gblur.find.modnet import matte_of
from gblur.formats.binary import section
from gblur.formats.pipe_reader import spool
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow
from gblur.notices import Notices
from gblur.pipeline import fit
from gblur.pipeline.context import Context, ReaderAndWriter
from gblur.pipeline.timing import frame_starts
from gblur.shapes.mask_image import MaskImage

_CLEAR_FACE = 0.6  # the confidence of a face that shows a picture to be of people


def twice(source: Source, path: str, open_files: ExitStack) -> tuple[Source, Source]:
    """Return two sources with the same pictures: one for --find to search, and one to blur.

    A pipe can be read only once, so its data is first copied to a temporary file.
    """
    if not source.is_pipe:
        return open_files.enter_context(sources.opened(path, lambda _loss: None)), source
    copy = open_files.enter_context(spool())
    shutil.copyfileobj(next(source.files), copy)
    length = copy.tell()
    if next(source.files, None):
        raise Refusal("is a stream of pictures, for which --find does not work; save it as a file")
    single = source._replace(may_be_stream=False)
    first, second = (single._replace(files=iter([section(copy, 0, length)])) for _ in range(2))
    return first, second


def faces_in(reader: ReaderAndWriter, context: Context) -> list[list[Face]]:
    """Return the faces to cover in each frame of an input."""
    engine = context.engine
    confidence = context.options.blur.confidence
    first = next(reader.pictures)
    starts = frame_starts(first, reader)
    frames = (frame for picture in chain([first], reader.pictures) for frame in picture.frames)
    if starts is None:  # pictures that stand alone, so the threads share the tiles of each
        return [faces_in_still(frame, confidence, engine) for frame in frames]
    images = (fit.as_displayed(frame, engine) for frame in frames)
    find = partial(find_faces, confidence=confidence, effort=QUICK, map_=map)
    return linked(list(engine.pool.map(find, images)), starts)


def faces_in_still(frame: Frame, confidence: float, engine: Engine) -> list[Face]:
    """Return the faces in one frame, at their places on the frame as displayed."""
    return find_faces(fit.as_displayed(frame, engine), confidence, THOROUGH, engine.pool.map)


def subject_in(reader: ReaderAndWriter, context: Context) -> MaskImage:
    """Return a mask of the people in the foreground of an input, which must be a still."""
    frames = next(reader.pictures).frames
    if len(frames) == 1 and not reader.frame_starts:
        image = fit.as_displayed(frames[0], context.engine)
        if not next(reader.pictures, None):
            return subject_of(image, context.engine, context.notices)
    raise Refusal("has several frames, but --find background works only for a still")


def subject_of(image: Image.Image, engine: Engine, notices: Notices) -> MaskImage:
    """Return a mask of the people in an upright RGB image. Warn if it shows no clear face."""
    if not find_faces(image, _CLEAR_FACE, QUICK, engine.pool.map):
        effect = "so the blur may be in the wrong places"
        notices.doubt(f"has no clear face, and --find background knows only people, {effect}")
    return _Matte(Frame.of(from_pillow(matte_of(image))), "mask", None, False)


class _Matte(MaskImage):
    """A mask that gblur made itself, so that advice on how to make one would not help."""

    def tell(self, notices: Notices, *, inverted: bool, is_alone: bool) -> None:
        pass
