"""Pillow images, which come back in their own mode and with their metadata."""

from functools import reduce

from PIL import Image, ImageChops

from gblur.arrays.in_memory import blur_in_memory, log
from gblur.errors import ignore
from gblur.formats import metadata
from gblur.formats.metadata import exif
from gblur.image.color import Color
from gblur.image.picture import Frame, Metadata
from gblur.image.pillow import from_pillow, mode_of, to_pillow
from gblur.image.raster import Raster
from gblur.options import BlurOptions

_KEPT_INFO = "icc_profile", "dpi", "srgb", "gamma", "chromaticity", "duration", "loop"


def blur_image(
    image: Image.Image, options: BlurOptions, threads: int | None, alpha: bool | None
) -> Image.Image:
    """Return a blurred copy of a Pillow image, in the same mode if that can hold the result.

    A bilevel or palette image, or one with a transparent colour, comes back in a wider mode.
    """
    if options.sigma_z:
        raise ValueError("sigma_z needs an array with an axis before the height, not an image")
    if not image.width or not image.height:
        return image.copy()
    raster = from_pillow(image)
    info = image.info
    color = Color(srgb_intent=info.get("srgb"), gamma=info.get("gamma"))
    image_metadata = metadata.from_info(info, raster.layout.model, ignore, color)
    has_given_area = options.shapes or options.mask is not None
    if options.hides_or_erases and has_given_area and image_metadata.orientation != 1:
        log.warning("the shapes ignore the image's EXIF rotation; see ImageOps.exif_transpose")
    layout = raster.layout if alpha is None else raster.layout._replace(alpha=bool(alpha))
    frame = Frame.of(Raster(raster.pixels, layout), Metadata(image_metadata.color))
    ((blurred, _),) = blur_in_memory(
        [frame], options, threads, orientation=image_metadata.orientation
    )
    if blurred.layout.channels == raster.layout.channels:
        blurred = Raster(blurred.pixels, raster.layout._replace(padded=blurred.layout.padded))
    if not mode_of(blurred):
        raise ValueError(f"Pillow has no alpha for mode {image.mode}; pass an array instead")

    result = to_pillow(blurred)
    is_widened = image.mode in ("1", "P", "PA") or "transparency" in info
    if image.mode.startswith("I;16"):
        result = Image.frombytes(image.mode, result.size, result.tobytes(), "raw", "I;16N")
    elif is_widened or blurred.layout.alpha != raster.layout.alpha:
        result = result.copy()  # a copy is writable, so the caller can draw on it
    else:
        result = _in_mode_of(image, result, raster)

    # Keep the image's metadata, without its previews.
    result.info = {key: info[key] for key in _KEPT_INFO if key in info}
    image_metadata = (
        metadata.anonymous(image_metadata) if options.hides_or_erases else image_metadata
    )
    if tags := exif.serialise(image_metadata):
        result.info["exif"] = exif.PREFIX + tags
    if image_metadata.xmp:
        result.info["xmp"] = image_metadata.xmp
    return result


def _in_mode_of(image: Image.Image, blurred: Image.Image, sharp: Raster) -> Image.Image:
    """Convert a blurred image back to the mode of the original `image`.

    Converting to RGB and back rounds the values. So the pixels that the blur did not change are
    copied from the original.
    """
    result = blurred.convert(image.mode)
    if blurred.mode != image.mode:
        change_by_band = ImageChops.difference(blurred, to_pillow(sharp)).split()
        largest_change = reduce(ImageChops.lighter, change_by_band)
        unchanged = largest_change.point(lambda change: 255 * (change == 0))
        result.paste(image, mask=unchanged)
    return result
