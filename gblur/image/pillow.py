"""Between Pillow's images and rasters."""

from typing import Any

from PIL import Image

from gblur.image.raster import Model, Raster, allocate

# mode: (model, channels, sample, alpha)
_LAYOUTS: dict[str, tuple[Model, int, str, bool]] = {
    "L": ("grey", 1, "B", False),
    "LA": ("grey", 2, "B", True),
    "RGB": ("RGB", 3, "B", False),
    "RGBX": ("RGB", 4, "B", False),
    "RGBA": ("RGB", 4, "B", True),
    "CMYK": ("CMYK", 4, "B", False),
    "LAB": ("Lab", 3, "B", False),
    "I;16": ("grey", 1, "H", False),
    "I": ("grey", 1, "i", False),
    "F": ("grey", 1, "f", False),
}
_MODES = {layout: mode for mode, layout in _LAYOUTS.items()}
_WIDER = {"1": "L", "La": "LA", "RGBa": "RGBA", "PA": "RGBA"}


def widened(image: Image.Image) -> Image.Image:
    """Return an image in a mode whose channels can be averaged, any transparency as alpha."""
    if image.mode in ("1", "L", "P", "RGB") and image.has_transparency_data:
        return image.convert("LA" if image.mode in ("1", "L") else "RGBA")
    if image.mode in _LAYOUTS or image.mode.startswith("I;16"):
        return image
    return image.convert(_WIDER.get(image.mode, "RGB"))


def from_pillow(image: Image.Image) -> Raster:
    """Copy an image into a raster, widening it if need be."""
    image = widened(image)
    if image.mode.startswith("I;16"):
        import numpy as np

        return Raster.from_array(np.asarray(image), "grey", alpha=False)
    model, channels, sample, alpha = _LAYOUTS[image.mode]
    if image.mode == "LAB":  # its bands hold a and b offset, where its bytes hold them signed
        image = Image.merge("RGB", image.split())
    shape = image.height, image.width, channels
    return Raster.from_bytes(image.tobytes(), shape, sample, model, alpha)


def blank_in_mode(mode: str, size: tuple[int, int]) -> Raster:
    """Return a raster of zeros with the channels of one of Pillow's modes."""
    model, channels, sample, alpha = _LAYOUTS[mode]
    return Raster(allocate((size[1], size[0], channels), sample), model, alpha)


def mode_of(raster: Raster) -> str | None:
    """Name the mode in which Pillow would hold a raster, if it has one."""
    return _MODES.get((raster.model, raster.channels, raster.sample, raster.alpha))


def view(raster: Raster) -> Image.Image:
    """Return a raster as an image that shares its memory where Pillow can. RGB may be RGBX."""
    mode = mode_of(raster)
    assert mode, "the caller must first fit the raster to Pillow"
    data: Any = raster.pixels.cast("B")
    if mode == "LAB":
        return Image.merge(mode, Image.frombytes("RGB", raster.size, data).split())
    return Image.frombuffer(mode, raster.size, data, "raw", mode, 0, 1)


def to_pillow(raster: Raster) -> Image.Image:
    """Return a raster as an image in an ordinary mode."""
    return view(raster).convert("RGB") if raster.padded else view(raster)


def packed(raster: Raster) -> memoryview:
    """Return the samples as native bytes, without padding."""
    if raster.padded:
        return memoryview(view(raster).tobytes("raw", "RGB"))
    return raster.pixels.cast("B")
