"""`find` for an image or an array, whose shapes and masks lie on the stored pixels."""

from gblur.engine.engine import Engine
from gblur.find.models import fetch_for
from gblur.image.orientation import displayed_size, stored, stored_rectangle
from gblur.image.picture import Frame, Metadata
from gblur.image.pillow import from_pillow, view
from gblur.image.raster import Raster
from gblur.notices import Notices
from gblur.options import BlurOptions
from gblur.pipeline import finding, fit
from gblur.shapes.annotations import Annotation
from gblur.shapes.mask_image import MaskImage


def find_in(
    pixels: Raster, metadata: Metadata, options: BlurOptions, engine: Engine, notices: Notices
) -> tuple[list[Annotation] | None, MaskImage | None]:
    """Search a picture for what the `find` option names: faces, or the subject of a photo.

    Return (the faces' boxes, None), or (None, the subject's mask) if `find` is "background".
    """
    assert options.find
    fetch_for(options.find, notices.remark)
    frame = Frame.of(_as_a_photo(pixels), metadata)
    if options.find == "background":
        subject = finding.subject_of(fit.as_displayed(frame, engine), engine, notices)
        subject.grey = view(stored(from_pillow(subject.grey), metadata.orientation))
        return None, subject
    boxes = []
    for face in finding.faces_in_still(frame, options.confidence, engine):
        box = stored_rectangle(face.box, displayed_size(frame), metadata.orientation)
        boxes.append(face._replace(box=box).annotation())
    return boxes, None


def _as_a_photo(pixels: Raster) -> Raster:
    """Label an array's three colour channels as RGB, since an array does not say what they are.

    Grey, and pixels that have a colour model already, are returned unchanged. Raise ValueError for
    any other number of colour channels.
    """
    layout = pixels.layout
    if layout.model != "grey" or layout.colours == 1:
        return pixels
    if layout.colours != 3:
        raise ValueError(f"find needs grey or RGB, not {layout.colours} channels of colour")
    return Raster(pixels.pixels, layout._replace(model="RGB"))
