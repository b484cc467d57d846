"""Adding and removing channels. 8-bit rasters go through Pillow, so that NumPy need not load."""

from gblur.image.pillow import from_pillow, mode_of, view
from gblur.image.raster import UINT8, Raster

_MODES_WITH_ALPHA = {"L": "LA", "RGB": "RGBA", "RGBX": "RGBA"}


def with_alpha(raster: Raster) -> Raster:
    """Return the raster with an alpha channel. If it had none, the new one is opaque."""
    layout = raster.layout
    if layout.alpha:
        return raster
    if mode := _MODES_WITH_ALPHA.get(mode_of(raster) or ""):
        return from_pillow(view(raster).convert(mode))
    import numpy as np

    opaque = 1 if layout.depth.is_float else np.iinfo(layout.depth.code).max
    array = np.pad(raster.array(), [(0, 0), (0, 0), (0, 1)], constant_values=opaque)
    return Raster.from_array(array, layout.model, alpha=True)


def without_alpha(raster: Raster) -> Raster:
    """Return the raster with any alpha channel dropped. The colours stay as they are."""
    if not raster.layout.alpha:
        return raster
    if mode := mode_of(raster):
        return from_pillow(view(raster).convert(mode.removesuffix("A")))
    return Raster.from_array(raster.array()[..., :-1], raster.layout.model, alpha=False)


def is_opaque(raster: Raster) -> bool:
    """Tell whether every pixel is fully opaque, as it is in a raster without alpha."""
    if not raster.layout.alpha:
        return True
    if mode_of(raster):
        faintest, _ = view(raster).getchannel("A").getextrema()
        return faintest == UINT8.white
    return bool(raster.array()[..., -1].min() >= raster.layout.depth.white)


def with_alpha_of(raster: Raster, source: Raster) -> Raster:
    """Return `raster` with the alpha channel of `source`, or unchanged if `source` has none."""
    if not source.layout.alpha:
        return raster
    if mode_of(source):
        image = view(with_alpha(raster)).copy()
        image.putalpha(view(source).getchannel("A"))
        return from_pillow(image)
    import numpy as np

    array = np.dstack([raster.array(), source.array()[..., -1]])
    return Raster.from_array(array, raster.layout.model, alpha=True)


def as_rgb(raster: Raster) -> Raster:
    """Convert a grey raster to RGB by repeating its channel. Any other is returned unchanged."""
    layout = raster.layout
    if layout.model != "grey":
        return raster
    if layout.depth == UINT8:
        return from_pillow(view(raster).convert("RGBA" if layout.alpha else "RGB"))
    order = [0, 0, 0, 1] if layout.alpha else [0, 0, 0]
    return Raster.from_array(raster.array()[..., order], "RGB", layout.alpha)


def first_channel(raster: Raster) -> Raster:
    """Return the first channel as a grey raster. Without alpha, this undoes `as_rgb`."""
    if raster.layout.depth == UINT8:
        return from_pillow(view(raster).getchannel(0))
    return Raster.from_array(raster.array()[..., 0], "grey", alpha=False)


def without_extra_bands(raster: Raster) -> Raster:
    """Return the raster with only its colour model's channels and alpha: no infrared, say."""
    layout = raster.layout
    if not layout.extra_bands:
        return raster
    kept = list(range(layout.colours - layout.extra_bands))
    if layout.alpha:
        kept.append(-1)
    return raster.with_array(raster.array()[..., kept])


def negative(raster: Raster) -> Raster:
    """Return a copy with every channel but alpha inverted: black and white change places."""
    array = raster.array().copy()
    colours = raster.layout.colours
    array[..., :colours] = raster.layout.depth.white - array[..., :colours]
    return raster.with_array(array)
