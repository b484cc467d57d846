"""Pillow images and NumPy arrays as frames, and back: the work behind `gblur.blur`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from PIL import Image

from gblur.areas.grey_map import GreyMap
from gblur.engine import backends
from gblur.engine.engine import Engine
from gblur.engine.workers import Workers
from gblur.errors import Refusal, ignore
from gblur.formats import metadata
from gblur.formats.metadata import exif, people
from gblur.image.color.description import Color
from gblur.image.metadata import Holes, Metadata
from gblur.image.picture import Frame
from gblur.image.pillow import from_pillow, mode_of, to_pillow
from gblur.image.raster import Raster
from gblur.pipeline.job import Job, Order
from gblur.pipeline.process import blur_frame
from gblur.settings import Settings

if TYPE_CHECKING:
    from numpy.typing import NDArray

log = logging.getLogger("gblur")
_KEPT_INFO = "icc_profile", "dpi", "srgb", "gamma", "chromaticity", "duration", "loop"


def blur_array(array: "NDArray[Any]", settings: Settings, alpha: bool | None) -> "NDArray[Any]":
    _check_array(array, "image")
    if array.dtype.char not in "BHfd":
        raise TypeError(f"an array must be uint8, uint16, float32 or float64, not {array.dtype}")
    if not array.size:
        return array.copy()
    import numpy as np

    raster = Raster.from_array(np.asarray(array), "grey", alpha=array.shape[2:] in ((2,), (4,)))
    holes = None
    if np.ma.is_masked(array):
        is_valid = ~np.ma.getmaskarray(array)
        holes = Holes(mask=Raster.from_array(255 * is_valid.astype("B"), "grey", alpha=False))
    result = _blur_raster(raster, Metadata(holes=holes), settings, alpha).array()
    result = result.astype(array.dtype, copy=False)
    result = result[..., 0] if array.ndim == 2 and result.shape[2] == 1 else result
    if isinstance(array, np.ma.MaskedArray):
        return np.ma.masked_array(result, np.ma.getmask(array).copy(), fill_value=array.fill_value)
    return result


def _check_array(array: Any, name: str) -> None:
    import numpy as np

    if not isinstance(array, np.ndarray):
        kind = type(array).__name__
        raise TypeError(f"{name} must be a Pillow image or a NumPy array, not {kind}")
    if array.ndim not in (2, 3):
        raise ValueError(f"an array must be H×W or H×W×C, not of shape {array.shape}")


def blur_image(image: Image.Image, settings: Settings, alpha: bool | None) -> Image.Image:
    if not image.width or not image.height:
        return image.copy()
    raster, info = from_pillow(image), image.info
    color = Color(srgb_intent=info.get("srgb"), gamma=info.get("gamma"))
    described = metadata.from_info(info, raster.layout.model, ignore, color)
    blurred = _blur_raster(raster, Metadata(described.color), settings, alpha)
    if blurred.layout.channels == raster.layout.channels:
        blurred = Raster(blurred.pixels, raster.layout._replace(padded=blurred.layout.padded))
    if not mode_of(blurred):
        raise ValueError(f"Pillow has no alpha for mode {image.mode}; pass an array instead")

    result = to_pillow(blurred)
    is_widened = image.mode in ("1", "P", "PA") or "transparency" in info
    if image.mode.startswith("I;16"):
        result = Image.frombytes(image.mode, result.size, result.tobytes(), "raw", "I;16N")
    elif is_widened or blurred.layout.alpha != raster.layout.alpha:
        result = result.copy()  # so that it can be drawn on
    else:  # the trip through RGB can round
        result = (result if _changes_pixels(settings) else image).convert(image.mode)

    # Keep the image's metadata, without its previews.
    result.info = {key: info[key] for key in _KEPT_INFO if key in info}
    described = people.only_copyright(described) if settings.hides else described
    if tags := exif.serialise(described):
        result.info["exif"] = exif.PREFIX + tags
    if described.xmp:
        result.info["xmp"] = described.xmp
    return result


def _blur_raster(
    raster: Raster, metadata: Metadata, settings: Settings, alpha: bool | None
) -> Raster:
    layout = raster.layout if alpha is None else raster.layout._replace(alpha=bool(alpha))
    frame, grey_map = Frame.of(Raster(raster.pixels, layout), metadata), None
    for name, given in ("mask", settings.mask), ("sigma_map", settings.sigma_map):
        if given is not None:
            with _as_value_error(name):
                grey_map = _grey_map_of(given, name)
    with _as_value_error("the image"), Workers(settings.jobs) as workers:
        job = Job(settings, Engine(backends.current(), workers), log.warning, grey_map)
        result = blur_frame(frame, Order(layout.depth), job).whole()
    is_the_input = result.pixels.obj is raster.pixels.obj  # nothing was blurred
    return result.copy() if is_the_input else result


def _changes_pixels(settings: Settings) -> bool:
    selects_nothing = settings.has_area and not (settings.shapes or settings.invert)
    is_by_shapes = settings.mask is None and settings.sigma_map is None
    has_sigma = settings.hides or any(length.value for length in settings.sigma)
    return has_sigma and not (selects_nothing and is_by_shapes)


@contextmanager
def _as_value_error(subject: str) -> Iterator[None]:
    try:
        yield
    except Refusal as refusal:
        raise ValueError(f"{subject}: {refusal}") from None


def _grey_map_of(given: Any, name: str) -> GreyMap:
    """Booleans and floats run from 0 to 1, and integers are levels."""
    if isinstance(given, Image.Image):
        if not (given.width and given.height):
            raise ValueError(f"{name} must have pixels")
        return GreyMap(Frame.of(from_pillow(given)), name)
    _check_array(given, name)
    if given.dtype.kind not in "buif":
        raise TypeError(f"{name} must hold booleans, integers or floats, not {given.dtype}")
    channels = given.shape[2] if given.ndim == 3 else 1
    if not given.size or channels > 4:
        raise ValueError(
            f"{name} must have pixels, of 1 to 4 channels, not the shape {given.shape}"
        )
    if given.dtype.kind == "b":
        given = given.astype("B") * 255
    elif given.dtype.kind == "f":
        given = given.astype("f", copy=False)
    raster = Raster.from_array(given, "grey" if channels < 3 else "RGB", channels in (2, 4))
    return GreyMap(Frame.of(raster), name)
