"""Converting between Pillow's images and rasters."""

from typing import Any

from PIL import Image

from gblur.image.raster import FLOAT32, INT32, UINT8, UINT16, Layout, Raster

LAYOUTS = {
    "L": Layout("grey", 1, UINT8),
    "LA": Layout("grey", 2, UINT8, alpha=True),
    "RGB": Layout("RGB", 3, UINT8),
    "RGBX": Layout("RGB", 3, UINT8, padded=True),
    "RGBA": Layout("RGB", 4, UINT8, alpha=True),
    "CMYK": Layout("CMYK", 4, UINT8),
    "LAB": Layout("Lab", 3, UINT8),
    "I;16": Layout("grey", 1, UINT16),
    "I": Layout("grey", 1, INT32),
    "F": Layout("grey", 1, FLOAT32),
}
_MODES = {layout: mode for mode, layout in LAYOUTS.items()}
_WIDER = {"1": "L", "La": "LA", "RGBa": "RGBA", "PA": "RGBA"}


def widened(image: Image.Image) -> Image.Image:
    """Convert an image to a mode whose channels can be averaged, such as P to RGB.

    Any transparency becomes an alpha channel. An image that needs no change is returned itself.
    """
    if image.mode in ("1", "L", "P", "RGB") and image.has_transparency_data:
        return image.convert("LA" if image.mode in ("1", "L") else "RGBA")
    if image.mode in LAYOUTS or image.mode.startswith("I;16"):
        return image
    return image.convert(_WIDER.get(image.mode, "RGB"))


def from_pillow(image: Image.Image) -> Raster:
    """Copy a Pillow image into a raster. Modes such as P and 1 are first converted by `widened`."""
    image = widened(image)
    if image.mode.startswith("I;16"):
        import numpy as np

        return Raster.from_array(np.asarray(image), "grey", alpha=False)
    layout = LAYOUTS[image.mode]
    if image.mode == "LAB":  # its bands hold a and b offset, where its bytes hold them signed
        image = Image.merge("RGB", image.split())
    return Raster.from_bytes(image.tobytes(), image.size, layout)


def mode_of(raster: Raster) -> str | None:
    """Return the Pillow mode that matches a raster's layout, or None if Pillow has none."""
    return _MODES.get(raster.layout)


def view(raster: Raster) -> Image.Image:
    """Return a raster as a Pillow image, sharing its memory where Pillow can.

    Padded RGB comes as mode RGBX.
    """
    mode = _MODES[raster.layout]
    data: Any = raster.data
    if mode == "LAB":
        return Image.merge(mode, Image.frombytes("RGB", raster.size, data).split())
    return Image.frombuffer(mode, raster.size, data, "raw", mode, 0, 1)


def to_pillow(raster: Raster) -> Image.Image:
    """Return a raster as a Pillow image. Unlike `view`, give padded RGB as mode RGB."""
    return view(raster).convert("RGB") if raster.layout.padded else view(raster)


def packed(raster: Raster) -> memoryview:
    """Return a raster's samples in the machine's byte order, without RGBX's fourth byte."""
    if raster.layout.padded:
        return memoryview(view(raster).tobytes("raw", "RGB"))
    return raster.data


def unpadded(raster: Raster) -> Raster:
    """Return the raster without the unused fourth byte of padded RGB, if it has that."""
    return Raster.from_bytes(packed(raster), raster.size, raster.layout._replace(padded=False))
